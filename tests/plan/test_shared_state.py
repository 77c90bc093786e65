"""Plans and masters are shared between calls and threads, and must not mix them up or grow."""

import gc
import tracemalloc

import numpy as np
import pytest

import golemmp as gm
from golemmp._numbers.doubles import FLOAT64
from golemmp._numbers.multiple_precision import multiple_precision
from golemmp._plan.exact_groups import ExactGroup, ExactPoint, Geometry
from golemmp._plan.plan import Plan
from golemmp._plan.routes import Routes
from golemmp._solve.queries import table_query


def plan_and_group(legs, rank, points=1):
    offsets = np.random.default_rng(0).integers(-9, 9, (legs, 4))
    point = ExactPoint(Geometry(gm.Loop.from_momenta(offsets, range(1, legs + 1))._point))
    request = table_query(legs, rank, 1, ())[1].request
    return Plan(point.pattern, request, Routes()), ExactGroup([point] * points)


def test_another_thread_that_stores_shorter_masters_changes_nothing():
    plan, group = plan_and_group(3, 0)

    def run(bits, memo):
        ar = multiple_precision("mpfr", bits)
        with ar.scope():
            return plan.run(ar, group, memo=memo).value

    shorter = {}
    run(64, shorter)

    class Overtaken(dict):
        def update(self, items):
            super().update(shorter)

    assert (run(200, Overtaken()) == run(200, None)).all()


@pytest.mark.long
@pytest.mark.parametrize(("legs", "rank"), [(2, 0), (4, 0), (4, 4), (6, 2)])
def test_a_plan_knows_the_memory_that_it_keeps(legs, rank):
    def used():
        plan, group = plan_and_group(legs, rank, 5)
        with FLOAT64.scope():
            plan.run(FLOAT64, group)
        return plan

    used()
    tracemalloc.start()
    plan = used()
    gc.collect()
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept / 1.3 < plan.nbytes < 3 * kept
