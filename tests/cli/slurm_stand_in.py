"""Slurm's commands, as far as submitit and the program use them. Each is a link to this script.

A job is a folder under $CLUSTER with its `state`, the `pid` of its task and a `log` of its starts.
"""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

CLUSTER = Path(os.environ["CLUSTER"])
IN_QUEUE = ("PENDING", "RUNNING", "SUSPENDED")


def put(path, text):
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_text(text)
    draft.replace(path)


def states():
    return {path.parent.name: path.read_text() for path in CLUSTER.glob("*/state")}


def sbatch(script):
    text = Path(script).read_text()
    number = 1 + len(states())
    array = re.search(r"--array=0-(\d+)", text)
    for name in [f"{number}_{k}" for k in range(int(array[1]) + 1)] if array else [str(number)]:
        (CLUSTER / name).mkdir()
        (CLUSTER / name / "script").write_text(text)
        put(CLUSTER / name / "state", "PENDING")
        subprocess.Popen(["slurmd", name], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    print(f"Submitted batch job {number}")


def slurmd(name):
    job = CLUSTER / name
    number, _, index = name.partition("_")
    own = {"SLURM_JOB_ID": number, "JOB": name}
    if index:
        own |= {"SLURM_ARRAY_JOB_ID": number, "SLURM_ARRAY_TASK_ID": index}
    while True:
        put(job / "state", "RUNNING")
        with (job / "log").open("a") as log:
            log.write("start\n")
        code = subprocess.call(["bash", job / "script"], env=os.environ | own)
        if not (job / "requeue").exists():
            break
        (job / "requeue").unlink()
        put(job / "state", "PENDING")
        time.sleep(0.5)
    put(job / "state", "FAILED" if code else "COMPLETED")


def srun(_unbuffered, _output, out, _error, err, *command):
    name = os.environ["JOB"]
    for descriptor, pattern in ((1, out), (2, err)):
        path = Path(re.sub("%A_%a|%j", name, pattern).replace("%t", "0"))
        path.parent.mkdir(parents=True, exist_ok=True)
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    put(CLUSTER / name / "pid", str(os.getpid()))
    os.execv(command[0], command)


def sacct(*_):
    if (CLUSTER / "no_accounting").exists():
        sys.exit("Slurm accounting storage is disabled")
    print("JobID|State|NodeList")
    for name, state in states().items():
        print(f"{name}|{state}|node")


def squeue(*_):
    print(*(name for name, state in states().items() if state in IN_QUEUE), sep="\n")


def scontrol(verb, *words):
    job = CLUSTER / words[-1]
    if verb == "requeue":
        (job / "requeue").touch()
    else:
        since = "2026-01-31T12:00:00" if (job / "grace").exists() else "None"
        print(f"JobState={(job / 'state').read_text()} PreemptTime={since}")


if __name__ == "__main__":
    globals()[Path(sys.argv[0]).name](*sys.argv[1:])
