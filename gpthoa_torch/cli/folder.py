"""Start or resume a job in its output folder, without overwriting another job's results."""

import gc
import shutil
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from gpthoa_torch.cli.arguments import key_of, unused_key_notes
from gpthoa_torch.cli.project import PROJECT
from gpthoa_torch.errors import OWN_ERROR, InputError, resume_hint
from gpthoa_torch.files.input.text import with_companions
from gpthoa_torch.files.jobs.documents import (
    JOB,
    SWEEP,
    locked,
    present_versions,
    read_document,
    write_document,
)
from gpthoa_torch.files.writing import write_bytes
from gpthoa_torch.process import WorkerSlot
from gpthoa_torch.settings import Settings


def check_unused(folder: Path) -> None:
    """Raise `InputError` if `folder` already holds the files of a job or sweep."""
    names = (JOB, SWEEP, "results.csv", "data", "inputs", "tensorboard")
    if any((folder / name).exists() for name in names):
        raise InputError(
            f"{folder}: holds another job's results; go on with {resume_hint(folder)}, or choose "
            f"another folder"
        )


def _input_copies(settings: Settings, folder: Path) -> dict[str, tuple[Path, Path]]:
    """The paths (original, the job's copy) of each input file, by its section."""
    return {
        key: (Path(file), folder / "inputs" / key / Path(file).name)
        for key, file in settings.input_files.items()
    }


def _contents(file: Path) -> dict[str, bytes]:
    """The bytes of a file and of its companions, such as a shapefile's, by file name."""
    return {path.name: path.read_bytes() for path in with_companions(file)}


def check_reusable(folders: Sequence[str] | None) -> None:
    for folder in folders or ():
        if not any(Path(folder).rglob(JOB)):
            raise InputError(f"reuse: {folder} holds no job")


def start_job(
    settings: Settings, overrides: list[str], project: bytes, folder: Path, slot: WorkerSlot
) -> None:
    """Run a new job in `folder`, after locking it and storing the settings and input files there.

    `project` is the content of the project file that repeats it. If the input is refused before
    any result is saved, the folder is cleared for another try.
    """
    with locked(folder):
        check_unused(folder)
        check_reusable(settings.reuse)
        job = {"overrides": overrides, "settings": asdict(settings), "versions": present_versions()}
        write_document(folder / JOB, job)
        # In the folder of a user's own project file, that one stays.
        written = [] if (folder / PROJECT).exists() else [PROJECT]
        for name in written:
            write_bytes(folder / name, project)
        for note in unused_key_notes(settings, overrides) if slot.number == 0 else []:
            print(note)
        try:
            for original, copy in _input_copies(settings, folder).values():
                for name, content in _contents(original).items():
                    write_bytes(copy.with_name(name), content)
            _run(settings, overrides, folder, slot)
        except InputError:
            if not (folder / "data").exists():  # Refused, so there is nothing to resume.
                for name in ("inputs", "tensorboard"):
                    shutil.rmtree(folder / name, ignore_errors=True)
                for name in (
                    JOB,
                    ".lock",
                    *written,
                    *(each.name for each in folder.glob("task*.json")),
                ):
                    with suppress(OSError):
                        (folder / name).unlink()
            raise


def resume_job(settings: Settings, folder: Path, slot: WorkerSlot) -> None:
    """Continue the job in `folder` from its checkpoints, with its own copies of the input files."""
    if code := ", ".join(settings.outside_code):
        source = " or ".join([*(settings.code_folder or ()), "Python's path"])
        print(f"This job runs outside code: importing {code}, from {source}", flush=True)
    job = read_document(folder / JOB)
    began_with, now = job["versions"], present_versions()
    changed = [name for name in now if began_with.get(name, now[name]) != now[name]]
    if others := [f"{name} {began_with[name]}" for name in changed]:
        print(f"This job began with {', '.join(others)}, so its last digits may differ")
    with locked(folder):
        for key, (original, copy) in _input_copies(settings, folder).items():
            if copy.exists():
                if original.is_file() and _contents(original) != _contents(copy):
                    change = f"{key}.file has changed since the job began"
                    print(f"{change}; going on with its copy, {copy}")
                settings = settings.with_files({key: str(copy)})
        _run(settings, job["overrides"], folder, slot)


def _run(settings: Settings, overrides: Sequence[str], folder: Path, slot: WorkerSlot) -> None:
    """Import the code that needs torch, and run the job in `folder`.

    Torch's out-of-memory errors become `MemoryError`, which the program reports as one line.
    """
    # Imports make a million objects and no garbage: collecting among them is half a second lost.
    first = "gpthoa_torch.experiments.job" not in sys.modules
    gc.disable()
    try:
        from gpthoa_torch.experiments.job import run_job

        if settings.backend in ("auto", "numba") and settings.device in ("auto", "cpu"):
            with suppress(Exception):  # `choose_backend` reports it, if it matters.
                import_module("gpthoa_torch.kernels.cpu")
    finally:
        if first:
            gc.freeze()
        gc.enable()

    try:
        with slot.stopper.enforced(folder):  # Not before, as half an import cannot be done again.
            run_job(settings, [*map(key_of, overrides)], folder, slot)
    except OSError as error:
        if any(note.startswith(OWN_ERROR) for note in getattr(error, "__notes__", ())):
            raise RuntimeError(error.__notes__[-1]) from error  # Ours are reported as one line.
        raise
    except RuntimeError as error:
        from gpthoa_torch.kernels.machine.devices import is_out_of_memory

        if is_out_of_memory(error):
            raise MemoryError from error
        raise
