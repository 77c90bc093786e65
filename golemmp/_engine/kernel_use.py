"""When the kernel is used. Nothing else in the package depends on the history of the process.

Loading it, tracing a tape and compiling a width each cost time once. Each is done as soon as the
work without it, over all calls so far and the whole of the present one, would take as long. So the
kernel never makes a job much more than twice as slow. Times are forecast, not measured.
The move of many events, a layer below, uses the kernel whenever it has been loaded.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from operator import mul
from typing import NamedTuple

from .._kernels import loading
from .._numbers.doubles import rounds_to_nearest
from .kernel_plan import MOST_TERMS
from .plan import Plan

_LOADING = 0.5  # seconds
_COMPILING = {3: 1.2, 4: 2.5, 5: 5.0, 6: 10.0}  # for each width beyond those that always come
_ACCOUNTS = 8191


class Sizes(NamedTuple):
    """Of a plan; or the seconds for each of these."""

    calls: float
    terms: float
    minors: float
    logarithms: float  # at one node

    @classmethod
    def of(cls, plan: Plan) -> Sizes:
        logarithms = sum(getattr(evaluator, "width", 0) for evaluator in plan.schedule.evaluators)
        return cls(1, plan.schedule.program.size, len(plan.minors), logarithms)

    def seconds(self, costs: Sizes) -> float:
        return float(sum(map(mul, self, costs)))


_TRACING = Sizes(4e-3, 2e-5, 1.5e-4, 1e-3)
NUMPY_CALL = Sizes(2e-3, 1e-7, 4e-6, 4e-5)
NUMPY_POINT = Sizes(4e-6, 5e-8, 4e-7, 5e-6)
GMPY2_POINT = Sizes(1e-3, 2e-6, 5e-6, 8e-4)
WIDE_POINT = Sizes(1e-5, 1e-7, 1e-6, 1e-5)  # in sums of three or four doubles


class Ledger:
    """The seconds of the work that the kernel could have done: in all, by tape and by width."""

    def __init__(self) -> None:
        self.total, self.accounts = 0.0, [0.0] * _ACCOUNTS
        self.widths = dict.fromkeys(_COMPILING, 0.0)


LEDGER = Ledger()


def is_ready(seconds: float = 0) -> bool:
    """Whether it is loaded, or a job of this length is worth that."""
    policy = loading.policy()
    wanted = policy == "always" or policy == "auto" and LEDGER.total + seconds >= _LOADING
    return wanted and rounds_to_nearest() and loading.kernel() is not None


def has_earned(tape: Hashable, sizes: Sizes, seconds: float, copies: float = 1) -> bool:
    """Whether a tape is worth tracing, with this work that would take so long without it.

    The job consists of so many `copies` of this work.
    """
    accounts, account = LEDGER.accounts, hash(tape) % _ACCOUNTS
    accounts[account] += seconds
    return accounts[account] + seconds * (copies - 1) >= sizes.seconds(_TRACING)


def pays(tape: Hashable, sizes: Sizes, seconds: float, copies: float = 1) -> bool:
    """Whether to use a tape where numpy or gmpy2 would work, as in `has_earned`."""
    if sizes.terms > MOST_TERMS:
        return False
    LEDGER.total += seconds
    is_paid = has_earned(tape, sizes, seconds, copies) or loading.policy() == "always"
    return is_paid and is_ready(seconds * (copies - 1))


def affords(width: int, seconds: float, copies: float = 1) -> bool:
    """Whether to use this width of the loaded kernel, as in `pays`."""
    spent = LEDGER.widths
    if spent.get(width, math.inf) == math.inf:
        return True
    is_paid = spent[width] + seconds * copies >= _COMPILING[width] or loading.policy() == "always"
    spent[width] += math.inf if is_paid or loading.kernel().is_stored(width) else seconds
    return spent[width] == math.inf
