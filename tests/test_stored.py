"""What the first release pickled, in format 1."""

import pickle

import pytest
import sympy as sp
from oracles import ROOT

import frvsym as frv

r, tau, s = sp.symbols("r tau s", positive=True)
LAW = frv.wishart(r, A=frv.exponential_decay(tau))


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((ROOT / "tests" / "data" / "format1_objects.pickle").read_bytes())


def test_a_law(stored):
    square = LAW.subs({r: 0.25, tau: 2}).map(lambda x: x**2)
    assert stored["law"] == frv.mixture([square, frv.from_transform("R", frv.z).compress(0.5)], [1, 2])
    assert stored["law"].density(-1) == pytest.approx(2 / (3 * float(sp.pi)), rel=1e-12)


def test_an_equation_and_a_transform(stored):
    assert stored["equation"] == LAW.equation("G") and stored["equation"].degree == 4
    assert stored["transform"] == frv.ewma(2).transform("M")


def test_a_derivation(stored):
    assert [step.rule for step in stored["derivation"]] == ["Known transform", "Doubly correlated Wishart law"]
    assert stored["derivation"].latex() == LAW.derivation().latex()
    assert stored["step"] == stored["derivation"][-1]


def test_a_fit(stored):
    fit = stored["fit"]
    assert isinstance(fit, frv.Fit) and fit.parameters == {s: 4.0009639} and fit.law == 4.0009639 * frv.wishart(0.25)
    assert (len(fit.outliers), fit.distance, fit.unsigned) == (0, 0.024156533933723072, ())
    assert all(fit.parameters[s.name] == x for s, x in fit.parameters.items()) and "fit them again" in repr(fit)


def test_a_factor_model(stored):
    assert stored["factor model"] == frv.one_factor_model([1, 2, 2], 0.5)
    assert stored["factor model"].spikes == [sp.Rational(13, 4)]
