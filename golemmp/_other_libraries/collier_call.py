"""One of COLLIER's plain numbers in one compiled call, where that is sure of it."""

from __future__ import annotations

import math
from typing import Any

from .._base.caches import bounded_cache
from .._base.subsets import everything
from .._engine import kernel_use
from .._engine.kernel_plan import HEAD_ROWS
from .._engine.screening import CLEAR
from .._engine.settings import DOUBLE_DIGITS
from .._engine.single_call import NotWorthIt, are_exact, call_for, plain_kind, signature
from .._reduction.requests import Moment, Request, Terms
from .collier_values import DIGITS, TOLERANCE, Regulators

_GAMMA, _UV = Terms(convention="gamma"), Terms(ultraviolet=True)


def compiled_value(request: Request, numbers: tuple[Any, ...], regulators: Regulators) -> Any:
    """As `plain_value`, or None."""
    if not kernel_use.is_ready():
        return None
    try:
        compiled = _compiled(request, signature(numbers))
        return compiled and compiled.value(numbers, regulators)
    except NotWorthIt:
        return None


@bounded_cache
def _compiled(request: Request, key: tuple[Any, ...]) -> _Compiled | None:
    if not (found := plain_kind(key)):
        return None
    (classes, is_complex, _, _), integers = found
    kind = classes, is_complex, False, False  # the digits are those at the doubles as given
    call = call_for(kind, request.with_terms(_GAMMA), DIGITS)
    return _Compiled(call, kind, request, integers) if call else None


class _Compiled:
    def __init__(self, call: Any, kind: Any, request: Request, integers: list[int]) -> None:
        self._call, self._kind, self._request, self._integers = call, kind, request, integers
        pattern, (quantity,) = call.form.pattern, request.quantities
        assert not isinstance(quantity, Moment)
        shift, whole = quantity.depth - len(quantity.labels), everything(pattern.legs)
        self._has_uv_pole = shift + 2 >= pattern.legs
        self._has_ir_pole = not pattern.is_infrared_finite(whole, shift, quantity.labels)

    def value(self, numbers: tuple[Any, ...], regulators: Regulators) -> complex | None:
        """The sum of `collier_values`, with the UV pole found only where it must be."""
        if self._integers and not are_exact(numbers, self._integers):
            return None
        renscale, delta, mu_ir, (ir_weight, double_weight) = regulators
        if not 1e-300 < (ratio := renscale / mu_ir) < 1e300:
            return None
        rows, call = (*numbers, mu_ir), self._call
        uv_weight = delta + math.log(ratio) if self._has_uv_pole else 0
        weight, shift, shift_error = ir_weight if self._has_ir_pole else uv_weight, 0, 0
        if self._has_ir_pole and self._has_uv_pole and uv_weight != ir_weight:
            uv_call = call_for(self._kind, self._request.with_terms(_UV), DOUBLE_DIGITS)
            if not (found := uv_call and uv_call.run(rows, CLEAR)):
                return None
            _, uv, _, error = found.outputs.tolist()[HEAD_ROWS:]
            shift, shift_error = uv * (uv_weight - weight), error.real * abs(uv_weight - weight)
        while found := call.run(rows, CLEAR):
            _, _, _, double, single, finite, error = found.outputs.tolist()
            value: complex = finite + single * weight + double * double_weight + shift
            spread = 1 + abs(weight) + abs(double_weight) + abs(delta)
            if error.real * spread + 4 * shift_error <= TOLERANCE * abs(value):
                return value
            if call is not self._call:  # the terms cancel beyond doubles
                break
            call = call_for(self._kind, self._request.with_terms(_GAMMA), DOUBLE_DIGITS)
        return None
