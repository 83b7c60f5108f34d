import os
import shutil
import subprocess
import sys

from gpthoa_torch.kernels.jit.disk_cache import _CheckedFiles
from tests.helpers import ROOT

DRAW = """
import torch
from gpthoa_torch.kernels.cpu import philox
from gpthoa_torch.kernels.equations.operands import Stream
number = philox.student(Stream(0, torch.tensor([0]), 0, 0), 1, 10)
print(number.item(), len(philox._fill.stats.cache_hits))
"""


def test_the_cache_notices_damage_and_a_changed_helper(tmp_path):
    for name in ("gpthoa_torch", "conf"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.nb?"))
    kernels = tmp_path / "gpthoa_torch/kernels"
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}

    def draw():
        command = [sys.executable, "-c", DRAW]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    value, _ = draw()
    assert draw() == [value, "1"]
    for path in kernels.glob("cpu/__pycache__/philox*.nb?"):
        path.write_bytes(path.read_bytes()[:-40])
    assert draw() == [value, "0"]
    helper = kernels / "jit/simd_math.py"
    helper.write_text(helper.read_text().replace("(0.5 - x) * math.pi", "(x - 0.5) * math.pi"))
    assert float(draw()[0]) == -float(value)


def test_one_flipped_bit_in_compiled_code_is_a_miss(tmp_path):
    files = _CheckedFiles(str(tmp_path), "kernel", "stamp")
    files.save("key", bytes(1000))
    assert files.load("key") == bytes(1000)
    (path,) = tmp_path.glob("*.nbc")
    content = bytearray(path.read_bytes())
    content[600] ^= 1
    path.write_bytes(content)
    assert files.load("key") is None


WORK_OUT = """
import sys, torch
from gpthoa_torch.kernels import choose_backend
from gpthoa_torch.kernels.equations.operands import Expression
from gpthoa_torch.kernels.equations.working_out import worked_out
from gpthoa_torch.kernels.jit import formula_code
writer, written = formula_code._Writer, []
formula_code._Writer = lambda *parts: written.append(writer(*parts))
x = torch.full((2, 40, 64), 3.0)
for equation in (lambda x: x * x + x, lambda x: x * x - x):
    print(worked_out(choose_backend("numba", "cpu"), Expression(equation, (x,))).mean().item())
print(len(written))
"""


def test_an_equations_machine_code_is_written_once_for_all_processes(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for written in "20":
        command = [sys.executable, "-c", WORK_OUT]
        printed = subprocess.check_output(command, cwd=ROOT, env=environment, text=True)
        assert printed.split() == ["12.0", "6.0", written]
