"""The certificate alone, given right, wrong and poor solutions of equations that are solved in closed form."""

import numpy as np
import pytest
import sympy as sp
from flint import acb

from frvsym._algebra.symbols import Radical, z
from frvsym._numerics.arithmetic import BOUNDED, Balls, entry
from frvsym._numerics.axis.reals import Real
from frvsym._numerics.solver.certify import certify
from frvsym._numerics.solver.relation import Relation
from frvsym._numerics.solver.rules import DistinctRoots, HalfPlane
from frvsym._numerics.solver.system import System
from frvsym._numerics.solver.tracker import newton
from frvsym._runtime.precision import precision

u, v = sp.Dummy(), sp.Dummy()
SEMICIRCLE = System(Relation(1 / u, z / u - 1, (), (u,), (u - z + 1 / u,), HalfPlane(1, lambda w: [w])))


@pytest.fixture(params=["bounded", "balls"])
def examined(request):
    def examine(system, point, *unknowns):
        plain = arithmetic.plain
        points = plain.from_balls([acb(point)])
        values = plain.mid(plain.from_balls([acb(x) for x in unknowns])).reshape(-1, 1)
        inverse = newton(system, plain, points, values)[2] if unknowns else values
        return certify(system, arithmetic, arithmetic.exactly(points), values, inverse)

    with precision(120), np.errstate(all="ignore"):
        arithmetic = BOUNDED if request.param == "bounded" else Balls()
        yield examine


def roots(point):
    radical = (acb(point) - 2).sqrt() * (acb(point) + 2).sqrt()
    return (point + radical) / 2, (point - radical) / 2


@pytest.mark.parametrize(("point", "gap"), [(0.5 + 1j, False), (1.25, False), (2.5, True), (-2.5, True)])
def test_of_two_roots_only_the_physical_one_is_accepted(examined, point, gap):
    right, wrong = (examined(SEMICIRCLE, point, root) for root in roots(point))
    assert right.unique[0] and wrong.unique[0]
    assert right.physical[0] and not wrong.physical[0]
    assert not wrong.gap[0] and (point.imag or right.gap[0] == gap)
    green = roots(point)[1]
    assert entry(right.green, 0).overlaps(green) and entry(right.green, 0).rel_accuracy_bits() > 45
    assert entry(right.green_slope, 0).overlaps(green / (2 * green - point))


def test_a_rough_solution_is_still_enclosed(examined):
    root, green = roots(1.25)
    certificate = examined(SEMICIRCLE, 1.25, root + 1e-6)
    assert certificate.physical[0] and entry(certificate.green, 0).contains(green)


@pytest.mark.parametrize(("point", "guess"), [(1.25, 0.9 + 0.3j), (2, 1), (2, 1 + 1e-9), (1.25, complex("nan"))])
def test_a_poor_guess_or_a_double_root_is_not(examined, point, guess):
    certificate = examined(SEMICIRCLE, point, guess)
    assert not certificate.unique[0] and not certificate.physical[0] and not certificate.gap[0]


def test_one_root_twice_is_not_two_roots(examined):
    system = System(Relation(u + v, u * v, (), (u, v), (u**2 - z, v**2 - z), DistinctRoots(lambda w: [w, -w])))
    assert examined(system, 4, 2, -2).physical[0]
    twice = examined(system, 4, 2, 2)
    assert twice.unique[0] and not twice.physical[0]


def test_a_formula_is_in_a_gap_only_off_its_cut(examined):
    green = 1 / Radical(z, 0, 1)
    system = System(Relation(green, z * green - 1, cuts=((Real(-sp.S.One), Real(sp.S.One)),)))
    inside, outside = examined(system, 0.5), examined(system, 1.5)
    assert inside.physical[0] and inside.interior[0] and not inside.gap[0]
    assert outside.gap[0] and not outside.interior[0]
    assert not examined(system, 1).physical[0]
