"""What is installed, and which devices and back ends this machine has."""

import platform
import re
import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from gpthoa_torch.cli.doctor.processes import Target
from gpthoa_torch.errors import GpthoaError
from gpthoa_torch.version import VERSION

LIBRARIES = ("torch", "triton", "numba", "llvmlite", "numpy", "scipy", "shapely", "hydra-core")
WHEN_A_GPU_PAYS = (
    "a GPU should pay from about 30,000 sensors in a batch (runs x population x sensors) for each "
    "CPU thread; below that, try device=cpu"
)


@dataclass
class Machine:
    """The devices in words, the back ends to check on them, and what the user might do better."""

    cores: int
    devices: list[str]
    targets: list[Target]
    preferred: Target | str  # the choice of `auto`
    advice: list[str] = field(default_factory=list)


def versions() -> list[str]:
    """Lines that name the versions of this package, of Python and of the main libraries."""
    return [
        f"gpthoa-torch {VERSION}, Python {platform.python_version()}, {platform.platform()}",
        ", ".join(f"{name} {_version_of(name)}" for name in LIBRARIES),
    ]


def _version_of(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"


def machine() -> Machine:
    """Look at the CPU and the GPUs. Of several GPUs of one model, the first stands for all."""
    try:
        import torch

        from gpthoa_torch.kernels.machine.cpu_quota import keep_to_quota
        from gpthoa_torch.kernels.machine.devices import lacking_for_triton
    except Exception as error:  # A broken installation can fail in any way.
        raise GpthoaError(f"--doctor: torch cannot be imported ({error})") from error

    keep_to_quota()
    cores, vectors = torch.get_num_threads(), torch.backends.cpu.get_cpu_capability()
    on_cpu = [Target("numba", "cpu"), Target("torch", "cpu")]
    found = Machine(cores, [f"cpu: {_processor()}, {cores} threads, {vectors}"], on_cpu, on_cpu[0])
    firsts: dict[str, str] = {}
    for index in range(torch.cuda.device_count() if torch.cuda.is_available() else 0):
        try:
            gpu = torch.cuda.get_device_properties(index)
            model = f"{gpu.name}, sm_{gpu.major}{gpu.minor}, {gpu.total_memory / 2**30:.0f} GiB"
        except Exception as error:  # The checks on it will fail too, and count.
            model = " ".join(str(error).split())
        found.devices.append(f"cuda:{index}: {model}")
        firsts.setdefault(model, f"cuda:{index}")

    lacking = lacking_for_triton()
    backends = ["torch"] if lacking else ["triton", "torch"]
    found.targets += [Target(name, device) for device in firsts.values() for name in backends]
    if firsts:
        found.preferred = Target(backends[0], "cuda:0")
        found.advice.append(WHEN_A_GPU_PAYS)
        if lacking:
            found.preferred = "the faster of numba on cpu and torch on cuda:0"
            found.advice.append(f"{lacking}, so the GPU can only run plain torch kernels")
    else:
        found.devices.append("no GPU that torch can use")
        if shutil.which("nvidia-smi"):
            build = f"for CUDA {torch.version.cuda}" if torch.version.cuda else "without CUDA"
            found.advice.append(f"an NVIDIA driver is installed, and this torch is built {build}")
    return found


def _processor() -> str:
    """The CPU's model name where Linux gives it, or else its kind."""
    with suppress(OSError):
        if name := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return name[1]
    return platform.processor() or platform.machine()
