"""Every number keeps the roundoff of its own type, whatever stands beside it."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import golemmp as gm
from golemmp._points.columns import side_by_side
from golemmp._points.point import from_invariants
from golemmp._points.point_table import PointTable

KINDS = [np.float16, np.float32, np.float64, float, int, np.int32, np.array]
# Each is on the shell 2²³, or not, by its type.
NUMBERS = st.builds(
    lambda kind, offset: kind(0.3 if kind is np.float16 else 2**23 + offset),
    st.sampled_from(KINDS),
    st.sampled_from([0, 1, 100]),
)
ROW = np.array([0.3, -5, 0.3], np.float32)


@settings(max_examples=40)
@given(st.lists(st.lists(NUMBERS, min_size=5, max_size=5), min_size=2, max_size=3), st.booleans())
def test_a_point_is_read_as_it_is_alone(rows, by_columns):
    p2, m2 = [row[:3] for row in rows], [[0, *row[3:]] for row in rows]
    alone = [from_invariants(*point, 1, None) for point in zip(p2, m2, strict=True)]
    if by_columns:
        p2, m2 = (side_by_side(list(zip(*x, strict=True)), len(rows)) for x in (p2, m2))
    table = PointTable.checked("p2", p2, m2, 1, None, 10)
    floats = table.as_floats(False)
    for n, point in enumerate(alone):
        assert table.point(n) == pickle.loads(pickle.dumps(table)).point(n) == point
        assert floats.p2.high[:, n].tolist() == point.invariants
        assert floats.rounded[n] == point.rounded


def has_pole(p2, m2=(0, 0.3, 0.3)):
    batch = pickle.loads(pickle.dumps(gm.Batch.from_invariants(p2, m2)))
    return (batch.scalar().single_pole != 0).tolist()


@pytest.mark.parametrize(
    "other", [ROW * 2, np.array([1.0, 2, 3]), [1, 2, 3], [1, Fraction(1), "3"]]
)
def test_a_float32_row_is_snapped_beside_any_other(other):
    assert has_pole([ROW, other]) == [True, False]


def test_the_columns_and_rows_of_pandas_keep_their_types():
    pandas = pytest.importorskip("pandas")
    for middle in ([-5.0, -6.0], [-5, -6], [Fraction(-5), "-6"]):
        assert has_pole(pandas.DataFrame({"a": ROW[::2], "b": middle, "c": 0.3})) == [True, True]
    assert has_pole([pandas.Series(ROW), [1.0, 2, 3]]) == [True, False]
    assert gm.Loop.from_invariants(pandas.Series(ROW), [0, 0.3, 0.3]).p2[0] == 0.3


def test_float32_offsets_are_snapped_beside_doubles():
    offsets = np.array([[0, 0, 0, 0], [0.5, 0.3, 0, 0.4], [3, 0, 0, 1]])
    batch = gm.Batch.from_momenta([offsets.astype(np.float32), offsets * [2, 1, 1, 1]], [0] * 3)
    assert (batch.scalar().single_pole != 0).tolist() == [True, False]


def test_no_input_is_kept_by_reference():
    p2, mass, mu2 = np.array(-1.0), np.array(2.0), np.array(1.0)
    batch = gm.Batch.from_invariants([[p2], [Fraction(-2)]], [mass, 0], mu2=mu2)
    before = batch.scalar().finite
    p2[...], mass[...], mu2[...] = -3, 5, 7
    assert (batch.scalar().finite == before).all()
