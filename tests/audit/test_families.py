"""What the families of points reach."""

from random import Random

import numpy as np
import pytest

import golemmp as gm
from golemmp._audit.families import random_point
from golemmp._audit.judging import right_values
from golemmp._audit.patterns import _all_shapes
from golemmp._audit.point import Point, divergent_shapes
from golemmp._audit.run import DEFAULT_COUNTS
from golemmp._audit.standard_model import standard_model_point
from golemmp._numbers.subsets import pairs


def box_pattern(legs, masses):
    """Which masses vanish or agree and which legs are light-like or on shell, in any order."""
    forms = []
    for p, m in ((legs, masses), (legs[::-1], masses[:1] + masses[:0:-1])):
        for k in range(4):
            outer, inner = p[k:] + p[:k], m[k:] + m[:k]
            names = {x: n for n, x in enumerate(dict.fromkeys([0, *inner]))}
            shells = [
                x in (0, inner[i], inner[i - 3]) and names[x] + 1 for i, x in enumerate(outer)
            ]
            forms.append((*(names[x] for x in inner), *shells))
    return min(forms)


def default_points(legs):
    draw = Random(f"0 {legs}")
    return [random_point(draw, legs) for _ in range(DEFAULT_COUNTS[legs])]


@pytest.mark.long
@pytest.mark.parametrize(("legs", "cases"), [(3, 6), (4, 16)])
def test_the_default_audit_reaches_each_divergent_case_and_most_patterns(legs, cases):
    points = default_points(legs)  # an audit goes on a little, as it leaves out repeated points
    regular = [point for point in points if not point.has_zero_gram or point.divergent_case == 5]
    for case in range(1, cases + 1):
        some = [point for point in regular if point.divergent_case == case][:3]
        some = [x for x, value in zip(some, right_values(some, 8), strict=True) if value]
        poles = gm.Batch.from_invariants([x.p2 for x in some], [x.m2 for x in some]).scalar()
        assert (abs(poles.single_pole) + abs(poles.double_pole)).any()
    if legs == 4:
        top_loops = [x for x in points if len(set(x.m2)) == 1 and x.m2[0] and not any(x.p2[:4])]
        assert any(point.p2[4:].count(0) == 1 for point in top_loops)  # exactly forward
        shapes = [[[0 if x == "0" else x for x in part] for part in s] for s in _all_shapes(4)]
        everything = {box_pattern(*shape) for shape in shapes}
        reached = {box_pattern(point.p2[:4], point.m2) for point in points}
        assert len(everything) == 888 and len(reached) > 650


@pytest.mark.parametrize("legs", [3, 4])
def test_each_divergent_shape_is_its_own_case(legs):
    values = {"0": 0, "a": 2, "b": 3, "c": 5}
    for case, outer, inner in divergent_shapes(legs):
        p2 = [values.get(name, -7 - n) for n, name in enumerate(outer + ".." * (legs == 4))]
        assert Point(p2, [values[name] for name in inner]).divergent_case == case


def test_real_momenta_are_recognised():
    assert Point((0, 0, 0, 0, 1, 0), (1,) * 4).has_real_momenta
    assert Point((-1, -1, -1), (0,) * 3).has_real_momenta
    assert not Point((1, 1, 1), (0,) * 3).has_real_momenta  # two directions of time
    assert not Point((-1,) * 10, (0,) * 5).has_real_momenta  # four of space


def test_collisions_reach_forward_angles_widths_and_the_highest_energies():
    draw = Random(0)
    points = [point for _ in range(300) if (point := standard_model_point(draw, 4))]
    assert len(points) > 280 and 1e8 < max(max(point.p2) for point in points) <= 14000**2
    assert any(-1e-9 * max(point.p2) < point.p2[5] < 0 for point in points)
    assert any(6460.140625 - 167.581875j in point.m2 for point in points)
    assert any(point.divergent_case == 14 for point in points)


@pytest.mark.parametrize("family", ["patterns", "standard-model"])
@pytest.mark.parametrize(
    "legs", [2, 3, 4, *(pytest.param(n, marks=pytest.mark.long) for n in (5, 6))]
)
def test_points_writes_real_kinematics_that_eval_reads(run, family, legs):
    command = f"points --family {family} --legs {legs} --count 3"
    written = run(command)
    assert len(written.lines) == 3 and written.out == run(command).out
    for record in written.lines:
        squares = np.zeros((legs, legs))
        for (i, j), x in zip(pairs(legs), record["p2"], strict=True):
            squares[i, j] = squares[j, i] = float(x)
        signs = np.linalg.eigvalsh(squares[1:, :1] + squares[:1, 1:] - squares[1:, 1:])
        noise = 1e-12 * abs(squares).max()
        assert (signs > noise).sum() <= 1 and (signs < -noise).sum() <= 3
    assert run("eval --digits 8 --backend auto", run(command + " --format csv").out).status == 0


def test_masses_chooses_among_the_patterns(run):
    records = run("points --family patterns --legs 2 --masses complex").lines
    assert len(records) == 20 and all("j" in "".join(record["m2"]) for record in records)
