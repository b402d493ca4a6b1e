"""Calls that take seconds, each as the text that builds something and the text of a question to it, named ``it``."""

import functools
import operator

import numpy as np
import sympy as sp
from matplotlib.figure import Figure

import frvsym as frv

NAMES = {name: getattr(frv, name) for name in frv.__all__} | {"np": np, "sp": sp}
NAMES |= {symbol.name: symbol for symbol in sp.symbols("r s t v lam", positive=True)}
NAMES |= {
    "product": functools.partial(functools.reduce, operator.mul),
    "noise": lambda rows, columns: np.random.default_rng(1).standard_normal((rows, columns)),
    "gram": lambda factor: factor @ factor.T,
    "drawn": lambda law: law.plot(ax=Figure().subplots()).lines[0].get_xydata(),
    "X": frv.gaussian("X", 0.5),
    "Y": frv.gaussian("Y", sp.Symbol("r", positive=True)),
    "L": frv.lag_operator(),
}
BOTH = "wishart(0.3, A=exponential_decay(2), W=ewma(3))"
MAPPED = "wishart(0.5).map(sp.sqrt) * wishart(0.3)"
ANTI = "polynomial(lambda a, b: a*b + b*a, semicircle(), wishart(0.5))"
KERNEL = "gram(X + 0.5 * gaussian('K', 0.5, 0.5) @ X @ L).law()"

CALLS = [
    ("wishart(0.2, A=exponential_decay(2))", "it.density(np.linspace(0.2, 3, 3 * 10**6))"),
    ("wishart(0.2, A=exponential_decay(2))", "it.density(np.linspace(0.2, 3, 80000), dps=50)"),
    ("wishart(0.2, W=ewma(5))", "it.density(np.linspace(0.2, 3, 40), dps=9000)"),
    ("wishart(0.2, C=discrete([1, 3, 9]))", "it.cdf(np.linspace(0.2, 12, 30000))"),
    ("wishart(0.2, C=discrete([1, 3, 9]))", "it.cdf(2, dps=150)"),
    ("wishart(0.2, C=discrete([1, 3, 9]))", "it.quantile(np.linspace(0.01, 0.99, 6000))"),
    ("semicircle() + discrete([0, 5])", "it.expect(lambda x: sp.exp(-x**2), dps=200)"),
    ("semicircle()", "it.expect(lambda x: sp.floor(300 * x) ** 2)"),
    ("wishart(0.2, C=discrete(np.arange(1, 3000) / 1000))", "it.green(np.linspace(0, 4, 20000) + 0.01j)"),
    ("wishart(0.01, C=discrete([1.5**k for k in range(40)]))", "it.support(dps=1500)"),
    (BOTH, "it.cdf(1, dps=20)"),
    (BOTH, "it.density(np.linspace(0.2, 4, 4000))"),
    (BOTH, "it.support(dps=200)"),
    (BOTH, "it.edge_pvalue(6, n=200, dps=80)"),
    (BOTH, "it.outliers([9, 10, 11, 12], added=True)"),
    (BOTH, "it.spike_threshold(dps=80)"),
    (BOTH, "it.shrinkage(np.linspace(0.2, 4, 25), dps=40)"),
    (MAPPED, "it.quantile(0.5, dps=40)"),
    (MAPPED, "it.density(np.linspace(0.1, 2, 80), dps=100)"),
    ("wishart(0.4, C=from_density(lambda x: sp.exp(-x**3), 0, 2))", "it.cdf(1, dps=30)"),
    ("wishart(0.5, W=student_weights(4))", "it.quantile([0.5, 0.99], dps=120)"),
    ("product([wishart(1 / k) + k * projector(1 / k) for k in range(2, 14)])", "it.support()"),
    (ANTI, "it.cdf(0.3, dps=40)"),
    (ANTI, "it.density(np.linspace(-3, 3, 1500), dps=30)"),
    ("polynomial(lambda a, b, c: a*b*a + b*c + c*b, semicircle(), wishart(0.5), arcsine())", "it.moments(34)"),
    ("polynomial(lambda a, b: a*b*a + b, wishart(0.5), discrete([1, 2, 4]))", "it.support(dps=1000)"),
    (KERNEL, "it.cdf(1, dps=20)"),
    (KERNEL, "it.density(np.linspace(0.1, 4, 60000))"),
    ("gram(X @ L @ X.T).law()", "it.density(np.linspace(0.5, 2, 4000), dps=300)"),
    ("((gram(X @ L @ X.T) + 0.3) ** -2).trace()", "it.value(dps=600)"),
    ("(lam * (gram(Y) + lam) ** -1).trace().limit(lam, 0)", "it.diff(r).subs({r: 2}).value()"),
    ("(gram(Y) @ (gram(Y) + lam) ** -2).trace().limit(lam, 0)", "it.formula()"),
    ("((gram(X) + 0.3) ** -1).trace()", "it.simulate(1200, samples=60, seed=0)"),
    ("wishart(r, C=discrete([s, t], [v, 1]), A=arma([lam], [0.3]))", "it.derivation().latex()"),
    ("wishart(r, C=discrete([1, s, t]), A=discrete([1, v, lam]))", "str(it.equation())"),
    ("wishart(r, C=arbitrary('C'), A=arbitrary('A'))", "it.moments(18)"),
    ("wishart(r, A=exponential_decay(t)) + semicircle(v)", "it.free_cumulants(22)"),
    ("wishart(r, A=exponential_decay(t))", "it.moments(42)"),
    ("wishart(r, W=weights(lambda x: sp.sin(sp.pi * x) ** 2 + x))", "it.moments(8)"),
    ("wishart(r)", "[it.subs(r, sp.Rational(k, 99)).expect(sp.sqrt, dps=30) for k in range(1, 60)]"),
    ("wishart(0.2, A=exponential_decay(2)).equation()", "it.solver(dps=50).density(np.linspace(0.2, 3, 8000))"),
    ("wishart(0.3, W=weights(lambda x: 2 + sp.sin(x))).equation()", "it.solver(dps=400).density(1)"),
    ("wishart(0.2, A=exponential_decay(2)).equation()", "it.roots(np.linspace(0.2, 3, 1000), dps=30)"),
    ("wishart(0.5, A=exponential_decay(2))", "it.sample_eigenvalues(500, samples=60, seed=0)"),
    ("lag_matrix(0.5, A=exponential_decay(300))", "drawn(it)"),
    ("lag_matrix(0.5, A=exponential_decay(3))", "it.density(np.linspace(0.1, 1, 60) + 0.2j, dps=50)"),
    ("lag_matrix(0.5, A=arma([0.5], [0.3]))", "it.boundary(200, dps=30)"),
    ("s * wishart(r).map(sp.sqrt)", "fit(it, np.linalg.svd(noise(100, 300), compute_uv=False)).parameters"),
    ("noise(3000, 1200)", "clean(it).covariance"),
    ("tracy_widom_cdf", "it(np.linspace(-3, 3, 3000), dps=150)"),
]


def built(text):
    return eval(text, NAMES)


def asked(question, it):
    return eval(question, NAMES | {"it": it})


def same(first, second):
    """Whether two answers agree: doubles to their accuracy, and all else as it prints."""
    if isinstance(first, dict):
        return list(first) == list(second) and same(list(first.values()), list(second.values()))
    if isinstance(first, list | tuple | float | np.ndarray) and np.asarray(first).dtype.kind in "fc":
        return np.allclose(first, second, rtol=1e-11, atol=0, equal_nan=True)
    with np.printoptions(threshold=10**9):
        return str(first) == str(second)
