"""The sums of a plan, and the bounds that see errors cancel."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import golemmp as gm
from golemmp._numbers.bounded import Bounded
from golemmp._numbers.doubles import FLOAT64
from golemmp._numbers.exact import ONE
from golemmp._numbers.sparse_rows import SparseRows
from golemmp._plan.nodes import PLAIN, Builder
from golemmp._plan.program import Care, Program


@given(st.lists(st.integers(1, 20), min_size=1, max_size=12), st.sampled_from([1, 9]))
def test_sparse_sums_of_any_lengths(lengths, points):
    lengths, random = np.sort(lengths)[::-1], np.random.default_rng(0)
    rows = SparseRows(lengths, *random.integers(0, 5, (2, lengths.sum())))
    factors, sources = random.integers(-9, 9, (2, 5, points)).astype(float)
    products = factors[rows.factors] * sources[rows.sources]
    right = [products[span].sum(0) for span in rows.spans()]
    assert (FLOAT64.sparse_sums(rows, factors, sources) == right).all()


def there_and_back(step, points, leaf_bound):
    """The bounds of x·step^8/step^8, and of its difference from x, by each kind of care."""
    builder = Builder()
    row, node = builder.row("step"), builder.leaf("x")
    for symbol in [(row, 0, 0)] * 8 + [(0, row, 0)] * 8:
        node = builder.sum([(ONE, symbol, node)])
    difference = builder.sum([(ONE, PLAIN, node), (-ONE, PLAIN, builder.leaf("x"))])
    program = Program(builder, [node, difference] * 3, ["x"])
    rows = np.tile([[1.0], [step]], points)
    x = Bounded(FLOAT64, np.ones((1, points), complex), np.full((1, points), leaf_bound))
    with FLOAT64.scope():
        return {care: program.run(rows, x, None, care).bound[:2] for care in Care}


@pytest.mark.parametrize("points", [1, 9])
@pytest.mark.parametrize("step", [0.3, 1e-4, 1e-9, 1e-30, 1e9, 1e30])
def test_probes_keep_an_error_that_is_scaled_there_and_back(step, points):
    bounds = there_and_back(step, points, 1e6)
    assert (bounds[Care.PROBES][0] >= 1e6).all()
    assert (bounds[Care.PROBES] <= bounds[Care.PLAIN]).all()


def test_probes_see_an_error_cancel():
    bounds = there_and_back(0.3, 9, 1e6)
    assert (bounds[Care.PLAIN][1] >= 2e6).all()
    assert (bounds[Care.PROBES][1] < 1e3).all()


@pytest.mark.long
def test_a_hexagon_whose_boxes_take_the_series_has_honest_errors():
    p2 = [30.875, -5.6875, -23.5625, -3.5625, 5.3125, -1.375, 9.8125, 13.125]
    p2 += [52.25, -12.5, 8.1875, 25.5, -13.75, 76.9375, -0.0625]
    m2 = [1.25, 2, 2.75, 3.5, 4.25, 5]
    right = gm.Loop.from_invariants(p2, m2, 1, 20, "mpfr").form_factors(6, origin=1)
    found = gm.Batch.from_invariants([p2] * 9, m2, backend="float64").form_factors(6, origin=1)
    for key, series in found.items():
        assert (np.abs(series.finite - complex(right[key].finite)) <= series.error).all()
    assert np.median([series.digits for series in found.values()]) >= 10
