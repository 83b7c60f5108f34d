"""The errors that the program reports as one line, each with its exit code."""

import shlex

OWN_ERROR = "It was raised in your own function, "  # begins the note on such an exception


def resume_hint(folder: object) -> str:
    """The argument `resume=FOLDER`, quoted for a shell, for messages that say how to continue."""
    return f"resume={shlex.quote(str(folder))}"


class GpthoaError(Exception):
    """A failure whose message says all that the user needs."""

    exit_code = 1


class InputError(GpthoaError, ValueError):
    """A setting, argument or file is wrong. The message names the key, file or row.

    It is a `ValueError`.

    Example:
        >>> try:
        ...     Goal(coverage=99)
        ... except InputError as error:
        ...     print(str(error).partition(":")[0])
        coverage
    """

    exit_code = 2


class SiteNeeded(InputError):
    """An algorithm has asked a plain function for what only sensors on a site have."""


class Busy(InputError):
    """Another process holds a folder's lock, or left it behind."""


class GoalMissed(GpthoaError):
    """The job ran to its end and saved its best plan, but that plan misses the goal."""

    exit_code = 3


class DamagedFile(GpthoaError):
    """A stored file cannot be read back. It is left as it is."""


class Stopped(GpthoaError):
    """A signal stopped the job, after it saved its state."""

    def __init__(self, folder: object, signal: int) -> None:
        super().__init__(f"stopped and saved; go on with {resume_hint(folder)}")
        self.exit_code = 128 + signal
