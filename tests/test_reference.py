"""Fourteen models against values that were computed by quadrature, with no elimination."""

import pytest
import sympy as sp
from flint import arb, ctx
from oracles import REFERENCE, assert_digits, kolmogorov

import frvsym as frv


@pytest.fixture(scope="module", params=REFERENCE, ids=lambda entry: entry["model"])
def model(request):
    return frv.parse(request.param["model"]), request.param


def test_density(model):
    law, entry = model
    points = [float(x) for x in entry["density"]]
    for double, precise, expected in zip(law.density(points), law.density(points, dps=50), entry["density"].values()):
        assert_digits(double, expected, 13)
        assert_digits(precise, expected, 50)


def test_support_and_atoms(model):
    law, entry = model
    for dps, digits in ((None, 12), (50, 50)):
        found = law.support(dps)
        assert len(found) == len(entry["support"])
        for interval, expected in zip(found, entry["support"]):
            assert_digits(interval[0], expected[0], digits)
            assert_digits(interval[1], expected[1], digits)
    assert law.atoms(50) == {sp.Rational(x): sp.Rational(mass) for x, mass in entry["atoms"].items()}


def test_enclosures(model, monkeypatch):
    law, entry = model
    if law.equation().expr.has(sp.Integral):
        with pytest.raises(frv.NoClosedFormError, match="no proof"):
            law.density_enclosure(1, 45)
        return
    for x, expected in entry["density"].items():
        ball = law.density_enclosure(x, 50)
        monkeypatch.setattr(ctx, "prec", 400)
        assert ball.overlaps(arb(expected) * (1 + arb(0, "1e-49")))
        assert ball.rad() < ball * arb("1e-50")
    assert law.density_enclosure(-7, 50).is_zero()


def test_simulation(model):
    law, _ = model
    assert kolmogorov(law, law.sample_eigenvalues(150, samples=4, seed=1)) < 0.02
