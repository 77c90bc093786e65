"""Says why the momenta of an event are too far from their shells, or from adding up."""

from __future__ import annotations

import numpy as np

from .._numbers.arithmetic import Reals
from .._numbers.errors import InputError
from .vectors import dot

_COARSE = "If the momenta are printed with few digits, raise `tolerance`"


def fault(momenta: Reals, m2: Reals, incoming: int, tolerance: float, moved: float) -> InputError:
    """The error for a move beyond the tolerance. `momenta` is (4, particles), as given."""
    energy, misses = np.abs(momenta).max(), _shell_misses(momenta, m2)
    worst, beyond = int(misses.argmax()), f"beyond the tolerance {tolerance:g}"
    signs = np.where(np.arange(len(m2)) < incoming, 1, -1)
    total = momenta @ signs
    imbalance = np.abs(total).max() / (energy or 1)
    if misses[worst] > 2 * tolerance or misses[worst] > max(imbalance, tolerance / 2):
        return InputError(
            f"{_off_shell(momenta, m2, worst)}: {beyond}. "
            + _shell_cause(momenta[:, worst], m2[worst], misses[worst])
        )
    if imbalance > tolerance / 2:
        parts = ", ".join(f"{x:.3g}" for x in total)
        return InputError(
            f"momentum is not conserved: the sum of the incoming momenta less the outgoing ones is "
            f"({parts}), {beyond}. {_sum_cause(momenta, imbalance)}"
        )
    if len(m2) == 2 and m2[0] != m2[1]:
        return InputError(
            "particles 1 and 2 share one momentum, so their squared masses must agree"
        )
    need = f"needs a move of {moved:.1e}, {beyond}" if np.isfinite(moved) else "cannot be mended"
    return InputError(
        f"the sum of the momenta is off by {imbalance:.1e} of the largest energy, which {need}. "
        "At a threshold, the rounding of the squared masses can forbid the process: "
        "give them as exact numbers. Else raise `tolerance`"
    )


def strain_cause(momenta: Reals, m2: Reals) -> str:
    """Why a move changed the invariants. `momenta` is (4, particles), all incoming."""
    misses, imbalance = _shell_misses(momenta, m2), np.abs(momenta.sum(1)).max()
    worst = int(misses.argmax())
    if misses[worst] * len(m2) * np.abs(momenta).max() < imbalance:
        return (
            f"The sum of its momenta is off by {imbalance:.3g}. Check that no particle is missing"
        )
    return f"Its {_off_shell(momenta, m2, worst)}. {_shell_cause(momenta[:, worst], m2[worst], 1)}"


def _shell_misses(momenta: Reals, m2: Reals) -> Reals:
    """The steps onto the shells, beside the largest component."""
    sizes = np.abs(momenta).max(0)
    steps: Reals = np.abs(dot(momenta, momenta) - m2) / np.maximum(2 * sizes, 1e-300)
    return steps / (sizes.max() or 1)


def _off_shell(momenta: Reals, m2: Reals, particle: int) -> str:
    p = momenta[:, particle]
    return (
        f"particle {particle + 1} has p² = {dot(p, p):.8g}, but its declared squared mass is "
        f"{m2[particle]:.8g}"
    )


def _shell_cause(p: Reals, m2: float, miss: float) -> str:
    distance, rolled = abs(dot(p, p) - m2), np.roll(p, 1)
    if abs(dot(p, p) - m2**2) < distance / 10:
        return "This looks like its mass: m2 takes the squared mass"
    if min(abs(dot(rolled, rolled) - x) for x in (m2, m2**2)) < distance / 100:
        return "The energy seems to come last: give (E, px, py, pz)"
    return _COARSE if miss < 1e-2 else "Check that m2 lists the squared masses in the same order"


def _sum_cause(momenta: Reals, imbalance: float) -> str:
    count, energy = momenta.shape[1], np.abs(momenta).max()
    for incoming in range(count, 0, -1):
        total = momenta @ np.where(np.arange(count) < incoming, 1, -1)
        if np.abs(total).max() < imbalance * energy / 100:
            choice = None if incoming == count else incoming
            return f"They add up in another sign convention: use incoming={choice}"
    if imbalance < 1e-2:
        return _COARSE
    return (
        "Check the sign convention (`incoming`), and that no particle is missing and no "
        "intermediate resonance is listed"
    )
