from fractions import Fraction

import pytest

import golemmp as gm
from golemmp import looptools as lt

from ..support import assert_consistent, assert_digits, mp, records


def test_tadpoles():
    assert_digits(lt.A0(3, mu2=2), (0, 3, 3 * (1 - mp.log(1.5))), 32)
    assert_digits(lt.A00(3), lt.A0(3) * Fraction(3, 4) + Fraction(9, 8), 31)


def test_passarino_veltman_identities_of_the_bubble():
    p, m1, m2 = arguments = 30, 2, 5
    b0, b1, b00, b11 = (f(*arguments) for f in (lt.B0, lt.B1, lt.B00, lt.B11))
    assert_consistent(2 * p * b1, lt.A0(m1) - lt.A0(m2) - (p + m1 - m2) * b0)
    assert_consistent(4 * b00 + p * b11 - Fraction(3 * (m1 + m2) - p, 6), lt.A0(m2) + m1 * b0)


@pytest.mark.parametrize("name", ["B0", "B1", "B00", "B11"])
def test_derivatives(name):
    function, step = getattr(lt, name), Fraction(1, 10**20)
    slope = (
        function(30 + step, "2-1j", 5, digits=55) - function(30 - step, "2-1j", 5, digits=55)
    ) / (2 * step)
    assert_digits(getattr(lt, "D" + name)(30, "2-1j", 5), slope, 31)
    assert lt.B0i("db" + name.lower(), 30, 2, 5) == getattr(lt, "D" + name)(30, 2, 5)


def test_db0_records():
    for record in records("derivatives"):
        assert_digits(lt.DB0(*record["p2"], *record["m2"]), record, 32)


@pytest.mark.parametrize("legs", range(2, 7))
def test_index_i_is_label_i_plus_1(legs):
    letter = "ABCDEF"[legs - 1]
    fitting = (r for r in records("form_factors") if len(r["m2"]) == legs and 1 not in r["labels"])
    record = max(
        fitting, key=lambda r: (len(set(r["labels"])) > 1, r["metrics"] > 0, len(r["labels"]) < 5)
    )
    name = (
        letter.lower() * 2
        + "00" * record["metrics"]
        + "".join(str(j - 1) for j in record["labels"])
    )
    arguments, options = record["p2"] + record["m2"], {"mu2": record["mu2"], "digits": 12}
    assert_digits(getattr(lt, letter + "0i")(name, *arguments, **options), record, 12)
    scalar = gm.Loop.from_invariants(record["p2"], record["m2"], **options).scalar()
    assert getattr(lt, letter + "0")(*arguments, **options) == scalar
    assert getattr(lt, letter + "0i")(letter.lower() * 2 + "0", *arguments, **options) == scalar


@pytest.mark.parametrize("name", ["cc3", "cc01", "dd1", "cc", "", 12])
def test_bad_ids(name):
    with pytest.raises(gm.InputError, match="no id of C0i"):
        lt.C0i(name, 1, 2, 3, 1, 1, 1)


def test_wrong_count_of_arguments():
    with pytest.raises(gm.InputError, match="6 invariants and 4 squared masses"):
        lt.D0(1, 2, 3)
