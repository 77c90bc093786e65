"""Within its error, an answer depends on the question alone."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import golemmp as gm
from golemmp._kernel.budget import worth_compiling
from golemmp._numbers import caches

from ..strategies import quantities
from ..support import assert_consistent, assert_digits
from .outcomes import assert_same_series, float_points, kernel_policy, outcome

POLICIES = ["never", "auto", "always"]


@st.composite
def questions(draw):
    """Points with equally many legs, and a form factor."""
    legs = draw(st.integers(2, 4))
    points = draw(st.lists(float_points((legs, legs)), min_size=2, max_size=4))
    return points, draw(quantities(legs, 3))


def reference(point, quantity):
    return outcome(lambda: gm.Loop.from_invariants(*point, 1, 26, "mpfr").form_factor(*quantity))


@pytest.mark.long
@pytest.mark.parametrize("policy", POLICIES)
@settings(max_examples=settings().max_examples // 2)
@given(questions(), st.sampled_from([1, 9, 40]), st.sampled_from([10, 10, 20]), st.randoms())
def test_the_other_points_their_number_and_earlier_calls(policy, question, copies, digits, random):
    points, quantity = question
    order = list(range(len(points))) * copies
    random.shuffle(order)
    worth_compiling(random.choice([0, 1]))  # the kernel may or may not be warm
    p2, m2 = (np.array([points[n][side] for n in order]) for side in (0, 1))
    with kernel_policy(policy):
        batch = outcome(lambda: gm.Batch.from_invariants(p2, m2, 1, digits).form_factor(*quantity))
        alone = [
            outcome(
                lambda x=x: gm.Loop.from_invariants(*x, 1, digits, "auto").form_factor(*quantity)
            )
            for x in points
        ]
    for n, point in enumerate(points):
        right, place = reference(point, quantity), order.index(n)
        assert alone[n].refusal == right.refusal
        assert type(batch.result.failures.get(place)) is (right.refusal or type(None))
        for series in () if right.refusal else (alone[n].result, batch.result[place]):
            assert_same_series(series, right.result)
            assert_digits(series, right.result, digits)


@pytest.mark.long
@pytest.mark.parametrize("policy", POLICIES)
@settings(max_examples=settings().max_examples // 4)
@given(questions())
def test_other_threads(policy, question):
    """They share loops, plans, tapes and rules, while the caches keep running over."""
    points, quantity = question
    known = [(x, right) for x in points if (right := reference(x, quantity).result)]
    with warnings.catch_warnings(), kernel_policy(policy), pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("ignore", gm.OnShellWarning)
        patch.setattr(caches, "BUDGET", 300_000)
        jobs = [
            (gm.Loop.from_invariants(*x, 1, digits, backend), right)
            for x, right in known
            for digits, backend in ((10, "auto"), (20, "auto"), (16, "mpfr"))
        ]
        with ThreadPoolExecutor(4) as pool:
            results = pool.map(lambda job: job[0].form_factor(*quantity), jobs * 2)
            for series, (_, right) in zip(results, jobs * 2, strict=True):
                assert_consistent(series, right)


def test_offsets_that_are_all_zero_once_pinched(kernels):
    offsets, v = np.random.default_rng(0).normal(size=(20, 3, 4)), [1, 0, 0, 0]
    offsets[:, 0] = 0
    series = gm.Batch.from_momenta(offsets, [1.0, 2, 3]).contracted([v, v], powers=(1, 0, 0))
    assert_digits(series[7], (0, "0.25", "0.375"), 14)


@pytest.mark.parametrize("digits", [10, 20])
def test_a_contraction_without_any_term(digits, kernels):
    batch = gm.Batch.from_momenta(np.zeros((9, 2, 4)), [1.0, 2.0], digits=digits)
    series = batch.contracted([[1, 2j, 0.3, 0]])[4]
    assert series.finite == series.single_pole == series.error == 0


@pytest.mark.parametrize(
    "make",
    [
        lambda **options: gm.Loop.from_invariants([0, 0, 0, 0, 1.0, -1e-30], [0.0] * 4, **options),
        lambda **options: gm.Loop.from_momenta(
            [[0, 0, 0, 0], [17152.6, 0, -1, 0], [-1, 0, 0, 0], [-2, -0.06, 0.4, 0]],
            [1, 3.5, 3.5, 0],
            **options,
        ),
    ],
)
def test_doubles_report_no_overflow_where_there_is_none(make, kernels):
    found, right = (make(digits=16, backend=b, on_shell=0).scalar() for b in ("float64", "mpfr"))
    assert_consistent(found, right)
    assert found.digits >= 10
