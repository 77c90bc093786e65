"""golemmp against a direct integration of the Feynman parameters."""

import pytest

import golemmp as gm
from validation import direct


@pytest.mark.long
@pytest.mark.parametrize(
    ("p2", "m2", "labels"), [pytest.param(*c[1:], id=c[0]) for c in direct.CASES]
)
def test_direct_integration_agrees(p2, m2, labels):
    value, error = direct.estimate(p2, m2, labels)
    right = complex(gm.Loop.from_invariants(p2, m2, digits=15).parameter_integral(labels).finite)
    assert error < 1e-4 * abs(value)
    assert abs(value - right) < error + 1e-12 * abs(right)
