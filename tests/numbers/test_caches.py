import gc

import numpy as np
import pytest

import golemmp as gm
from golemmp._kernel.tape import Tape
from golemmp._numbers import caches


def test_entries_beyond_the_budget_are_dropped_but_for_those_in_use(monkeypatch):
    monkeypatch.setattr(caches, "STORE", caches._Store())
    monkeypatch.setattr(caches, "BUDGET", 10**6)
    made = []
    table = caches.bounded_cache(lambda n: made.append(n) or np.zeros(10**4))
    for n in range(200):
        table(n), table(0)
    assert 10**6 / 2 < caches.STORE.nbytes <= 10**6
    assert made.count(0) <= 2
    table(1)
    assert made.count(1) == 2


@pytest.mark.long
def test_no_raw_tape_outlives_its_tracing(monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setenv("GOLEMMP_KERNELS", "always")
    gm.Batch.from_invariants([[1.0, 2, 3]] * 9, [0, 5, 6]).form_factors(3)
    gc.collect()
    assert not any(type(x) is Tape for x in gc.get_objects())
