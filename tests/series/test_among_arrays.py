"""Whatever is combined, each element equals the same operation on the elements."""

import operator
import pickle
import warnings
from decimal import Decimal
from fractions import Fraction
from functools import cache

import gmpy2
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import golemmp as gm
from golemmp import looptools as lt

from ..support import assert_consistent, assert_digits, mp, number

OFFSETS = [[0, 0, 0, 0], [3, 1, 1, 2], [5, -1, 2, 1]]
COLUMN, LABELS = [1.5, -2.0, 0.25, 3.0], [7, 5, 3, 1]
OPERATORS = {
    operator.add: np.add,
    operator.sub: np.subtract,
    operator.mul: np.multiply,
    operator.truediv: np.divide,
    operator.pow: np.power,
}


@cache
def loop(backend):
    return gm.Loop.from_momenta(OFFSETS, [1, 2, 3], digits=18, backend=backend, order=1)


@cache
def batch(backend):
    """Point 0 has a pole, and the others have none."""
    p2 = [[1, -3, 1], [1.5, -3, 1.5], [2, 7, 3], [0.5, 9, -1]]
    return gm.Batch.from_invariants(p2, [0, 1, 1], digits=18, backend=backend, order=1).scalar()


def objects(items):
    return np.fromiter(items, object)


def pandas():
    return pytest.importorskip("pandas")


def with_a_failed_point():
    return batch("float64") * np.array([1, 2, np.nan, 4])


NUMBERS = {
    "int": lambda: 2,
    "bool": lambda: np.True_,
    "float": lambda: 0.3,
    "complex": lambda: 1 - 2j,
    "Fraction": lambda: Fraction(1, 3),
    "Decimal": lambda: Decimal("0.7"),
    "float32": lambda: np.float32(0.1),
    "array without axes": lambda: np.array(1.5),
    "mpf": lambda: mp.mpf(1) / 3,
    "mpc": lambda: mpmath.mpc(1, 2),
    "pi": lambda: mpmath.pi,
    "mpq": lambda: gmpy2.mpq(2, 7),
    "mpfr": lambda: gmpy2.mpfr("0.1", 100),
    "gmpy2's mpc": lambda: gmpy2.mpc(1, 2),
    "floats": lambda: np.array(COLUMN),
    "ints with a zero": lambda: np.array([1, 0, -2, 3]),
    "complexes": lambda: np.array([[1j], [2 - 1j]]),
    "exact numbers": lambda: objects([Fraction(1, 3), mpmath.mpc(1, 2), 2, gmpy2.mpq(1, 7)]),
    "column": lambda: pandas().Series(COLUMN, LABELS, name="m"),
    "nullable column": lambda: pandas().Series([1, None, 2, 3], LABELS, "Int64"),
    "frame": lambda: pandas().DataFrame([COLUMN], [9], list("abcd")),
}
SERIES = {
    "double": lambda: loop("float64").scalar(),
    "double with a pole": lambda: loop("float64").scalar([1]),
    "precise": lambda: loop("mpfr").scalar(),
    "constant": lambda: 4 - gm.eps * mpmath.pi,
    "constants": lambda: 1 + gm.eps * np.array(COLUMN) / 7,
    "series times a vector": lambda: loop("float64").scalar() * np.array(COLUMN),
    "batch": lambda: batch("float64"),
    "precise batch": lambda: batch("mpfr"),
    "batch with a failed point": with_a_failed_point,
    "grid": lambda: lt.C0(0, 0, [[-1.0], [7.0]], np.abs(COLUMN), 1, 1, order=1),
    "tensor": lambda: loop("float64").tensor(1),
    "precise tensor": lambda: loop("mpfr").tensor(1),
    "tensor of a batch": lambda: gm.Batch.from_momenta(
        OFFSETS, [[n, 2, 3] for n in range(1, 5)], order=1
    ).tensor(1),
    "array of series": lambda: objects(
        [*batch("float64")[:2], loop("mpfr").scalar(), 1 + gm.eps * mpmath.e]
    ),
    "column of series": lambda: pandas().Series(list(batch("float64")), LABELS),
    "frame of series": lambda: pandas().DataFrame([list(batch("float64"))], [9], list("abcd")),
}
KINDS = {name: cache(make) for name, make in (NUMBERS | SERIES).items()}


def is_batch(x):
    return isinstance(x, gm.Laurent) and x.ndim > 0


def elements(x):
    """As an array of objects, in which a failed point is None."""
    if is_batch(x):
        found = [None if x.error[n] == np.inf else x[n] for n in np.ndindex(x.shape)]
        return objects(found).reshape(x.shape)
    if hasattr(x, "to_numpy"):
        return x.to_numpy(object, na_value=None)
    return np.asarray(x).astype(object) if np.ndim(x) else objects([x]).reshape(())


def outcome(operation, *operands):
    if any(x is None for x in operands):
        return None
    try:
        return operation(*operands)
    except (gm.GolemError, ZeroDivisionError):
        return None


def assert_same(found, expected, shares_its_order):
    if expected is None:
        assert found is None or found.failures
    elif is_batch(expected):
        assert found.failures.keys() == expected.failures.keys()
        for pair in zip(elements(found).flat, elements(expected).flat, strict=True):
            assert_same(*pair, False)
    else:
        assert found.order == expected.order or shares_its_order and found.order < expected.order
        powers = range(-6, int(min(found.order, 3)) + 1)
        slack = number(found.error) + number(expected.error)
        sizes = [abs(number(expected.coefficient(n))) for n in powers]
        assert found.error <= 1e3 * expected.error + max(sizes) * 1e-200
        for n in powers:
            assert abs(number(found.coefficient(n)) - number(expected.coefficient(n))) <= slack


def check(operation, a, b, through_numpy=False):
    first, second = KINDS[a](), KINDS[b]()
    pair = first, second
    labelled = [x for x in pair if hasattr(x, "to_numpy")]
    series = [x for x in pair if isinstance(x, gm.Laurent)]
    is_tensor = any(isinstance(x, gm.Tensor) for x in pair)
    if not series and (labelled or not is_tensor) and "nullable column" in (a, b):
        return  # pandas alone decides what its missing values do to objects
    if len({x.ndim for x in labelled}) > 1 or labelled and {"grid", "complexes"} & {a, b}:
        return  # these do not align
    has_points = "tensor of a batch" in (a, b) or not {"constants", "series times a vector"} & {
        a,
        b,
    }
    whole = is_tensor and has_points
    parts = [objects([x]).reshape(()) if whole and is_batch(x) else elements(x) for x in pair]
    expected = np.frompyfunc(lambda x, y: outcome(operation, x, y), 2, 1)(*parts)
    expected = expected if isinstance(expected, np.ndarray) else elements(expected)
    result = outcome(OPERATORS[operation] if through_numpy else operation, first, second)
    if result is None:  # only what has points keeps the rest
        assert any(x is None for x in expected.flat)
        assert is_tensor or not series or not expected.ndim
        return
    if labelled:
        assert type(result) is type(labelled[0])
        assert all(map(np.array_equal, result.axes, labelled[0].axes))
    elif is_tensor:
        assert isinstance(result, gm.Tensor)
    found = elements(result)
    assert found.shape == expected.shape
    for ours, theirs in zip(found.flat, expected.flat, strict=True):
        assert_same(ours, theirs, bool(labelled) or is_batch(result))


@settings(max_examples=max(settings().max_examples // 2, 1))
@given(
    st.sampled_from(list(OPERATORS)),
    st.tuples(st.sampled_from(list(KINDS)), st.sampled_from(list(SERIES))).flatmap(st.permutations),
    st.booleans(),
)
def test_each_element_is_the_operation_on_the_elements(operation, kinds, through_numpy):
    check(operation, *kinds, through_numpy)


@pytest.mark.long
@pytest.mark.parametrize("operation", OPERATORS)
@pytest.mark.parametrize("kind", KINDS)
def test_so_it_is_for_every_pair_of_kinds(operation, kind):
    for other in KINDS if kind in SERIES else SERIES:
        check(operation, kind, other)


@pytest.mark.parametrize(
    "function",
    [np.conj, np.negative, np.abs, abs, np.exp, np.log, np.sqrt, np.square, np.real, np.imag],
)
def test_functions_act_on_each_element(function):
    for name in ("batch with a failed point", "grid", "tensor", "tensor of a batch"):
        operand = KINDS[name]()
        for ours, x in zip(elements(function(operand)).flat, elements(operand).flat, strict=True):
            assert_same(ours, outcome(function, x), is_batch(operand))


def test_a_tensor_stays_one_through_numpys_functions():
    tensor, metric = loop("float64").tensor(2), np.diag([1, -1, -1, -1])
    trace = tensor[0, 0] - tensor[1, 1] - tensor[2, 2] - tensor[3, 3]
    for found in (np.sum(metric * tensor), np.trace(metric @ tensor), np.tensordot(tensor, metric)):
        assert_consistent(found, trace)
    lowered = np.einsum("ab,bc->ac", metric, tensor)
    assert_consistent(lowered.imag[1, 0], -tensor[1, 0].imag)
    expected = (4 - 2 * gm.eps) * tensor[0, 3]
    tensor *= 4 - 2 * gm.eps
    assert tensor[0, 3] == expected
    assert type(tensor == tensor) is np.ndarray


@pytest.mark.parametrize("backend", ["float64", "mpfr"])
def test_a_tensor_less_its_form_factors_is_zero(backend):
    metric, r = np.diag([1, -1, -1, -1]), np.array(OFFSETS[1])
    bubble = gm.Loop.from_momenta(OFFSETS[:2], [1, 2], digits=18, backend=backend)
    b1, b11, b00 = bubble.form_factor([2]), bubble.form_factor([2, 2]), bubble.form_factor([], 1)
    stored = pickle.loads(pickle.dumps(metric * b00 + np.outer(r, r) * b11))
    for rest in (bubble.tensor(1) - r * b1, stored - bubble.tensor(2)):
        assert rest.finite.shape == rest.shape
        assert (abs(rest.finite) + abs(rest.single_pole) < 1e-12).all()
    bubbles = gm.Batch.from_momenta(OFFSETS[:2], [[n, 2] for n in range(1, 5)])
    rest = bubbles.tensor(1) - r.view(gm.Tensor) * bubbles.form_factor([2])
    assert rest.finite.shape == (4, 4)
    assert (abs(rest.finite) < 1e-12).all()


def test_what_numpy_makes_of_series_has_their_imaginary_parts():
    scan, weights = batch("float64"), np.array(COLUMN)
    for found in (
        np.where(weights > 0, scan, 2 * scan),
        np.concatenate([scan, scan]),
        np.multiply.outer(weights, scan)[0],
        np.stack([np.cumsum(scan)] * 2).sum(0),
        objects(list(scan)) * scan[1],
        scan[3] ** np.array([1, 2]),
    ):
        assert found[-1].finite.imag != 0
        assert (np.imag(found)[-1], found.real[-1]) == (found[-1].imag, found[-1].real)
        assert found.finite[-1] == found[-1].finite
        assert b"golemmp._" not in pickle.dumps(found)
        for mixed in (np.outer(found, KINDS["tensor"]()), found[:1] * KINDS["tensor"]()):
            assert type(mixed) is gm.Tensor


@pytest.mark.parametrize("backend", ["float64", "mpfr"])
def test_sums_over_points(backend):
    grid = batch(backend) * np.array([[1], [2], [5]])
    total = sum(batch(backend))
    assert_consistent(np.sum(grid), 8 * total)
    assert_consistent(np.mean(grid), total * Fraction(2, 3))
    assert_consistent(np.sum(grid, axis=-1)[2], 5 * total)
    assert_consistent(grid.mean(0)[1], batch(backend)[1] * Fraction(8, 3))
    assert_consistent(np.ones(4) @ batch(backend), total)
    assert_consistent(np.cumsum(batch(backend))[3], total)
    assert complex(np.sum(grid[:0])) == 0


def test_a_sum_does_not_skip_a_failed_point():
    grid = with_a_failed_point() * np.ones((3, 1))
    assert list(grid.failures) == [(0, 2), (1, 2), (2, 2)]
    assert list(grid.sum(0).failures) == list(grid[1].failures) == [2]
    assert list(pickle.loads(pickle.dumps(grid[1:, ::-1])).failures) == [(0, 1), (1, 1)]
    for ask in (grid.sum, lambda: grid[0, -2]):
        with pytest.raises(gm.InputError, match="NaN"):
            ask()


def test_columns_take_series_in_place_and_keep_failed_points():
    frame = pandas().DataFrame({"weight": COLUMN}, LABELS)
    frame["value"] = with_a_failed_point()
    frame["weight"] *= 1 - gm.eps
    frame["value"] *= frame["weight"]
    assert_consistent(frame["value"][5], (1 - gm.eps) * -2 * with_a_failed_point()[1])
    failed = pickle.loads(pickle.dumps(frame["value"][3]))
    assert (np.isnan(complex(failed)), failed.error, failed.digits) == (True, np.inf, 0)
    assert "NaN" in repr(failed)


def test_series_are_never_cast_to_numbers_unasked():
    numbers, series = np.ones(4, complex), loop("float64").scalar()
    with pytest.raises(TypeError):
        numbers *= series
    with pytest.raises(gm.InputError, match="norm"):
        np.linalg.norm([series, series])
    with pytest.raises(gm.InputError, match="do not broadcast"):
        batch("float64") * np.ones(3)
    assert list((series * np.ma.array(COLUMN, mask=[0, 1, 0, 0])).failures) == [1]


def test_sympy_leaves_a_product_to_the_series():
    sympy = pytest.importorskip("sympy")
    series = loop("mpfr").scalar().real
    assert sympy.Rational(1, 3) * series == series / 3
    assert_digits(sympy.pi * series, series * mpmath.pi, 17)


def test_arrays_with_eps_are_worked_in_the_numbers_that_they_meet():
    scales = np.array([1.0, 3.0])
    factor = (scales**gm.eps - 1) / gm.eps
    scales[1] = 5
    assert_digits(factor[1].finite, mp.log(3), 290)
    for backend, digits in (("float64", 11), ("mpfr", 17)):
        series = loop(backend).scalar([1])
        assert_digits((factor * series)[1], factor[1] * series, digits)
        assert (factor * gm.eps * series).order == 2
        assert ((1 / (2 + scales * gm.eps) - 0.5) * series).order == 2
        assert type((factor * series)[1].finite) is type(series.finite)


def test_mixed_conventions_warn_at_the_users_line():
    first, second = (
        gm.Batch.from_invariants([[-1.0]], [0, 0], convention=x).scalar() for x in ("gamma", "bare")
    )
    kept = pickle.loads(pickle.dumps(2**gm.eps * first.real))[0]
    assert (kept.convention, gm.eps.convention) == ("gamma", None)
    for combine in (lambda: kept - second, lambda: objects([kept]) * second[0]):
        with pytest.warns(gm.ConventionWarning, match="'gamma' and 'bare'") as caught:
            combine()
        assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert (kept * first + gm.Laurent(finite=1)).convention == "gamma"
