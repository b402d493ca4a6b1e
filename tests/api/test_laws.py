"""Building laws: their arguments, errors, limits, substitution and storage."""

import pickle
import re

import numpy as np
import pytest
import sympy as sp
from oracles import ROOT, assert_digits, mp, mp_density, wishart_density

import frvsym as frv

r, tau, beta = sp.symbols("r tau beta", positive=True)
R = sp.Rational
LAW = frv.wishart(0.5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: frv.wishart(-1), "r must not be negative"),
        (lambda: frv.wishart(float("nan")), "NaN"),
        (lambda: frv.wishart(sp.oo), "infinite"),
        (lambda: frv.wishart(1j), "must be real"),
        (lambda: frv.wishart(True), "must be a number"),
        (lambda: frv.wishart("__import__('os').getcwd()"), "not a number"),
        (lambda: frv.wishart("1/0"), "division by zero"),
        (lambda: frv.wishart(sp.Symbol("z", positive=True)), "rename"),
        (lambda: frv.wishart(1, C=np.eye(2)), "from_matrix"),
        (lambda: frv.wishart(1, C=frv.semicircle()), "C has negative"),
        (lambda: frv.wishart(1, A=frv.discrete([-1, 2])), "A has negative"),
        (lambda: frv.wishart(1, W=frv.delay()), "W has negative"),
        (lambda: frv.wishart(1, C=frv.semicircle() + LAW + 1), "C has negative"),
        (lambda: frv.wishart(1, A=frv.discrete([1, 2]), W=frv.ewma(1)), "assume_free=True"),
        (lambda: frv.lagged_wishart(1, A=frv.arbitrary("A")), "assume_free=True"),
        (lambda: frv.lagged_wishart(1, A=frv.ewma(1), blocks=3), "assume_free=True"),
        (lambda: frv.lagged_wishart(1, lag=0), "lag must be"),
        (lambda: frv.lagged_wishart(1, lag=2, blocks=3), "not both"),
        (lambda: frv.exponential_decay(-1), "tau must not be negative"),
        (lambda: frv.exponential_decay(gamma=0.5), "at least 1"),
        (lambda: frv.exponential_decay(), "exactly one"),
        (lambda: frv.discrete([]), "empty"),
        (lambda: frv.discrete([1, 2], [1, -1]), "weights[1] must not be negative"),
        (lambda: frv.discrete([1, 2], [0, 0]), "all zero"),
        (lambda: frv.discrete([1, 2], []), "one weight for each"),
        (lambda: frv.discrete([1, np.nan]), "values[1]"),
        (lambda: frv.discrete({1: 2}), "sequence"),
        (lambda: frv.projector(2), "at most 1"),
        (lambda: frv.uniform(1, 1), "a < b"),
        (lambda: frv.inverse_wishart(1), "below 1"),
        (lambda: frv.arma([1], []), "not stationary"),
        (lambda: frv.arma([0.6, 0.5], []), "not stationary"),
        (lambda: frv.arma([0.1] * 12, []), "not stationary"),
        (lambda: frv.power_weights(1), "below 1"),
        (lambda: frv.log_weights(0.5), "at least 1"),
        (lambda: frv.weights(lambda t: t - 0.1), "negative"),
        (lambda: frv.weights(lambda t: 1 / t), "finite"),
        (lambda: frv.weights(lambda t: np.exp(-t)), "sympy"),
        (lambda: frv.weights(lambda t: 1 if t < 0.5 else 2), "sympy"),
        (lambda: frv.from_matrix([[1, 2], [0, 1]]), "symmetric"),
        (lambda: frv.from_matrix([[1, 2]]), "square"),
        (lambda: frv.from_transform("Q", frv.z), "one of"),
        (lambda: frv.from_transform("R", "z"), "not a number"),
        (lambda: frv.from_equation(frv.z - 1), "unknown"),
        (lambda: frv.mixture([LAW, 2]), "must be a law"),
        (lambda: frv.semicircle() * frv.arcsine(), "non-negative"),
        (lambda: LAW**2, "a.map(lambda x: x**2)"),
        (lambda: LAW / LAW, "inverse"),
        (lambda: LAW / 0, "zero"),
        (lambda: frv.semicircle().map(sp.sqrt), "not real"),
        (lambda: frv.wishart(2).map(lambda x: 1 / x), "atom"),
        (lambda: LAW.compress(2), "at most 1"),
        (lambda: LAW.dual(2), "atom of mass"),
        (lambda: LAW.density(1, dps=0), "dps"),
        (lambda: LAW.density(1, dps=2.5), "dps"),
        (lambda: LAW.density(1, dps=True), "dps"),
        (lambda: LAW.density([1, np.nan]), "NaN"),
        (lambda: LAW.density(1j), "green"),
        (lambda: LAW.density([[1], [2, 3]]), "must be a number"),
        (lambda: LAW.cdf(r), "must be a number"),
        (lambda: LAW.density(1, executor=4), "Executor"),
        (lambda: LAW.quantile(1.5), "between 0 and 1"),
        (lambda: LAW.moments(-1), "n must be"),
        (lambda: LAW.equation("Q"), "unknown"),
        (lambda: LAW.expect(lambda x: sp.exp(r * x)), "numbers in place of the symbols"),
        (lambda: frv.wishart(r, W=frv.ewma(1)).density(1), "symbols r"),
        (lambda: frv.wishart(r).cdf(1), "symbols r"),
        (lambda: frv.wishart(r).equation().solve(1), "symbols r"),
        (lambda: frv.wishart(1, C=frv.arbitrary("C")).support(), "arbitrary"),
        (lambda: frv.wishart(r).subs({r: -1}), "negative"),
        (lambda: frv.wishart(r).subs(3), "dict"),
        (lambda: frv.semicircle().outliers([2]), "wishart"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(frv.InvalidInputError, match=re.escape(cause)):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: LAW.density(1, dps=10_001),
        lambda: LAW.moments(201),
        lambda: LAW.density("1e999999999"),
        lambda: sum([LAW] * 100),
        lambda: LAW.map(lambda x: x**33),
        lambda: frv.block_delay(1001),
        lambda: frv.lagged_wishart(1, A=frv.exponential_decay(1), lag=301),
        lambda: LAW.sample_matrix(10_001),
        lambda: frv.wishart(1e-8).sample_matrix(100),
    ],
)
def test_limits(call):
    with pytest.raises(frv.TooLargeError, match="limit"):
        call()


def test_the_error_family():
    kinds = (
        frv.InvalidInputError,
        frv.NoClosedFormError,
        frv.AmbiguousBranchError,
        frv.NoConvergenceError,
        frv.TooLargeError,
    )
    assert all(issubclass(kind, frv.FrvError) for kind in kinds) and issubclass(frv.InvalidInputError, ValueError)


@pytest.mark.parametrize(
    "law",
    [
        frv.wishart(0.2, A=frv.exponential_decay(0)),
        frv.wishart(0.2, A=frv.exponential_decay(gamma=1)),
        frv.wishart(0.2, W=frv.ewma(0)),
        frv.wishart(r, A=frv.exponential_decay(tau), W=frv.ewma(beta)).subs({r: 0.2, tau: 0, beta: 0}),
        frv.from_equation(frv.wishart(r, A=frv.exponential_decay(tau)).equation().subs({r: 0.2, tau: 0})),
        frv.wishart(0.2, A=frv.arma([], []), W=frv.power_weights(0)),
    ],
)
def test_limits_of_parameters_give_marchenko_pastur(law):
    assert law.equation().degree == 2
    assert_digits(law.density(1, dps=30), mp_density(0.2, 1), 30)


def test_operands_are_free_of_each_other():
    a = frv.semicircle()
    assert [(law).moments(2)[1] for law in (a + a, a - a, 2 * a, np.float64(2) * a, a / 2, r * a)] == [
        2,
        2,
        4,
        4,
        R(1, 4),
        r**2,
    ]
    assert (-LAW * a).moments(4) == (LAW * a).moments(4)
    assert ((a + a + 3) * a).moments(2) == [0, 9]


def test_subs():
    general = frv.wishart(r, C=frv.arbitrary("C"), A=frv.exponential_decay(tau))
    assert general.free_symbols == {r, tau}
    expected = frv.wishart(0.2, C=frv.discrete([1, 2]), A=frv.exponential_decay(2))
    assert general.subs({frv.arbitrary("C"): frv.discrete([1, 2]), r: 0.2, "tau": "2"}) == expected
    assert frv.uniform(r, tau).subs([(r, tau), (tau, 2 * tau)]) == frv.uniform(tau, 2 * tau)
    assert frv.weights(lambda t: sp.exp(-beta * t)).subs(beta, 0) == frv.identity()


def test_laws_are_immutable_hashable_and_picklable():
    law = frv.wishart(r, W=frv.weights(lambda t: 1 + t)) * frv.semicircle().map(lambda x: x**2)
    copy = pickle.loads(pickle.dumps(law))
    assert copy == law and len({law, copy}) == 1 and repr(copy) == repr(law)
    assert pickle.loads(pickle.dumps(LAW.equation("G"))) == LAW.equation("G")
    with pytest.raises(AttributeError):
        law.r = 3


def test_stored_objects_of_format_1_open():
    law, equation = pickle.loads((ROOT / "tests" / "data" / "format1.pickle").read_bytes())
    assert law == frv.wishart(r, C=frv.discrete([1, 2]), W=frv.weights(lambda t: 1 + t)) + 2 * frv.semicircle()
    assert equation == LAW.equation("G")


def test_from_matrix():
    assert frv.from_matrix(np.ones((3, 3))).atoms() == {0: R(2, 3), 3: R(1, 3)}
    assert frv.from_matrix(np.diag([0.1] * 30)) == 0.1 * frv.identity()
    cubic = frv.from_matrix([[1, 1, 0], [1, 2, 1], [0, 1, 4]])
    assert cubic.moments(2) == [R(7, 3), R(25, 3)] and not cubic.equation().expr.has(sp.CRootOf)
    assert frv.wishart(0.5, C=cubic).expect(lambda x: x) == pytest.approx(7 / 3, rel=1e-12)
    data = np.random.default_rng(0).standard_normal((40, 20))
    assert frv.wishart(0.5, C=frv.from_matrix(data @ data.T)).atoms() == {0: R(1, 2)}


@pytest.mark.parametrize(
    ("weights", "profile"),
    [
        (frv.power_weights(0.25), lambda t: 0.75 * t**-0.25),
        (frv.log_weights(2), lambda t: mp.log(2 / t) / (1 + mp.log(2))),
        (frv.weights(lambda t: sp.exp(-(t**2))), lambda t: mp.exp(-t * t) / (mp.erf(1) * mp.sqrt(mp.pi) / 2)),
    ],
    ids=["power", "log", "gaussian"],
)
def test_weights_against_quadrature(weights, profile):
    law, ratio, x = frv.wishart(0.25, W=weights), mp.mpf(1) / 4, mp.mpf(1)
    with mp.workdps(36):
        green = mp.mpc(*law.green(1, dps=30).as_real_imag())
        h = mp.quad(lambda u: 4 * u**3 * profile(u**4) / (1 - ratio * green * profile(u**4)), [0, 0.25, 0.5, 1])
        assert green.imag < 0 and abs(green * (x - h) - 1) < 1e-28


def test_one_matrix_in_time_by_several_routes():
    a = sp.exp(-R(1, 2))
    x, expected = "1.047", "0.43680225283001003926545822834618749448971946317425"
    for decay in (
        frv.arma([a], [], 1 - a**2),
        frv.stationary(lambda p: (1 - a**2) / (1 - 2 * a * sp.cos(p) + a**2)),
    ):
        assert_digits(frv.wishart(0.2, A=decay).density(x, dps=50), expected, 50)
    typed = frv.wishart(0.2, A=frv.exponential_decay(2), W=frv.weights(lambda t: sp.exp(-5 * t)))
    assert_digits(typed.density(0.845, dps=25), "0.38976812500188998264059059316611685585026921837629", 25)
    window = frv.weights(lambda t: sp.Piecewise((1, t < 0.5), (0, True)))
    shorter = frv.wishart(0.1, A=2 * frv.exponential_decay(2) / 2, W=window)
    assert_digits(shorter.density(x, dps=25), expected, 25)
    assert_digits(
        frv.wishart(0.5, C=frv.discrete([1, 5])).density(3, dps=30),
        wishart_density(0.5, 3, values=[1, 5]),
        30,
    )


def test_outliers():
    found = frv.wishart(0.2, A=frv.exponential_decay(2)).outliers([10, 1.1], dps=22)
    assert str(found) == "[10.48996747847833534545, None]"
    spikes = [5, "1.5000000001", 0.4, 1.5, 1.2, 1, 0.5]
    expected = [R(str(s)) * (1 + R(1, 4) / (R(str(s)) - 1)) for s in spikes[:3]]
    found = frv.wishart("1/4").outliers(spikes, dps=30)
    assert found[3:] == [None] * 4
    for value, exact in zip(found, expected):
        assert_digits(value, exact, 30)
    # In a gap of the bulk: θ(1 + r M_C(θ)).
    assert frv.wishart(0.01, C=frv.discrete([1, 9])).outliers([4, 9.1]) == [
        pytest.approx(4 * (1 + 0.005 * (1 / 3 - 9 / 5))),
        None,
    ]


def test_subs_warns_of_a_name_that_matches_nothing():
    law = frv.exponential_decay(sp.Symbol("tau"))
    with pytest.warns(UserWarning, match="'tua'.*tau"):
        assert law.subs({"tua": 2}) == law


def test_the_advice_on_dividing_is_right():
    a, b = frv.wishart(0.2), frv.wishart(0.4)
    with pytest.raises(frv.InvalidInputError, match="independent"):
        a / (a + b)
    first, second = a.sample_matrix(300, seed=0), b.sample_matrix(300, seed=1)
    values = np.linalg.eigvals(np.linalg.solve(first + second, first)).real
    advised = (b * a.map(lambda x: 1 / x)).map(lambda x: 1 / (1 + x))
    assert advised.expect(lambda x: x**2) == pytest.approx(np.mean(values**2), rel=0.01)


def test_the_inverse_of_a_law():
    assert (LAW**-1).mean() == 2 and (1 / frv.wishart(0.25)).mean() == R(4, 3) and LAW**1 == LAW == 1 / (1 / LAW)
    assert (-3 / LAW).moments(2) == [-6, 72] and (frv.wishart(0.2) * LAW**-1.0).mean() == 2
    general = tau / (frv.wishart(r) + 1) ** -1 + R(1, 3) / frv.wishart(r)
    assert general.subs({r: 0.5, tau: 2}).mean() == 4 + R(2, 3)
    for law in (LAW**-1, np.float64(2) / LAW, general):
        assert frv.parse(repr(law)) == law == pickle.loads(pickle.dumps(law))
    assert (1 / frv.semicircle()).density(1) == pytest.approx(3**0.5 / (2 * np.pi), rel=1e-12)
    assert frv.parse("wishart(1/2)^-1") == 1 / LAW


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: LAW**-2, r"a \*\* -2 is ambiguous.*x\*\*-2"),
        (lambda: LAW**0.5, r"a \*\* \(1/2\) is ambiguous"),
        (lambda: LAW / LAW, r"ambiguous.*a \* b\*\*-1"),
        (lambda: frv.wishart(2) ** -1, "has an atom"),
        (lambda: 0 / frv.wishart(2), "has an atom"),
        (lambda: (1 / frv.wishart(r)).subs(r, 2), "has an atom"),
    ],
)
def test_powers_and_quotients_that_are_refused(call, cause):
    with pytest.raises(frv.InvalidInputError, match=cause):
        call()


@pytest.mark.parametrize("order", [30, 40])
def test_a_typed_s_transform_of_high_degree(order):
    ((low, high),) = frv.from_transform("S", (1 + frv.z) ** -order).support()
    assert (low, high) == (0, pytest.approx((order + 1) ** (order + 1) / order**order, rel=1e-12))
