"""numpy answers for series, and for arrays of mpmath's numbers, as for doubles. Or it raises."""

import copy
import operator
import pickle
import warnings
from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import pytest

import golemmp as gm
from golemmp import golem95
from golemmp import looptools as lt

S = np.array([-3.0, 0.5, 5.0, 30.0])  # the last two lie above the threshold
WEIGHTS = np.array([2.0, 0.0, 1.0, 2.0])
MATRIX = np.array([[1, 2j, 3], [2, 1, 1j], [5, 1, 1]])
FAILING = np.array([1, np.nan, 2, 3])
OFFSETS = [[0, 0, 0, 0], [3, 1, 0, 0], [5, -1, 2, 0]]


@cache
def scan(digits=10):
    return lt.C0(0, 0, S, 1, 1, 1, digits=digits)


@cache
def tensor_of_a_batch():
    return gm.Batch.from_momenta(OFFSETS, [[1, 1, 1], [90, 90, 90]], digits=16).tensor(1)


KINDS = {
    "batch": lambda: scan() * WEIGHTS,
    "real batch": lambda: (scan() * WEIGHTS).real[[3, 1, 0, 3]],
    "grid": lambda: scan()[1:] * MATRIX,
    "one point": lambda: scan()[3],
    "failed point": lambda: scan() * FAILING,
    "real failed point": lambda: (scan() * FAILING).real,
    "array of series": lambda: np.concatenate([scan() * WEIGHTS]),
    "tensor": lambda: gm.Loop.from_momenta(OFFSETS, [1, 1, 1], backend="float64").tensor(1),
    "numbers": lambda: (scan(17) * WEIGHTS).finite,
    "real numbers": lambda: (scan(17) * WEIGHTS).finite.real,
    "grid of numbers": lambda: (scan(17)[1:] * MATRIX).finite,
    "real failed number": lambda: (scan(17) * FAILING).finite.real,
}
ARGUMENTS = [
    lambda x: (x,),
    lambda x: (x, x),
    lambda x: (x, 1),
    lambda x: (x, np.array([2.0, 0.5, 1.0, 2.0])),
    lambda x: (np.array([2, 0.5, 1j, 2]), x),
    lambda x: (np.arange(1.0, 5), x),
    lambda x: (x, x, x),
]
# These read or write files and settings, or tell of types and memory and not of values.
NOT_OF_VALUES = """
    array2string array_repr array_str bmat empty empty_like format_float_positional
    format_float_scientific from_dlpack frombuffer fromfile fromregex genfromtxt info isscalar load
    loadtxt may_share_memory min_scalar_type mintypecode printoptions result_type save savetxt savez
    savez_compressed set_printoptions set_string_function setbufsize seterr seterrcall seterrobj
    shares_memory show_config show_runtime test add_docstring add_newdoc add_newdoc_ufunc deprecate
    deprecate_with_doc disp lookfor source who obj2sctype sctype2char maximum_sctype issubsctype
    find_common_type byte_bounds recfromcsv recfromtxt get_array_wrap safe_eval can_cast fromstring
""".split()  # noqa: SIM905
METHODS = """
    all any argmax argmin argsort clip conj cumsum dot max mean min nonzero prod std sum trace var
""".split()  # noqa: SIM905


def functions():
    for module in (np, np.linalg, np.fft, np.emath):
        for name, function in vars(module).items():
            if callable(function) and not isinstance(function, type):  # noqa: SIM102
                if not name.startswith("_") and name not in NOT_OF_VALUES:
                    yield name, function
    for name in METHODS:
        yield name, lambda x, *rest, name=name: getattr(x, name)(*rest)
    # Two series are equal or not as a whole, so the operators are tried with numbers.
    yield "==", lambda x, y: operator.eq(x, y.finite if isinstance(y, gm.Laurent) else y)
    yield "!=", lambda x, y: operator.ne(x, y.finite if isinstance(y, gm.Laurent) else y)


def doubles(x):
    if isinstance(x, tuple | list):
        return list(map(doubles, x))
    x = x.finite if isinstance(x, gm.Laurent) else x
    if isinstance(x, np.ndarray) and x.dtype == object:
        return np.array(list(map(doubles, x.flat))).reshape(x.shape)
    return complex(x) if isinstance(x, mpmath.mpc | mpmath.mpf) else x


def agree(found, expected):
    if isinstance(found, list) or isinstance(expected, list):
        return len(found) == len(expected) and all(map(agree, found, expected))
    if np.asarray(expected).dtype.kind not in "biufc":
        return True
    if np.shape(found) != np.shape(expected):
        return False
    return np.allclose(
        np.asarray(found), np.asarray(expected), rtol=1e-7, atol=1e-9, equal_nan=True
    )


def excused(name, kind, found, expected):
    """A series is complex, so it has roots and NaN parts where a real double has none."""
    if name in ("iscomplexobj", "isrealobj", "iscomplex", "isreal", "imag"):
        return kind.startswith("real")
    if name in ("divide", "true_divide", "reciprocal", "log", "sqrt", "power", "pow"):
        sound = np.isfinite(found) & np.isfinite(expected)  # the others have failed, with a cause
        return agree(np.asarray(found)[sound], np.asarray(expected)[sound])
    return (name, kind) == ("diagflat", "one point")  # numpy 1 gives no matrix for its own scalars


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_every_function_is_right_or_raises(kind):
    given = KINDS[kind]()
    numbers = np.array(doubles(given))[()]
    numbers = numbers.real if kind.startswith("real") else numbers
    wrong, answered = [], 0
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for name, function in list(functions()):
            for n, arguments in enumerate(ARGUMENTS):
                if isinstance(function, np.ufunc) and len(arguments(0)) != function.nin:
                    continue
                try:
                    expected = doubles(function(*arguments(numbers.copy())))
                    found = function(*arguments(copy.copy(given)))
                except Exception:
                    continue
                answered += 1
                found = doubles(found)
                if not agree(found, expected) and not excused(name, kind, found, expected):
                    wrong.append((name, n))
    assert not wrong
    assert answered > 150


@pytest.mark.parametrize("kind", ["batch", "array of series", "tensor", "numbers"])
@pytest.mark.parametrize(
    "function",
    [
        *(np.iscomplex, np.isreal, np.iscomplexobj, np.count_nonzero, np.nonzero, np.where),
        *(np.any, np.all, np.logical_not, np.var, np.std, np.nanvar, np.nanstd, np.real_if_close),
        lambda x: np.any(x * 0),
        lambda x: np.correlate(x, x, "full"),
        lambda x: np.vdot(x, x),
        lambda x: np.logical_or(x, 0),
        lambda x: (np.flatnonzero(x), np.argwhere(x), np.count_nonzero(a=x, axis=0)),
        lambda x: (np.where(x, 1, 2), np.extract(x, S), np.compress(x, S), np.asanyarray(x).all()),
        lambda x: (np.ravel(x).astype(bool), np.ravel(x).nonzero(), np.logical_and.reduce(x)),
        lambda x: np.array_equal(x - x, np.zeros(4)),
        lambda x: (x == 0, x != 0, x.imag == 0, np.zeros(4) == x, np.not_equal(x, x[::-1])),
        lambda x: np.unique(np.concatenate([x, x]).real),
        lambda x: np.argsort(abs(x)),
    ],
)
def test_these_answer(kind, function):
    given = KINDS[kind]()
    assert agree(doubles(function(given)), doubles(function(doubles(given))))


def test_failed_points_are_nan_and_have_no_order():
    for failed in (scan() * FAILING, (scan(17) * FAILING).finite):
        assert np.equal(failed, failed).tolist() == [True, False, True, True]
        assert agree(doubles(np.nan_to_num(failed)), np.nan_to_num(doubles(failed)))
        assert agree(doubles(np.nansum(failed)), np.nansum(doubles(failed)))
        for order in (np.max, np.sort, np.argmin, lambda x: np.maximum(x, 0)):
            with pytest.raises(gm.InputError, match="failed"):
                order(failed.real)


def test_a_series_equals_a_number_by_value():
    half, bubble = gm.Laurent(finite=0.5, error=1e-9), lt.B0(S, 1, 1)
    assert half == Fraction(1, 2) == gm.Laurent(finite=0.5, digits=5)
    assert all(half != other for other in ("0.5", None, [], 1, gm.Laurent(0, 1, 0.5), gm.eps))
    assert bubble[0] != bubble[0].finite  # it has a pole too
    assert gm.Laurent(finite=1 / 3) != Fraction(1, 3)
    assert (bubble * WEIGHTS == 0).tolist() == [False, True, False, False]
    # As a condition, == asks for all points, and != for some.
    assert bubble * 0 == 0
    assert not bubble * WEIGHTS == 0  # noqa: SIM201
    assert bubble * WEIGHTS != 0


@pytest.mark.parametrize("number", [0, -1, -1.5, 2**60 + 1, -2 - 3j, Fraction(2**60 + 1, 4)])
def test_equal_things_hash_alike(number):
    for series in (gm.Laurent(0, 0, number), gm.eps * 0 + number):
        assert series == number
        assert hash(series) == hash(number)


def test_two_series_are_the_same_or_not():
    one, batch, failed = scan()[3], scan(), scan() * FAILING
    assert (batch == batch) is (batch == copy.deepcopy(batch)) is (one != batch) is True
    assert (batch == batch * WEIGHTS) is (batch == batch[:3]) is (failed == failed) is False
    assert (batch == list(batch)) is False
    assert [one, 0, batch].index(batch) == 2
    assert len({gm.Laurent(0, 1, 2, digits=5), gm.Laurent(0, 1, 2), gm.Laurent(0, 1, 2)}) == 2


def test_every_series_is_true():
    tensor = KINDS["tensor"]()
    assert all([lt.B0(0, 0, 0), scan() * WEIGHTS, scan() * 0])
    assert len(list(filter(None, tensor))) == 4
    assert np.count_nonzero(tensor) == np.count_nonzero(tensor_of_a_batch()) == 3
    with pytest.raises(gm.InputError, match="some of its points"):
        np.any(tensor_of_a_batch() * (np.array([0, 1]) * gm.eps**0 * scan()[:2]))


def test_numpy_s_assertions():
    for x in (lt.B0(3, 1, 2), lt.B0(7, 1, 2), scan(), scan(17), scan(17).finite, gm.eps):
        np.testing.assert_equal({"a": [x]}, {"a": [copy.deepcopy(x)]})
        with pytest.raises(AssertionError):
            np.testing.assert_equal(x, x + 1j)
    for x in (lt.B0(3, 1, 2), lt.B0(7, 1, 2)):
        np.testing.assert_almost_equal(x, x + 1e-9j)
        with pytest.raises(AssertionError):
            np.testing.assert_almost_equal(x, x + 1j)
    assert not np.iscomplexobj((scan() * FAILING).real)


def test_a_part_of_an_array_loses_no_assignment():
    numbers = scan(17).finite.copy()
    for part in (numbers.real, numbers.imag, np.imag(numbers)[1:]):
        with pytest.raises(ValueError, match="read-only"):
            part[1] = 0
    moduli = abs(numbers)
    moduli.real[1] = 0
    assert moduli[1] == 0


def test_numpy_gives_the_kinds_of_array_that_it_gives_for_doubles():
    numbers = scan(17).finite
    assert type(np.zeros_like(numbers, float)) is np.ndarray
    assert np.tensordot(numbers, numbers, 1).item() == numbers @ numbers
    assert np.squeeze(numbers[3:]).item() == numbers[3]


def test_columns_and_frames_compare_by_position():
    pandas, series = pytest.importorskip("pandas"), scan() * WEIGHTS
    frame = pandas.DataFrame({"value": list(series)}, [7, 5, 3, 1])
    assert (series == frame["value"]).all()
    assert (frame == 0)["value"].tolist() == [False, True, False, False]
    assert (frame != series[0])["value"].to_dict() == {7: False, 5: True, 3: True, 1: True}


def test_a_tensor_of_a_batch_compares_point_by_point():
    tensor = tensor_of_a_batch()
    assert np.array_equal(tensor.imag == 0, tensor.finite.imag == 0)
    assert (tensor == tensor).tolist() == [True] * 4
    assert np.array_equal(np.iscomplex(tensor), np.iscomplex(doubles(tensor.finite)))


def s_mat():
    golem95.initgolem95(2)
    golem95.s_mat[1, :] = golem95.s_mat[2, :] = [-2 + 1j, 3]
    row, whole = golem95.s_mat[1, :], np.imag(golem95.s_mat)
    golem95.exitgolem95()
    assert whole.tolist() == [[1, 0], [1, 0]]
    return row


def widths():
    return gm.Batch.from_invariants([[7], [9]], [1, "2-1j"], digits=20)


ARRAYS = {
    "finite": lambda: scan(16).finite,
    "of a back end": lambda: lt.B0(S[2:], 1, 1, backend="mpfr", digits=5).coefficients[2],
    "coefficient": lambda: lt.B0(S[2:], 1, 1, digits=16, order=1).coefficient(1),
    "absent pole": lambda: scan(16).coefficient(-5) + 1j,
    "of a constant": lambda: (gm.eps * MATRIX).coefficient(1),
    "of a stored series": lambda: pickle.loads(pickle.dumps(scan(16)))[1:].finite,
    "tensor": lambda: gm.Loop.from_momenta(OFFSETS[:2], [1, 1]).tensor(1).finite,
    "tensor of a batch": lambda: tensor_of_a_batch().finite,
    "series": lambda: np.stack([scan(), scan()]),
    "s_inverse": lambda: widths().s_inverse(),
    "b": lambda: widths().b(),
    "sum_b": lambda: widths().sum_b(),
    "of a Loop": lambda: gm.Loop.from_invariants([7], [1, "2-1j"]).s_inverse(),
    "S of a Loop": lambda: gm.Loop.from_invariants([7], [1, "2-1j"]).s,
    "s_mat": s_mat,
}


@pytest.mark.parametrize("name", ARRAYS)
def test_arrays_have_their_imaginary_parts(name):
    array = ARRAYS[name]()
    stored = pickle.dumps(array)
    assert b"golemmp._" not in stored
    for x in (
        *(array, array[::-1], array.T, array.copy(), array.ravel()[[0, -1]], 2 * array + 1j),
        *(pickle.loads(stored), copy.deepcopy(array), np.split(array, [0])[1], np.cumsum(array)),
        np.ones(len(array)) @ array[:, None] if array.ndim == 1 else array.dot(array.T),
    ):
        expected = doubles(x)
        assert expected.imag.any() or x.size == 2
        for found in (x.imag, np.imag(x)):
            assert np.array_equal(doubles(found), expected.imag)
        assert np.array_equal(doubles(x.real), expected.real)


def test_the_parts_keep_every_digit_and_a_failed_point_has_none():
    finite = scan(40).finite
    assert finite.imag[3]._mpf_ == finite[3]._mpc_[1]
    assert type(finite.astype(complex)) is np.ndarray
    with pytest.warns(gm.FailedPointsWarning):
        b = gm.Batch.from_invariants([[0], [1]], [1, 1], digits=20).b()
    assert (b.imag != b.imag).tolist() == [[True, True], [False, False]]
