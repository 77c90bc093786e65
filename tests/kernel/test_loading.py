"""When the kernel is loaded, and what it survives."""

import os
import platform
import shutil
import subprocess
import sys

import pytest

import golemmp as gm

from ..support import ROOT

SMALL = (
    "gm.Batch.from_invariants([[0, 0, 0, 0, 7.0, -1e-4]] * 50, [1] * 4).form_factor((2, 3, 4, 4))"
)
LARGE = (
    "s = gm.Batch.from_invariants([[-1.0]] * 2000, [0, 0], digits=20).scalar(); "
    "assert (s.finite == 2).all(); "
    "from golemmp._kernel.loading import kernel"
)


def start(code, cwd=ROOT, **environment):
    inherited = {name: x for name, x in os.environ.items() if name != "GOLEMMP_KERNELS"}
    command = [sys.executable, "-W", "error::UserWarning", "-c", code]
    return subprocess.Popen(command, cwd=cwd, env=inherited | environment)


@pytest.mark.long
def test_a_small_job_never_imports_numba():
    assert (
        start(f"import sys, golemmp as gm; {SMALL}; assert 'numba' not in sys.modules").wait() == 0
    )


@pytest.mark.long
def test_a_large_job_works_without_numba():
    code = f"import sys; sys.modules['numba'] = None; import golemmp as gm; {LARGE}"
    code += "; assert not kernel()"
    assert start(code).wait() == 0


@pytest.mark.long
def test_a_large_job_works_with_numba_switched_off():
    code = f"import golemmp as gm; {LARGE}; assert not kernel()"
    assert start(code, NUMBA_DISABLE_JIT="1", GOLEMMP_KERNELS="always").wait() == 0


@pytest.mark.long
def test_many_processes_share_a_cache_and_survive_its_damage(tmp_path):
    pytest.importorskip("numba")
    code, cache = f"import golemmp as gm; {LARGE}; ", {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert [p.wait() for p in [start(code + "assert kernel()", **cache) for _ in range(3)]] == [
        0
    ] * 3
    assert start(code + "assert kernel().driver().stats.cache_hits", **cache).wait() == 0
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:50])
    assert start(code + "assert kernel()", **cache).wait() == 0
    assert start(code + "assert kernel().driver().stats.cache_hits", **cache).wait() == 0


@pytest.mark.long
def test_the_kernel_is_not_chosen_without_fused_multiply_add():
    pytest.importorskip("numba")
    if platform.machine().lower() not in ("x86_64", "amd64"):
        pytest.skip("only some x86 processors lack it")
    code = f"import golemmp as gm; {LARGE}; assert not kernel()"
    assert start(code, NUMBA_CPU_NAME="generic").wait() == 0


@pytest.mark.long
def test_nowhere_to_write(tmp_path):
    pytest.importorskip("numba")
    shutil.copytree(
        ROOT / "golemmp", tmp_path / "golemmp", ignore=shutil.ignore_patterns("__pycache__")
    )
    blocked = tmp_path / "golemmp/_kernel/__pycache__"
    blocked.touch()  # a file in the way stops root too
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert start(f"import golemmp as gm; {LARGE}; assert kernel()", tmp_path, **nowhere).wait() == 0


FORK = """
import os, signal, threading, time, golemmp as gm
from {} as lock
held = threading.Event()
def hold():
    with lock:
        held.set()
        time.sleep(0.2)
threading.Thread(target=hold).start()
held.wait()
if not os.fork():
    signal.alarm(30)
    loops = [gm.Loop.from_invariants([-1.0], [0, 0], 1, 10, b) for b in ("auto", "mpmath")]
    os._exit(any(abs(loop.scalar().finite - 2) > 1e-10 for loop in loops))
assert os.wait()[1] == 0
"""


@pytest.mark.long
@pytest.mark.parametrize(
    "lock", ["_kernel.loading import _LOADING", "_numbers.exact import MPMATH_TABLES"]
)
def test_a_fork_while_another_thread_is_at_work(lock):
    if not hasattr(os, "fork"):
        pytest.skip("there is no fork here")
    assert start(FORK.format(f"golemmp.{lock}"), GOLEMMP_KERNELS="always").wait() == 0


def test_a_wrong_policy_is_named(monkeypatch):
    monkeypatch.setenv("GOLEMMP_KERNELS", "yes")
    with pytest.raises(gm.InputError, match="GOLEMMP_KERNELS"):
        gm.Loop([[1]], backend="auto", digits=5).scalar()
