"""A masked point has no value, and a broadcast that is too large is refused at once."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

import golemmp as gm
from golemmp import golem95, pycollier
from golemmp import looptools as lt

pytestmark = pytest.mark.filterwarnings("ignore::golemmp.FailedPointsWarning")

HIDDEN = [False, True, False]
MOMENTA = np.array([[[5.0, 0, 0, 5], [5, 0, 0, -5], [5, 3, 0, 4], [5, -3, 0, -4]]] * 3)
COLUMNS = {
    "floats": np.array([1.0, 7.0, 9.0]),
    "float32": np.array([1, 7, 9], np.float32),
    "integers": np.array([1, 7, 9]),
    "large integers": np.array([1, 7, 2**53 + 1]),
    "fractions": np.array([Fraction(1, 3), 7, 9], object),
    "text": np.array(["0.1", "7", "9"]),
}
USES = {
    "invariant": lambda x: lt.B0(x, 1, 2),
    "mass": lambda x: lt.B0(-1.0, x, 2),
    "mu2": lambda x: lt.B0(-1.0, 1, 2, mu2=x),
    "list": lambda x: lt.B0(list(x), 1, 2),
    "listed mu2": lambda x: gm.Batch.from_invariants([-1.0], [1, 2], mu2=list(x)).scalar(),
    "batch": lambda x: gm.Batch.from_invariants(x[:, None], [1, 2]).scalar(),
    "rows": lambda x: gm.Batch.from_invariants(list(x[:, None]), [1, 2]).scalar(),
    "stored batch": lambda x: pickle.loads(
        pickle.dumps(gm.Batch.from_invariants(x[:, None], [1, 2], backend="mpfr", digits=10))
    ).scalar(),
    "factor": lambda x: lt.B0(-1.0, 1, 2, backend="float64") * x,
    "listed factor": lambda x: lt.B0(-1.0, 1, 2) * list(x),
    "first factor": lambda x: x * lt.B0([-1.0, -2.0, -3.0], 1, 2),
    "ufunc": lambda x: np.subtract(x, lt.B0(-1.0, 1, 2)),
}


def assert_only_the_middle_is_masked(series, whole):
    ((point, cause),) = series.failures.items()
    assert (point, type(cause), "masked" in str(cause)) == (1, gm.InputError, True)
    assert (np.isnan(complex(series.finite[1])), series.error[1]) == (True, np.inf)
    for n in (0, 2):
        assert abs(series.finite[n] - whole.finite[n]) <= series.error[n] + whole.error[n]


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("use", USES)
def test_a_masked_point_fails_and_the_others_are_unchanged(use, kind):
    column = COLUMNS[kind]
    assert_only_the_middle_is_masked(USES[use](np.ma.array(column, mask=HIDDEN)), USES[use](column))


def test_masks_broadcast_and_an_empty_one_changes_nothing():
    s = np.ma.array(COLUMNS["floats"], mask=HIDDEN)
    assert list(lt.B0(s, np.array([[1], [2 - 1j]]), 2).failures) == [(0, 1), (1, 1)]
    assert list(lt.B0([s, s.data], 1, 2).failures) == [(0, 1)]
    assert lt.B0(np.ma.array(s.data), 1, 2) == lt.B0(s.data, 1, 2)


def test_masked_momenta_and_vectors():
    mask = np.zeros(MOMENTA.shape, bool)
    mask[1, 2, 3] = True
    momenta = np.ma.array(MOMENTA, mask=mask)
    names = ("E", "px", "py", "pz")
    records = momenta.view([(name, float) for name in names])[..., 0]
    whole = gm.Batch.from_event(gm.Event(MOMENTA, [0] * 4), [1] * 4).scalar()
    for given in (
        momenta,
        list(momenta),
        records,
        dict(zip(names, momenta.transpose(2, 0, 1), strict=True)),
    ):
        event = gm.Event(given, [0] * 4)
        assert list(event.failures) == [1]
        assert_only_the_middle_is_masked(gm.Batch.from_event(event, [1] * 4).scalar(), whole)
    for use in (
        lambda p: gm.Batch.from_momenta(p[:, 1:3], [1, 2]).scalar(),
        lambda p: gm.Batch.from_momenta(MOMENTA[:, 1:3], [1, 2]).contracted(p[:, 2:3]),
    ):
        assert_only_the_middle_is_masked(use(momenta), use(MOMENTA))


def test_a_masked_argument_of_a_numerator():
    batch = gm.Batch.from_momenta(MOMENTA[:, 1:3], [1, 2])
    weights = np.ma.array(COLUMNS["integers"], mask=HIDDEN)
    series = batch.integrate(lambda q, mu2, w: w * q[0], 1, args=(weights,))
    assert list(series.failures) == [1]


@pytest.mark.parametrize("kind", COLUMNS)
def test_pycollier_gives_a_masked_array(kind):
    column, m2 = COLUMNS[kind], np.array([[1.0], [2.0]])
    masked, whole = np.ma.array(column, mask=HIDDEN), pycollier.b0(column, m2, 2)
    for values in (pycollier.b0(masked, m2, 2), pycollier.b0(list(masked), m2, 2)):
        assert values.mask.tolist() == np.isnan(values.data).tolist() == [HIDDEN] * 2
        assert np.allclose(values.data[:, ::2], whole[:, ::2], rtol=1e-10, atol=0)


def test_what_is_masked_for_a_single_point_is_an_error():
    row = np.ma.array([1.0, 2.0], mask=[False, True])
    golem95.initgolem95(2)
    for use in (
        lambda: lt.B0(row[1], 1, 2),
        lambda: pycollier.b0(row[1], 1, 2),
        lambda: gm.Loop.from_invariants([1.0], row),
        lambda: gm.Loop.from_invariants([1.0], [1, 2], mu2=row[1]),
        lambda: gm.Batch.from_invariants([[1.0], [2.0]], row),
        lambda: gm.Event(np.ma.masked_equal(MOMENTA[0], 3), [0] * 4),
        lambda: golem95.s_mat.__setitem__((1, 2), row[1]),
    ):
        with pytest.raises(gm.InputError, match="masked"):
            use()
    golem95.exitgolem95()
    with pytest.raises(gm.InputError, match="finite"):
        gm.eps * row[1]


def test_arrays_of_results_keep_a_mask():
    series, factor = lt.B0([5.0, 7.0, 9.0], 1, 1, digits=16), np.ma.array([1, 2, 3], mask=HIDDEN)
    for array in (series.finite, np.concatenate([series])):
        for product in (array * factor, factor * array):
            assert product.mask.tolist() == HIDDEN
            assert product.imag[2] == product[2].imag != 0


def repeated(*shape, value=1.0):
    return np.broadcast_to(value, shape)


@pytest.mark.parametrize(
    "oversized",
    [
        lambda: lt.B0(np.ones((10**5, 1)), np.ones(10**5), 1),
        lambda: lt.B0(repeated(10**12, 1), repeated(10**12), 1),
        lambda: lt.B0(1, 1, 1, mu2=repeated(10**12)),
        lambda: pycollier.b0(repeated(10**12, value=1 + 0j), 1, 1),
        lambda: gm.Batch.from_invariants(repeated(10**12, 1), [1, 1]),
        lambda: gm.Batch.from_invariants(repeated(2, 10**12), [1, 1]),
        lambda: gm.Batch.from_invariants([1], [1, 1], mu2=repeated(10**12)),
        lambda: gm.Batch.from_invariants([1], repeated(10**12, 2, value=np.array("1", object))),
        lambda: gm.Batch.from_invariants(repeated(10**6, 6), [1] * 4).form_factors(12),
        lambda: gm.Event(repeated(10**12, 4, 4), [0] * 4),
        lambda: gm.Event(dict.fromkeys(("E", "px", "py", "pz"), repeated(10**12, 4)), [0] * 4),
        lambda: gm.eps * np.ones((10**5, 1)) * np.ones(10**5),
        lambda: (gm.eps * np.ones((10**5, 1))) + (gm.eps * np.ones(10**5)),
        lambda: gm.eps * np.ones((10**5, 1)) == np.ones(10**5),
        lambda: lt.B0([1.0, 2.0], 1, 1) * repeated(10**12, 1),
        lambda: lt.B0(1.0, 1, 1) ** repeated(10**12),
        lambda: np.multiply.outer(lt.B0([1.0, 2.0], 1, 1), repeated(10**12)),
        lambda: gm.Loop.from_momenta([[0] * 4], [1]).tensor(1) * repeated(10**12, 1),
    ],
)
def test_oversized_broadcasts_are_refused(oversized):
    with pytest.raises(gm.InputError, match="past the limit of"):
        oversized()


def test_the_limit_spares_points_that_are_stored_already(monkeypatch):
    for module in ("_numbers.limits", "_series.operators", "_points.columns"):
        monkeypatch.setattr(f"golemmp.{module}.MAX_POINTS", 2)
    series = gm.Batch.from_invariants(-np.ones((3, 1)), [0, 0]).scalar()
    assert (series * series * np.ones(3)).shape == (3,)
    with pytest.raises(gm.InputError, match="limit of 2 points"):
        series * np.ones((2, 1))
