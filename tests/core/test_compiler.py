"""The kernels' cache, on a copy of the compiler beside two small kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rayindex.core import compiler, private_numba

CALLEE = "from compiler import Kernel\n@Kernel\ndef callee(x):\n    return x + {}\n"
CALLER = """
from callee import callee
from compiler import Kernel
@Kernel
def caller(x):
    return 2 * callee(x)
print(caller(1), "loaded" if caller.entry.stats.cache_hits else "compiled")
"""


@pytest.fixture
def folder(tmp_path):
    shutil.copy(private_numba.__file__, tmp_path)
    (tmp_path / "compiler.py").write_text(Path(compiler.__file__).read_text().replace("rayindex.core.", ""))
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "caller.py").write_text(CALLER)
    return tmp_path


def run(folder, **environment):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | environment
    done = subprocess.run(
        [sys.executable, "-B", "-c", "import caller"], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.stderr == ""
    return done.stdout.strip()


@pytest.mark.slow
def test_a_change_in_another_file_is_compiled(folder):
    assert [run(folder), run(folder)] == ["4 compiled", "4 loaded"]
    (folder / "callee.py").write_text(CALLEE.format(2))
    assert run(folder) == "6 compiled"


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_an_empty_cache_file_is_made_again(folder, pattern):
    run(folder)
    [file] = (folder / "__pycache__").glob(pattern)
    file.write_bytes(b"")
    assert [run(folder), run(folder)] == ["4 compiled", "4 loaded"]


def test_with_nowhere_to_cache_each_process_compiles(folder):
    # Files where the folders should be: permissions would not stop root.
    (folder / "__pycache__").touch()
    nowhere = str(folder / "__pycache__" / "below")
    assert run(folder, HOME=nowhere, XDG_CACHE_HOME=nowhere) == "4 compiled"


@pytest.mark.slow
def test_a_cache_file_that_cannot_be_replaced_is_no_error(folder):
    run(folder)
    [index] = (folder / "__pycache__").glob("*.nbi")
    index.unlink()
    Path(index).mkdir()
    assert run(folder) == "4 compiled"


@pytest.mark.slow
@pytest.mark.parametrize("removal", ["del caching.FunctionCache", "del caching.Cache._index_key"])
def test_without_a_private_name_of_numba_the_plain_compiler_is_used(folder, removal):
    # The name is put back, since numba itself still needs it.
    name = removal.removeprefix("del ")
    script = f"from numba.core import caching; kept = {name}; {removal}; import compiler; {name} = kept; import caller"
    runs = [subprocess.run([sys.executable, "-Bc", script], cwd=folder, capture_output=True, text=True) for _ in "12"]
    assert [each.stdout.strip() for each in runs] == ["4 compiled", "4 loaded"]
    assert f"than with {compiler.NEWEST}" in runs[0].stderr and name.split(".")[-1] in runs[0].stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "is_plain"),
    [
        ("", False),
        ("was = Compiler.compile_extra; Compiler.compile_extra = lambda self, func, more=0: was(self, func)", True),
        # The same names, and other workings: its own library is no longer taken.
        ("import private_numba; private_numba._Unbuilt.get_pointer_to_function = None", True),
    ],
    ids=["same", "parameters", "workings"],
)
def test_a_later_numba_is_tried_and_compiles_plainly_if_it_differs(folder, change, is_plain):
    later = "import numba; from numba.core.compiler import Compiler; numba.__version__ = '0.99.0'"
    script = f"{later}\n{change}\nimport caller"
    done = subprocess.run([sys.executable, "-Bc", script], cwd=folder, capture_output=True, text=True)
    assert done.stdout.strip() == "4 compiled" and ("take longer" in done.stderr) == is_plain
