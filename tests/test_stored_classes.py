"""What versions 0.2.0 and 0.3.0 pickled: one object of each public class, and each formula that holds a class of ours.

Each file has the classes that were new in its version.
"""

import pickle

import numpy as np
import pytest
import sympy as sp
from oracles import ROOT, assert_digits, decay, wishart_density

import frvsym as frv

r, tau, s, beta = sp.symbols("r tau s beta", positive=True)
LAW = frv.wishart(r, A=frv.exponential_decay(tau))


@pytest.fixture(scope="module", params=["as stored", "stored again"])
def stored(request):
    found = {}
    for version in ("0.2", "0.3", "0.3_timeout", "0.3_tables", "0.3_expansions"):
        found |= pickle.loads((ROOT / "tests" / "data" / f"format1_{version}.pickle").read_bytes())
    return found if request.param == "as stored" else pickle.loads(pickle.dumps(found))


def test_every_public_class_is_there(stored):
    classes = {thing for name in frv.__all__ if isinstance(thing := getattr(frv, name), type)}
    assert classes <= set(map(type, [*stored.values(), *stored["errors"]]))


def test_laws(stored):
    assert stored["Law"].density(-1) == pytest.approx(2 / (3 * np.pi), rel=1e-12)
    assert stored["polynomial"].moments(4) == [0, 2, 0, 10]
    assert stored["density"].variance() == sp.Rational(1, 10)
    assert stored["ComplexLaw"] == frv.lag_matrix(0.5, C=frv.discrete([1, 2, 5]))
    assert stored["ComplexLaw"].radial_cdf(3) == 1


def test_expansions_and_their_laws(stored):
    law, x = frv.wishart(0.3, W=frv.ewma(2)), sp.Symbol("x")
    point = law.support(dps=60)[0][0] + sp.Rational(1, 10**30)
    assert_digits(stored["expansion"].evalf(60).subs(x, point), law.density(point, dps=25), 24)
    assert stored["stable"].support() == [(0.5, np.inf)] and stored["entries"].mean() == 1
    assert_digits(stored["sum over lags"].evalf(20), (sp.pi / sp.tanh(sp.pi) + (sp.pi / sp.sinh(sp.pi)) ** 2) / 2, 19)
    assert_digits(stored["edges"][0][1].evalf(20), law.support(dps=20)[0][1], 19)


def test_matrix_expressions(stored):
    X, Y, root = frv.gaussian("X", r), frv.gaussian("Y", r), frv.matrix("C", frv.discrete([1, 4]), r).sqrt()
    assert stored["MatrixExpression"] == root @ (X @ X.T + Y @ Y.T) @ root
    assert stored["MatrixExpression"].subs(r, 0.5).law().moments(2) == [5, sp.Rational(161, 4)]
    assert stored["lagged"].law().mean() == sp.Rational(4, 3)
    assert stored["commuting"].law().atoms() == {-8: sp.Rational(3, 4), -sp.Rational(1, 3): sp.Rational(1, 4)}
    assert stored["unspecified"].subs({"U": [1, 4], "V": [3, 0.5]}).trace().value() == 2.5
    assert stored["law of an expression"].moments(2) == [0, s**2 + 1]


def test_traces(stored):
    assert_digits(stored["Trace"].subs({r: 0.5, s: 1}).value(dps=20), (sp.sqrt(17) - 3) / 2, 20)
    assert stored["derivative"].subs(s, 2).value() == 32 and stored["limit"].subs(r, 0.5).value() == 1


def test_the_equations_of_a_trace(stored):
    R = frv.matrix("C", frv.arbitrary("C"), r).sqrt() @ frv.gaussian("X", r)
    trace = ((R @ R.T + s) ** -1).trace()
    assert stored["TraceEquation"] == trace.equation() and stored["definitions"] == trace.equation().definitions
    assert stored["formula of a trace"] == trace.formula()
    assert stored["derivation of a trace"].latex() == trace.derivation().latex()
    assert_digits(stored["TraceSolver"](r=0.5, s=1), (sp.sqrt(17) - 3) / 2, 20)


def test_equations_and_derivations(stored):
    assert stored["SpectralEquation"] == LAW.equation("G") and stored["SpectralEquation"].degree == 4
    assert len(stored["system"].system) == 2
    assert stored["Derivation"].latex() == LAW.derivation().latex() and stored["Step"] == LAW.derivation()[-1]


def test_a_solver_and_its_answers(stored):
    expected = wishart_density(0.2, 1.047, decay(2))
    assert_digits(stored["BranchSolver"].density("1.047", r="0.2", tau=2), expected, 30)
    assert_digits(stored["answers"][0], expected, 30)
    assert_digits(stored["answers"][1], LAW.subs({r: 0.2, tau: 2}).equation().solve(1 + 1j, dps=35), 30)


def test_results_from_data(stored):
    fit = stored["Fit"]
    assert abs(fit.parameters["s"] - 4) < fit.errors["s"] < 0.06 and fit.law == fit.parameters[s] * frv.wishart(0.25)
    assert stored["FactorModel"] == frv.one_factor_model([1, 2, 2], 0.5)
    cleaned = stored["Cleaned"]
    assert cleaned.precision @ cleaned.covariance == pytest.approx(np.eye(4), abs=1e-12)
    assert (cleaned.A, cleaned.memory_status) == (frv.exponential_decay(1), "untested") and "4 series" in repr(cleaned)


def test_results_from_tables(stored):
    with pytest.raises(frv.InvalidInputError, match="run clean on the returns again"):
        stored["Cleaned"].minimum_variance()
    weights, variance = stored["Cleaned with its risk"].minimum_variance()
    assert weights == pytest.approx(stored["Portfolio"].weights) and variance == stored["Portfolio"].variance
    assert variance == pytest.approx(1 / (7 + 1 / 9), rel=0.2)
    assert stored["FactorCount"].count == 1 and stored["FactorCount"].spikes == pytest.approx([9], rel=0.2)
    assert stored["FactorCount"].noise.mean() == pytest.approx(1, rel=0.1)


def test_formulas(stored):
    assert stored["general equation"] == frv.wishart(r, C=frv.arbitrary("C")).equation().expr
    assert stored["general moments"] == frv.wishart(r, C=frv.arbitrary("C")).moments(2)
    expected = frv.wishart(0.5, W=frv.ewma(2)).expect(lambda x: 1 / (x + 1), dps=15)
    assert_digits(stored["crossing"].subs({r: 0.5, beta: 2, s: 1}).evalf(12), expected, 11)
    assert_digits(stored["integral"].subs(frv.z, 3).evalf(12), frv.wishart(0.5).map(sp.sqrt).green(3, dps=15), 11)


def test_errors(stored):
    assert str(stored["errors"][0]) == "r must not be negative, but it is -1"
    assert all(error.reason == str(error) and error.remedy == "" for error in stored["errors"])
    assert "time limit" in stored["timeout"].reason and "more time" in stored["timeout"].remedy
