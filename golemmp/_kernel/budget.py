"""When the kernel is worth its costs. Nothing else in the package depends on earlier calls.

Loading numba, tracing a tape and compiling a number of limbs each cost time once. Each cost is paid
as soon as the work that it would have saved, over all calls so far and the whole of the present
one, takes as long. So the kernel never makes a job much more than twice as slow.

A public call asks `worth_compiling` once, and every chunk of its work follows that `Budget`, in
whatever process it runs. Times are forecast and never measured, so all workers agree.
"""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from .._numbers.arithmetic import Reals
from .._numbers.doubles import rounds_to_nearest
from . import loading

# Each cost has an account: loading has the first, each number of limbs its own, and tapes the rest.
_LOADING, _FIRST_TAPE, _ACCOUNTS = 0, 8, 8199
_LOADING_SECONDS = 0.5
_COMPILING_SECONDS = {3: 1.2, 4: 2.5, 5: 5.0, 6: 10.0}  # one and two limbs come with the loading
_PAID = math.inf


class Budget(NamedTuple):
    """What one call knows of those before it. It never changes."""

    policy: str  # "auto", "always" or "never"
    saved: Reals  # by account, the seconds that the kernel would have saved so far
    is_loaded: bool  # whether the loading has been paid for
    since: float = 0  # code that was compiled before this time costs nothing, in any worker


NO_KERNEL = Budget("never", np.zeros(_ACCOUNTS), False)


class Ledger:
    """The history of a process."""

    def __init__(self) -> None:
        self.budget = NO_KERNEL._replace(policy="auto", since=time.time())

    def credit(self, seconds: dict[int, float]) -> None:
        """Two threads may lose one of their credits, which only delays the kernel."""
        saved = self.budget.saved.copy()
        saved[list(seconds)] += list(seconds.values())
        self.budget = self.budget._replace(
            saved=saved, is_loaded=bool(saved[_LOADING] >= _LOADING_SECONDS)
        )


LEDGER = Ledger()
_FORCED = Budget("always", NO_KERNEL.saved, True)


def worth_compiling(seconds: float = 0) -> Budget:
    """For a call that is forecast to take so long without the kernel."""
    policy, budget = loading.policy(), LEDGER.budget
    if policy == "never" or not rounds_to_nearest():
        return NO_KERNEL
    if policy == "always":
        return _FORCED if loading.kernel() else NO_KERNEL
    if not budget.is_loaded and budget.saved.item(_LOADING) + seconds < _LOADING_SECONDS:
        return budget
    if not loading.kernel():
        return NO_KERNEL
    if not budget.is_loaded:
        LEDGER.credit({_LOADING: _PAID})
    return LEDGER.budget


class Spending:
    """The use that one chunk makes of a budget. The whole call is so many `copies` of the chunk.

    Each method is told how long some work takes without the kernel, and says whether to use it.
    """

    def __init__(self, budget: Budget, copies: float = 1) -> None:
        self.budget, self._copies = budget, copies
        self.saved: dict[int, float] = {}

    @property
    def is_off(self) -> bool:
        return self.budget.policy == "never"

    def _pays(self, account: int, price: float, seconds: float) -> bool:
        if (earlier := self.budget.saved.item(account)) == _PAID:
            return True
        own = self.saved[account] = self.saved.get(account, 0) + seconds
        return earlier + own * self._copies >= price

    def _buys(self, account: int, is_worth_it: bool) -> bool:
        if is_worth_it and account in self.saved:
            self.saved[account] = _PAID
        return is_worth_it

    def loads(self, seconds: float) -> bool:
        """Whether the work is worth loading the kernel. It does not load it yet."""
        policy = self.budget.policy
        return (
            policy == "always"
            or policy == "auto"
            and self._pays(_LOADING, _LOADING_SECONDS, seconds)
        )

    def traces(self, tape: int, price: float, seconds: float, optional: bool = False) -> bool:
        """`tape` is its checksum. An `optional` one must pay even where the kernel is forced."""
        account = _FIRST_TAPE + tape % (_ACCOUNTS - _FIRST_TAPE)
        is_forced = self.budget.policy == "always" and not optional
        pays, loads = self._pays(account, price, seconds), self.loads(seconds)
        return self._buys(account, (pays or is_forced) and loads and loading.kernel() is not None)

    def compiles(self, limbs: int, seconds: float) -> bool:
        """It is asked only once the kernel is worth loading."""
        if self.budget.policy == "always" or limbs not in _COMPILING_SECONDS:
            return True
        machine, pays = loading.kernel(), self._pays(limbs, _COMPILING_SECONDS[limbs], seconds)
        return self._buys(
            limbs, pays or machine is not None and machine.is_stored(limbs, self.budget.since)
        )


def settle(saved: dict[int, float]) -> None:
    """Adds a chunk's `Spending.saved` to the history, in the process that made the call."""
    if saved and loading.policy() != "never":
        LEDGER.credit(saved)
