"""Reading laws from text."""

import random

import compositions
import pytest
import sympy as sp

import frvsym as frv

r, odd = sp.Symbol("r", positive=True), sp.Symbol("rate of 100%")
R = sp.Rational
SPECIAL = [
    frv.wishart(r / 3 + R(1, 7), A=frv.exponential_decay(gamma=1 + r), W=frv.ewma(odd)),
    frv.lagged_wishart(sp.Symbol("lambda"), C=frv.arbitrary("C'"), A=frv.arma([R(1, 3)], [-0.2], 2), lag=2),
    frv.lagged_wishart(sp.sqrt(2), blocks=3, A=frv.discrete([1, 2]), assume_free=True),
    R(1, 3) * frv.semicircle(sp.pi) - (frv.cauchy(sp.Symbol("E")) - 1e-30) / R(-2, 7),
    -(frv.identity() + frv.delay(2)) * frv.marchenko_pastur(10**40) + sp.exp(R(1, 3)),
    frv.weights(lambda t: sp.Piecewise((1, t < R(1, 3)), (t, True))) + frv.power_weights(0.5) * frv.log_weights(2),
    frv.stationary(lambda p: sp.Symbol("p") + sp.cos(p) ** 2).map(lambda x: x**2 / 3),
    frv.from_transform("R", sp.sqrt(frv.z)) + frv.from_transform("R", -sp.I),
    frv.from_equation(frv.G**2 - frv.z * frv.G + 1, "G", moments=[0]),
    frv.from_matrix([[1, 1, 0], [1, 2, 1], [0, 1, 4]]),
    frv.discrete(["0.12345678901234567890123", 3]),
]


def test_repr_round_trip():
    for law in [*SPECIAL, *map(compositions.seeded, range(1000, 1120))]:
        assert frv.parse(repr(law)) == law, repr(law)


def test_repr_is_python():
    for law in SPECIAL[:5]:
        assert eval(repr(law), vars(sp) | vars(frv)) == law


def test_names_are_parameters():
    law = frv.parse("S * Q * wishart(N/T, A=exponential_decay(gamma=gamma), W=ewma(beta*lambda))")
    assert {symbol.name for symbol in law.free_symbols} == {"S", "Q", "N", "T", "gamma", "beta", "lambda"}


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("wishart(1/3)", frv.wishart("1/3")),
        ("wishart(2^-2 + 1)", frv.wishart(1.25)),
        ("wishart(0.1000000000000000000001)", frv.wishart("0.1000000000000000000001")),
        (" frv.semicircle().map(lambda x: x^2)\n", frv.semicircle().map(lambda x: x**2)),
        ("wishart(r).subs({r: 1e-3})", frv.wishart(0.001)),
        ("weights(exp)", frv.weights(sp.exp)),
    ],
)
def test_spellings(text, law):
    assert frv.parse(text) == law


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wishrt(0.5)", "did you mean wishart"),
        ("wishart(0.5).compres(1)", "did you mean compress"),
        ("wishart(0.5, B=1)", "its arguments are"),
        ("semicircle", r"semicircle\(\)"),
        ("wishart(0.5", "cannot read"),
        ("wishart(1/0)", "zero"),
        ("semicircle()^2", "ambiguous"),
        ("__import__('os').getcwd()", "no function"),
        ("wishart(1).__class__", "not allowed"),
        ("[x for x in (1, 2)]", "not allowed"),
        ("(lambda x: x)(1)", "not allowed"),
        ("wishart(sqrt('print(1)'))", "not a number"),
        ("wishart(Piecewise(('print(1)', True)))", "not a number"),
        ("", "cannot read"),
    ],
)
def test_errors(text, message):
    with pytest.raises(frv.InvalidInputError, match=message):
        frv.parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9**9",
        "wishart(9^9^9^9)",
        "(" * 5000 + "1" + ")" * 5000,
        "-" * 5000 + "1",
        "1+" * 50_000 + "1",
        "wishart(exp(exp(exp(99))))",
        "wishart(1e99999999)",
        "wishart(r^99999)",
        "wishart(((9^999)^999)^999)",
        "wishart(exp(10^9*log(9)))",
    ],
    ids=lambda text: text[:25],
)
def test_quick_refusals(text):
    with pytest.raises(frv.TooLargeError):
        frv.parse(text)


def test_mangled_text_raises_only_frv_errors():
    generator, outcomes = random.Random(0), set()
    sources = [repr(law) for law in [*SPECIAL[:7], *map(compositions.seeded, range(20))]]
    for _ in range(1500):
        text = generator.choice(sources)
        for _ in range(generator.randint(1, 2)):
            at = generator.randrange(len(text))
            text = (
                text[:at]
                + generator.choice([*"()[],.*-/^='0x9 \\\0é", "", "None", "lambda", "True", "z"])
                + text[at + generator.randint(0, 3) :]
            )
        try:
            outcomes.add(type(frv.parse(text)))
        except frv.FrvError as error:
            outcomes.add(type(error))
    assert {frv.Law, frv.InvalidInputError} <= outcomes


def test_a_random_variable_for_a_density():
    assert frv.parse("from_density(Normal('x', 1, 2))").moments(2) == [1, 5]
    assert frv.parse("from_density(sympy.stats.Gamma('x', k, 2))").mean() == 2 * sp.Symbol("k")
    for text in ("wishart(Normal('x', 0, 1))", "from_density(Normal(0, 1))", "from_density(Poisson('x', 1))"):
        with pytest.raises(frv.InvalidInputError):
            frv.parse(text)
    with pytest.raises(frv.TooLargeError):
        frv.parse("from_density(Gamma('x', 10^9, 1))")
