"""A sample of the reference records lies in its balls. validation/proofs.py runs them all."""

import pytest

from validation.proofs import is_in_scope, lies_in, proved

from ..support import TABLES, assert_digits, mp, records

pytest.importorskip("flint")


def require_inside(record, digits):
    series = proved(record, digits)
    assert series.proved and series.digits == digits
    assert lies_in(record, series), record["id"]
    assert_digits(series, record, digits)


@pytest.mark.parametrize("table", ["degenerate", "orders", "scalars", "small_gram", "tensors"])
def test_the_first_record(table):
    require_inside(records(table)[0], 6)


@pytest.mark.long
@pytest.mark.parametrize("table", TABLES)
def test_a_sample(table):
    for record in filter(is_in_scope, records(table)[1::59]):
        require_inside(record, 10)


def test_a_record_with_a_wrong_digit_lies_outside():
    record = records("orders")[0]
    series = proved(record, 12)
    for name in ("double_pole", "finite", "eps2"):
        assert not lies_in(record | {name: str(mp.mpmathify(record[name]) + 1e-11)}, series)
