"""Errors hold a reason and a remedy, and doing what the remedy says gives an answer."""

import ast
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import sympy as sp
import sympy.stats
from oracles import ROOT

import frvsym as frv

NAMES = {name: getattr(frv, name) for name in frv.__all__} | {"frv": frv, "np": np, "pd": pd, "sp": sp}
NAMES |= {symbol.name: symbol for symbol in (*sp.symbols("a b x s F"), *sp.symbols("r p t", positive=True))}
NAMES |= {
    "stats": sympy.stats,
    "forty": frv.discrete(range(1, 41)),
    "noise": np.random.default_rng(0).standard_normal((80, 4)),
    "X": frv.gaussian("X", 0.5),
    "J": frv.gaussian("J", 1),
    "W": frv.wigner("W"),
    "days": pd.date_range("2024-01-01", periods=80),
}

#: A refused call, what its remedy names, and the call that follows the remedy.
REMEDIES = [
    (
        "wishart(r, forty, forty).density(x)",
        "equation(eliminate=False).solver()",
        "wishart(r, forty, forty).equation(eliminate=False).solver(5).density(400, r=0.5)",
    ),
    ("wishart(0.5, forty, forty).density(x)", "give numbers", "wishart(0.5, forty, forty).density(400)"),
    (
        "wishart(0.5, forty, forty).equation()",
        "equation(eliminate=False)",
        "wishart(0.5, forty, forty).equation(eliminate=False).solver(5)(400j)",
    ),
    (
        "wishart(0.5, forty, forty).transform('G')",
        "equation(eliminate=False)",
        "wishart(0.5, forty, forty).equation(eliminate=False)",
    ),
    (
        "wishart(r, W=ewma(2)).density(x)",
        "equation().solver()",
        "wishart(r, W=ewma(2)).equation().solver(5).density(1, r=0.5)",
    ),
    ("wishart(r).expect(lambda x: sp.exp(sp.sin(x)))", "equation()", "wishart(r).equation()"),
    (
        "(discrete([-b, b]) + semicircle(s)).support()",
        "edge_equation()",
        "(discrete([-b, b]) + semicircle(s)).edge_equation()",
    ),
    (
        "power_weights(a).support()",
        "declare its sign, as in Symbol('a', positive=True)",
        "power_weights(sp.Symbol('a', positive=True)).support()",
    ),
    (
        "wishart(r, W=ewma(p)).expect(lambda x: 1/(x + a))",
        "Symbol('a', positive=True)",
        "wishart(r, W=ewma(p)).expect(lambda x: 1/(x + sp.Symbol('a', positive=True)))",
    ),
    ("wishart(r).cdf(1)", "subs", "wishart(r).subs(r, 0.5).cdf(1)"),
    (
        "wishart(r, arbitrary('C')).equation().solver()",
        "subs",
        "wishart(r, arbitrary('C')).subs('C', forty).equation().solver()",
    ),
    (
        "semicircle().expect(lambda x: x > 1)",
        "sympy.Piecewise((1, x > 1), (0, True))",
        "semicircle().expect(lambda x: sp.Piecewise((1, x > 1), (0, True)))",
    ),
    ("semicircle().density(1j)", "green", "semicircle().green(1j)"),
    ("from_matrix(noise)", "sample_covariance(returns)", "from_matrix(sample_covariance(noise))"),
    ("from_matrix(noise[:4])", "(m + m.T) / 2", "from_matrix((noise[:4] + noise[:4].T) / 2)"),
    (
        "from_density(lambda x: sp.exp(-x))",
        "from_density(function, 0, sympy.oo)",
        "from_density(lambda x: sp.exp(-x), 0, sp.oo)",
    ),
    ("from_density(stats.Die('d', 2))", "discrete(values, weights)", "discrete([1, 2], [1, 1])"),
    ("student_weights(2)", "GammaInverse('w', nu/2, nu/2)", "from_density(stats.GammaInverse('w', 1, 1)).density(1)"),
    (
        "inverse_wishart(1)",
        "marchenko_pastur(1).map(lambda x: 1/x)",
        "marchenko_pastur(1).map(lambda x: 1/x).density(1)",
    ),
    ("uniform(2, 2)", "discrete([a])", "discrete([2])"),
    ("wishart(0.5, [1, 2])", "discrete(eigenvalues)", "wishart(0.5, discrete([1, 2]))"),
    ("wishart(0.5, 2)", "c * identity()", "wishart(0.5, 2 * identity())"),
    ("wishart(0.5, W=delay())", "lagged_wishart", "lagged_wishart(0.5)"),
    (
        "wishart(0.5, A=exponential_decay(1), W=discrete([1, 2]))",
        "assume_free=True",
        "wishart(0.5, A=exponential_decay(1), W=discrete([1, 2]), assume_free=True)",
    ),
    (
        "information_plus_noise(0.5, semicircle())",
        "law.map(lambda x: x**2)",
        "information_plus_noise(0.5, semicircle().map(lambda x: x**2)).density(1)",
    ),
    ("isotropic(semicircle())", "square it with map", "isotropic(semicircle().map(lambda x: x**2)).radii()"),
    ("semicircle() ** 2", "a.map(lambda x: x**2)", "semicircle().map(lambda x: x**2)"),
    (
        "wishart(0.5) / wishart(0.25)",
        "a * b**-1",
        "(wishart(0.5) * wishart(0.25)**-1).density(1)",
    ),
    ("semicircle().free_sum(0.5)", "compress", "semicircle().compress(0.5)"),
    (
        "polynomial(lambda u, v: sp.exp(u) + v, arcsine(), arcsine())",
        "law.map(...)",
        "polynomial(lambda u, v: u + v, arcsine().map(sp.exp), arcsine())",
    ),
    (
        "polynomial(lambda u, v: u*v + v*u, [arcsine(), arcsine()])",
        "polynomial(function, *laws)",
        "polynomial(lambda u, v: u*v + v*u, *[arcsine(), arcsine()])",
    ),
    (
        "polynomial(lambda u, v: u*v - v*u, arcsine(), arcsine())",
        "multiply it by sympy.I",
        "polynomial(lambda u, v: sp.I * (u*v - v*u), arcsine(), arcsine())",
    ),
    (
        "polynomial(lambda u, v: u*(u + v)**-1*u + v*u*v, wishart(0.5), wishart(0.5)).mean()",
        "expect(lambda x: x)",
        "polynomial(lambda u, v: u*(u + v)**-1*u + v*u*v, wishart(0.5), wishart(0.5)).expect(lambda x: x)",
    ),
    ("semicircle().equation('R').solve(1)", "transform('R')", "semicircle().transform('R')"),
    ("ewma(1).equation().roots(3)", "solve()", "ewma(1).equation().solve(3)"),
    ("wishart(1).density_enclosure(4)", "density(x, dps)", "wishart(1).density(4, 20)"),
    ("from_transform('R', z).density_enclosure(1)", "density(x, dps)", "from_transform('R', z).density(1, 20)"),
    ("semicircle().outliers([2])", "added=True", "semicircle().outliers([2], added=True)"),
    (
        "from_equation((G**2 - z*G + 1) * (2*G**2 - z*G + 1))",
        "moments=[m1, m2]",
        "from_equation((G**2 - z*G + 1) * (2*G**2 - z*G + 1), moments=[0, 2])",
    ),
    (
        "isotropic(wishart(1).map(lambda x: 1/x)).boundary(9)",
        "radii()",
        "isotropic(wishart(1).map(lambda x: 1/x)).radii()",
    ),
    ("isotropic(0 * identity()).boundary(9)", "atoms()", "isotropic(0 * identity()).atoms()"),
    ("lag_matrix(r).radial_cdf(1)", "radial_equation(s, F)", "lag_matrix(r).radial_equation(s, F)"),
    ("lag_matrix(r).radii()", "radial_equation(s, F)", "lag_matrix(r).radial_equation(s, F)"),
    ("lag_matrix(0.5).radial_cdf(1j)", "abs(z)", "lag_matrix(0.5).radial_cdf(abs(1j))"),
    (
        "fit(p * wishart(0.25), noise @ noise.T)",
        "numpy.linalg.eigvalsh(matrix)",
        "fit(p * wishart(0.05), np.linalg.eigvalsh(np.cov(np.random.default_rng(0).standard_normal((20, 400)))))",
    ),
    (
        "clean(np.exp(np.cumsum(noise, 0) / 100))",
        "np.diff(np.log(prices), axis=0)",
        "clean(np.diff(np.log(np.exp(np.cumsum(noise, 0) / 100)), axis=0))",
    ),
    (
        "clean(np.sin(np.arange(80)[:, None] + np.arange(2)), demean=False)",
        "A=identity()",
        "clean(np.sin(np.arange(80)[:, None] + np.arange(2)), demean=False, A=identity())",
    ),
    ("clean(noise[:, 0])", "numpy.reshape(returns, (-1, 1))", "clean(np.reshape(pd.Series(noise[:, 0]), (-1, 1)))"),
    ("clean(dict(enumerate(noise.T)))", "pandas.DataFrame(returns)", "clean(pd.DataFrame(dict(enumerate(noise.T))))"),
    (
        "(wishart(0.5, W=ewma(2))**-1).mean()",
        "expect(lambda x: x)",
        "(wishart(0.5, W=ewma(2))**-1).expect(lambda x: x)",
    ),
    ("cauchy().expect(sp.cos)", "exp(-x**2/100)", "cauchy().expect(lambda x: sp.cos(x) * sp.exp(-x**2/100))"),
    ("clean(noise, discrete([1, 2]))", "ewma(beta)", "clean(noise, ewma(1))"),
    ("clean(pd.DataFrame(noise, days).T)", "numpy.asarray(returns)", "clean(np.asarray(pd.DataFrame(noise, days).T))"),
    (
        "clean(pd.DataFrame(noise, days), pd.Series(1, days.shift(1)))",
        "numpy.asarray(weights)",
        "clean(pd.DataFrame(noise, days), np.asarray(pd.Series(1, days.shift(1))))",
    ),
    ("discrete(pd.DataFrame(noise))", "numpy.ravel", "discrete(np.ravel(pd.DataFrame(noise)))"),
    ("wishart(semicircle().density_enclosure(0))", ".mid()", "wishart(semicircle().density_enclosure(0).mid())"),
    ("X @ X", "transpose the right one with .T", "X @ X.T"),
    ("X.law()", "A @ A.T", "(X @ X.T).law()"),
    ("J.law()", "(A + A.T)/2", "((J + J.T)/2).law().density(0)"),
    (
        "(W @ matrix('C', forty)).law()",
        "C.sqrt() @ B @ C.sqrt()",
        "(matrix('C', forty).sqrt() @ W @ matrix('C', forty).sqrt()).law().moments(2)",
    ),
    ("J * J", "@", "J @ J"),
    ("J / (J + 3)", "**-1", "(J @ (J + 3)**-1).trace().value()"),
    ("W**0.5", "law().map", "(W + 3).law().map(sp.sqrt)"),
    ("(X @ X.T).sqrt()", "matrix('S', expression.law(), size)", "matrix('S', (X @ X.T).law(), 0.5).sqrt()"),
    ("matrix('N', discrete([-1, 1])).sqrt()", "map(abs)", "matrix('N', discrete([-1, 1])).map(abs).sqrt()"),
    ("wigner('A', 0.1 + 0.2) + wigner('B', 0.3)", "fractions", "wigner('A', '3/10') + wigner('B', '3/10')"),
    ("J + gaussian('J', 1, 2) @ gaussian('K', 2)", "another", "J + gaussian('H', 1, 2) @ gaussian('K', 2)"),
    ("W + wishart(0.5)", "matrix('C', law, size)", "(W + matrix('C', wishart(0.5), 1)).law()"),
    ("wishart(0.5) + W", "law()", "wishart(0.5) + W.law()"),
    ("W + W.trace()", "value()", "W + W.trace().value()"),
    ("block([[W, J], [J.T]])", "fill them up with 0", "block([[W, J], [J.T, 0]]).law()"),
    ("(W**-1).trace().value()", "add a multiple of the identity", "((W + 3)**-1).trace().value()"),
    ("wigner('A', r).trace().value()", "subs", "wigner('A', r).trace().subs(r, 2).value()"),
    (
        "commuting(['C', 'D'], weights=[1, 3])",
        "under the key 'weights'",
        "commuting(['C', 'D'])[0].subs({'C': [1, 4], 'D': [3, 2], 'weights': [1, 3]}).trace().value()",
    ),
    (
        "((W + s).trace() / abs(s)).limit(s, 0).value()",
        "a positive symbol that tends to 0",
        "((W + p).trace() / abs(p)).limit(p, 0).value()",
    ),
    (
        "block([[W, X.T], [X, (X @ W @ W @ X.T + 1)**-1]]).law().mean()",
        "trace().value()",
        "block([[W, X.T], [X, (X @ W @ W @ X.T + 1)**-1]]).trace().value()",
    ),
    ("parse('wishart(0.5')", "wishart(r, W=ewma(5))", "parse('wishart(r, W=ewma(5))')"),
    ("parse('wishart(Symbol(a))')", "Symbol('a', positive=True)", "parse(\"wishart(Symbol('a', positive=True))\")"),
    (
        "parse('wishart(CRootOf(x**99 - 2, 0))')",
        "CRootOf(x**3 - x - 1, 0)",
        "parse('wishart(CRootOf(x**3 - x - 1, 0))')",
    ),
]


def refusal(call):
    with pytest.raises(frv.FrvError) as caught:
        eval(call, dict(NAMES))
    return caught.value


@pytest.mark.parametrize(("call", "named", "cure"), REMEDIES, ids=[row[0] for row in REMEDIES])
def test_a_remedy_works(call, named, cure):
    error = refusal(call)
    assert named in error.remedy and str(error) == f"{error.reason}; {error.remedy}"
    assert eval(cure, dict(NAMES)) is not None


@pytest.mark.sweep(1)
@pytest.mark.parametrize(
    ("call", "useless"),
    [
        ("(discrete([-b, b]) + semicircle(s)).support()", "declare|range"),
        ("(discrete([-p, p]) + semicircle(t)).support()", "declare|range"),
        ("wishart(0.5, forty, forty).density(x)", "solver"),
        ("wishart(r, forty, forty).support()", "edge_equation"),
        ("wishart(r, arbitrary('C')).density(x)", "solver"),
    ],
)
def test_a_remedy_that_would_fail_is_not_offered(call, useless):
    assert not re.search(useless, refusal(call).remedy)


def test_an_error_keeps_its_parts_in_a_pickle():
    error = refusal("wishart(r, forty, forty).density(x)")
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), copy.reason, copy.remedy, copy.args) == (type(error), error.reason, error.remedy, (str(error),))
    assert "eliminate" not in error.reason.replace("elimination", "")


def test_every_error_is_given_a_remedy():
    """But for a missing closed form, whose remedy the question adds that searched for it."""
    kinds = {"InvalidInputError", "TooLargeError", "NoConvergenceError", "AmbiguousBranchError", "NoFormulaError"}
    calls = [
        (path.name, node.lineno, len(node.args))
        for path in (ROOT / "frvsym").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in kinds
    ]
    assert len(calls) > 300 and [call for call in calls if call[2] != 2] == []
