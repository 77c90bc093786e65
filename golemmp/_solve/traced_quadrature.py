"""A quadrature on a tape.

The kernel chooses the rays of many points side by side. It then takes each point in turn, and runs
its nodes side by side. The rule is made for the bits that are needed, not for all that the limbs
hold.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._kernel.instructions import LANES
from .._kernel.rule_book import NODE_ROWS
from .._kernel.tracing import Complex, Tracing, each, narrowed
from .._numbers.arithmetic import Array, Reals
from .._numbers.bounded import Bounded
from .._numbers.multiple_precision import multiple_precision
from .._plan.ray_quadrature import RULE_KEYS, Nodes, Quadrature, Rays, choose_rays, with_rule_error

# A rule's key packs five numbers: the highest power of ln y, the two flags of `Singularities` for
# the ends of the ray, the bits, and the key from `choose_rays`.
_KEY_SHAPE = (64, 2, 2, 512, RULE_KEYS)


def traced_quadrature(
    ar: Tracing, quadrature: Quadrature, rows: Array, mu2: Array, bits: Any
) -> Bounded:
    """As `quadrature.evaluate`, with a rule that is good to `bits`."""
    singular = quadrature.singularities(ar.rough(rows))
    rays = choose_rays(ar, singular, bits)
    behaviour = singular.logarithms, singular.at_origin, singular.at_infinity, 0, 0
    key = rays.keys.item() + bits * RULE_KEYS + int(np.ravel_multi_index(behaviour, _KEY_SHAPE))
    origin = rays.directions * ar.power_of_two(rays.exponents)

    node, weight, null_weight, edge_weight = ar.node()
    terms = quadrature.integrand(ar, rows, mu2, Nodes(origin[:, None] * node))
    values, roundings = terms.value.ravel(), np.ravel(np.asarray(terms.bound)) * narrowed(weight)
    summands = [
        *(side * weight for side in ar.sides(values)),
        *(side * null_weight for side in ar.sides(values)),
        *(roundings, roundings * roundings, ar.size(values) * narrowed(edge_weight)),
    ]
    totals: Array = np.array(ar.summed(key, np.concatenate(summands)), object)
    sums = totals.reshape(len(summands), -1, 1)
    total, null = each(Complex, *sums[:2]), each(Complex, *sums[2:4])
    rounding, squares, cut_off = sums[4:]
    found = with_rule_error(Bounded(ar, total, rounding), squares, null, cut_off)
    # A rule for fewer bits than the limbs hold may miss by as much as rounding to them would.
    found.bound += rounding * (ar.power_of_two(-bits) / ar.roundoff - 1)
    return quadrature.scaled(found * origin)


def rule_table(key: int, limbs: int) -> Reals:
    """The rule with this key, for the kernel's `RuleBook`.

    Its four rows are the nodes, the weights, the null weights, and weights that pick out the two
    end terms, which measure what the rule cuts off.
    """
    logarithms, at_origin, at_infinity, bits, own = map(int, np.unravel_index(key, _KEY_SHAPE))
    ar = multiple_precision("mpfr", 53 * limbs + 24)
    with ar.scope():
        rule = Rays.rule(ar, own, (bool(at_origin), bool(at_infinity), 0, logarithms), bits, LANES)
        count = len(rule.nodes)
        table = np.zeros((NODE_ROWS, limbs, -(-count // LANES) * LANES))
        table[0, 0, count:] = 1  # a harmless node, with no weight
        rest = np.array([rule.nodes, rule.weights, rule.null_weights])
        for part in range(limbs):
            table[:3, part, :count] = rest.astype(float)
            rest = rest - table[:3, part, :count]
    table[3, 0, [0, count - 1]] = table[1, 0, [0, count - 1]] * rule.truncated
    return table
