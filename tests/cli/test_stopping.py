"""Signals end everything, and finished output stays. The waits only keep a fault from hanging."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ..support import ROOT
from .test_commands import COMMAND

pytestmark = pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs Linux's /proc")

QUICK = {"p2": [7], "m2": [1, 2], "digits": 5}
SLOW = {"p2": [1, 2, -3, 4, 25, -6], "m2": [1, 2, 3, 4], "digits": 3000}  # some minutes


def descendants(pid):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        if status(stat.parent.name)[1:2] == [str(pid)]:
            found += [int(stat.parent.name), *descendants(stat.parent.name)]
    return found


def status(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return ["Z"]


def assert_ended(pids):
    deadline = time.monotonic() + 20
    while any(status(pid)[0] != "Z" for pid in pids):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def started(*arguments, command=COMMAND):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(
        [*command, "eval", *arguments],
        cwd=ROOT,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("stop", "code", "word"),
    [
        (lambda parent, workers: os.killpg(parent, signal.SIGINT), 130, "interrupted"),
        (lambda parent, workers: os.kill(parent, signal.SIGTERM), 143, "terminated"),
        (lambda parent, workers: os.kill(workers[-1], signal.SIGKILL), 2, "killed by signal 9"),
    ],
    ids=["Ctrl-C", "SIGTERM", "a worker is killed"],
)
def test_busy_workers_end(stop, code, word):
    with started("--jobs", "2") as process:
        process.stdin.write(
            "".join(json.dumps(record) + "\n" for record in (QUICK, SLOW, SLOW, SLOW))
        )
        process.stdin.flush()
        assert "finite" in json.loads(process.stdout.readline())
        workers = descendants(process.pid)
        assert len(workers) >= 2
        stop(process.pid, sorted(workers))
        assert process.wait(20) == code
        assert_ended(workers)
        said = process.stderr.read()
        assert word in said
        assert "Traceback" not in said


@pytest.mark.long
@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_busy_workers_end_with_a_killed_parent_however_they_were_started(method):
    script = (
        f"import multiprocessing; multiprocessing.set_start_method({method!r}); "
        "from golemmp._cli.main import main; main()"
    )
    with started("--jobs", "2", command=[sys.executable, "-c", script]) as process:
        process.stdin.write("".join(json.dumps(x) + "\n" for x in (QUICK, SLOW, SLOW, SLOW)))
        process.stdin.flush()
        assert "finite" in json.loads(process.stdout.readline())
        helpers = descendants(process.pid)
        process.kill()
        assert len(helpers) >= 2
        assert_ended(helpers)


@pytest.mark.long
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_each_record_is_answered_before_the_next_is_sent(jobs):
    with started("--backend", "auto", "--jobs", jobs) as process:
        for n in range(3):
            process.stdin.write(json.dumps(QUICK | {"id": n}) + "\n\n# more to come\n")
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["id"] == n
        process.stdin.close()
        assert process.wait(20) == 0
