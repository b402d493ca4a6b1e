"""The tracker alone, on equations whose physical solution is known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from flint import acb

from frvsym._algebra.symbols import z
from frvsym._numerics.arithmetic import DOUBLES, Balls
from frvsym._numerics.solver.relation import Relation
from frvsym._numerics.solver.rules import Continuation, HalfPlane
from frvsym._numerics.solver.system import System
from frvsym._numerics.solver.tracker import BOLD, CAREFUL, STRICT, first_choice, track
from frvsym._numerics.solver.tracker.parameters import ByPrecision
from frvsym._numerics.solver.tracker.path import Path
from frvsym._runtime.precision import precision

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

u = sp.Dummy()
START = 0.5 + 4j
#: The semicircle's subordination function 1/G solves u = z - 1/u.
SEMICIRCLE = System(Relation(1 / u, z / u - 1, (), (u,), (u - z + 1 / u,), HalfPlane(1, lambda w: [w])))


def omega(w):
    return (w + np.sqrt(w - 2) * np.sqrt(w + 2)) / 2


def tracked(targets, parameters, start=None, **options):
    start = acb(START), [acb(omega(START) if start is None else start)]
    found, reached = track(SEMICIRCLE, DOUBLES, start, np.array(targets, complex), parameters, **options)
    return found[0], reached


@pytest.mark.parametrize("parameters", [BOLD, STRICT, CAREFUL])
def test_every_preset_reaches_the_bulk_the_gaps_and_the_edges(parameters):
    targets = np.array([0, 1.3, -1.999999, 2.000001, -2.5, 1e9, 3j, -1 + 1e-12j], complex)
    found, reached = tracked(targets, parameters)
    assert reached.all()
    assert found == pytest.approx(omega(targets), rel=1e-7)


def test_a_point_does_not_depend_on_the_others():
    targets = [0.7, 2 + 1e-9, -40, 1j]
    assert tracked(targets, BOLD)[0].tolist() == [tracked([target], BOLD)[0][0] for target in targets]


def test_balls_get_closer_to_an_edge_than_doubles_can():
    with precision(400):
        balls, distance = Balls(), acb(2) ** -200
        targets = balls.from_balls([2 - distance, 2 + distance])
        found, reached = track(SEMICIRCLE, balls, (acb(START), [acb(omega(START))]), targets, STRICT)
        assert reached.all()
        assert [complex((value - 1) / distance.sqrt()) for value in found[0]] == pytest.approx([1j, 1], rel=1e-6)


def test_the_wrong_sheet_is_lost_unless_the_rule_is_dropped():
    other = 1 / omega(START)
    assert not tracked([1.3], BOLD, other)[1].any()
    found, reached = tracked([1.3], CAREFUL, other, checked=False)
    assert reached.all() and found[0] == pytest.approx(1 / omega(1.3 + 0j))


def test_a_path_that_runs_out_of_rounds_is_not_reached():
    assert not tracked([1.3], replace(BOLD, rounds=ByPrecision(2, 2), rounds_per_unit=0))[1].any()


def test_a_continuation_keeps_its_sheet_past_a_near_collision():
    # The roots of u² = (z - a)(z - b) nearly meet, and the path passes between a and b.
    a, b = sp.I - sp.Rational(1, 100), sp.I + sp.Rational(1, 100)
    system = System(Relation(u, u, (), (u,), (u**2 - (z - a) * (z - b),), Continuation()))
    start = acb(3j), [acb(1j * 4.0001**0.5)]
    assert first_choice(system) is CAREFUL
    found, reached = track(system, DOUBLES, start, np.array([0j]), CAREFUL, straight=True, checked=False)
    assert reached.all() and found[0, 0] == pytest.approx(1j * 1.0001**0.5)


def test_the_path_is_the_geodesic():
    path, t = Path(DOUBLES, acb(3 + 4j), np.full(4, 5 + 0j), straight=False, bits=53), np.array([0, -0.5, -3, -np.inf])
    points, paces = path.at(t)
    assert np.abs(points) == pytest.approx([5] * 4) and points[[0, 3]] == pytest.approx([3 + 4j, 5])
    assert (path.at(t + 1e-6)[0] - path.at(t - 1e-6)[0]) / 2e-6 == pytest.approx(paces, abs=1e-8)
