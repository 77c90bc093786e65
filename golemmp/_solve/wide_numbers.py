"""Runs a plan with more bits than doubles have, without the kernel. It gives long doubles."""

from __future__ import annotations

import numpy as np

from .._numbers.bounded import Bounded
from .._numbers.long_doubles import LONG_DOUBLES
from .._numbers.multiple_precision import multiple_precision
from .._plan.plan import Plan
from .._plan.point_groups import PointGroup
from .fixed_precision import finished
from .multiple_precision import SAFETY_BITS
from .table import Table


def in_wide_numbers(plan: Plan, group: PointGroup, bits: int) -> Table:
    """In long doubles if those have the bits, and else in gmpy2's numbers."""
    if bits <= LONG_DOUBLES.bits:
        results, roundoff = plan.run(LONG_DOUBLES, group, care=plan.care), LONG_DOUBLES.roundoff
    else:
        ar, roundoff = multiple_precision("mpfr", bits), 2.0 ** (SAFETY_BITS - bits)
        with ar.scope():
            found = plan.run(ar, group)
            high = found.value.astype(complex)
            values = LONG_DOUBLES.from_doubles(high) + (found.value - high).astype(complex)
        results = Bounded(LONG_DOUBLES, values, np.exp2(ar.log2(found.bound)))
    units = np.ldexp(1.0, plan.shifts(group)[plan.unit_of])
    return Table(*finished(results, roundoff, plan.input_error(group), units))
