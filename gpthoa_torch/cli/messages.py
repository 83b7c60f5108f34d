"""Turn an expected failure into one line and an exit code."""

import re
from traceback import walk_tb

from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from gpthoa_torch.errors import GpthoaError, InputError

EXPECTED = (GpthoaError, HydraException, OmegaConfBaseException, YAMLError, OSError, MemoryError)
MAX_ERROR_LENGTH = 200  # characters that are quoted from an unexpected exception
MAX_CONFIG_ERROR_LENGTH = 300
INTERRUPTED = 130  # the exit code after Ctrl-C: 128 + SIGINT


def explain(error: BaseException) -> tuple[str, int]:
    """The one-line message and the exit code with which the program reports an expected error."""
    text = " ".join(str(error).split())
    if isinstance(error, GpthoaError):
        return text, error.exit_code
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", INTERRUPTED
    if isinstance(error, MemoryError):
        return "out of memory; lower batch or population", 1
    if isinstance(error, OSError) and not isinstance(error, HydraException):
        return f"{error.filename}: {error.strerror}" if error.filename else text, 1
    return _config_error(error, text), InputError.exit_code


def reason_of(error: BaseException) -> str:
    """An unexpected exception in one line, which is its class if it has no message."""
    return " ".join(str(error).split())[:MAX_ERROR_LENGTH] or type(error).__name__


def plugin_error(error: BaseException) -> str:
    """The line for an exception in Hydra's sweeper or launcher, under the key of the likely one."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__))
    if any(name.startswith("optuna.storages") for name in modules):
        return (
            f"hydra.sweeper.storage: cannot be opened ({reason_of(error)}); it needs a folder that "
            "exists, and 'sqlalchemy<2'"
        )
    return f"hydra/launcher: {reason_of(error)}"


def _config_error(error: BaseException, text: str) -> str:
    """An error of Hydra, OmegaConf or YAML with message `text`, reworded to say what to do."""
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        if group == "hydra/launcher" and name.startswith(("joblib", "submitit")):
            plugin = name.partition("_")[0]
            return f"{group}: {name} is not installed; pip install hydra-{plugin}-launcher"
        if (group, name) == ("hydra/sweeper", "optuna"):
            return f"{group}: optuna is not installed; pip install 'gpthoa-torch[tune]'"
        return f"{group}: unknown name {name!r}; choose from {', '.join(error.options or [])}"
    if isinstance(error, OverrideParseException):
        return (
            f"{error.override}: is not a valid override; write key=value, and put quotes around a "
            f"value with odd signs, as in \"key='a (1)'\""
        )
    if found := re.match(r"Could not override '(.+?)'", text):
        return f"{found[1]}: unknown key; gpthoa --cfg job lists the keys"
    if found := re.match(r"Ambiguous value for argument '(.+?)'", text):
        return f"{found[1]}: write a list as [a,b], or add --multirun to sweep over the values"
    return text[:MAX_CONFIG_ERROR_LENGTH]
