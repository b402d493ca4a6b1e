"""Matrix expressions: their laws against closed forms and numpy, their text, and what they refuse."""

import functools
import operator
import pickle

import numpy as np
import pytest
import sympy as sp
from oracles import assert_digits, assert_proportional, decay, mp, mp_density, num, wishart_density

import frvsym as frv

Q = sp.Rational
r, q, s, tau, lam = sp.symbols("r q s tau lambda", positive=True)
X, Y, J = frv.gaussian("X", 0.5), frv.gaussian("Y", 0.5), frv.gaussian("J", 1)
A, B, L = frv.wigner("A"), frv.wigner("B"), frv.lag_operator()
C = frv.matrix("C", frv.discrete([1, 4]), 0.5)
#: A semicircle of variance 2, which no scalar rule sees.
BLOCKS = frv.block([[A, B], [B, -A]])


def semicircle_density(variance, x):
    return mp.sqrt(4 * num(variance) - num(x) ** 2) / (2 * mp.pi * num(variance))


def expanded(formulas):
    return [sp.expand(formula) for formula in formulas]


def test_two_samples_share_their_c_and_two_laws_do_not():
    # With m1 = 5/2 and m2 = 17/2, each square has the mean m2 + m1²/2. Each cross term gives m2, or m1² if free.
    first, second = (C.sqrt() @ noise @ noise.T @ C.sqrt() for noise in (X, Y))
    assert (first + second).law().moments(2) == [5, Q(161, 4)]
    assert (first.law() + second.law()).moments(2) == [5, Q(143, 4)]
    assert_digits((first + second).law().density(3, dps=20), wishart_density(0.25, 1.5, values=(1, 4)) / 2, 20)


def test_one_name_is_one_matrix():
    assert (A + frv.wigner("A")).law().support() == [(-4, 4)]
    assert (A + B).law().variance() == 2 and (A - A).law().atoms() == {0: 1}


def test_a_typed_wishart_has_the_equation_of_wishart():
    noise = frv.gaussian("X", r)
    law = (noise @ noise.T).law()
    assert law.equation().expr == frv.wishart(r).equation().expr
    assert_proportional(law.equation().expr, (1 + frv.M) * (1 + r * frv.M) - frv.z * frv.M)


@pytest.mark.parametrize("cross", [frv.discrete([1, 4]), frv.arbitrary("C")], ids=repr)
def test_a_typed_doubly_correlated_wishart_has_the_equation_of_wishart(cross):
    memory = frv.exponential_decay(tau)
    returns = frv.matrix("C", cross, r).sqrt() @ frv.gaussian("X", r) @ frv.matrix("A", memory).sqrt()
    law, known = (returns @ returns.T).law(), frv.wishart(r, cross, memory)
    assert law == known and law.equation().system == known.equation().system
    numeric = law.subs({r: 0.5, tau: 2} | ({"C": frv.discrete([1, 4])} if cross == frv.arbitrary("C") else {}))
    assert_digits(numeric.density(1, dps=20), wishart_density(0.5, 1, decay(2), (1, 4)), 20)


def test_blocks_of_a_dilation_give_the_singular_values():
    law = frv.block([[0, X], [X.T, 0]]).law()
    assert law.atoms() == {0: Q(1, 3)}
    assert_digits(law.density(-0.9, dps=20), num(0.9) * mp_density(0.5, 0.81) * 2 / 3, 20)
    assert np.ravel(law.support()) == pytest.approx([a + b * 0.5**0.5 for a in (-1, 1) for b in (-1, 1)], rel=1e-12)


def test_independent_blocks_make_up_a_wigner_matrix():
    law = frv.block([[frv.wigner("P", 0.5), X], [X.T, A]]).law()
    assert_digits(law.density(0.7, dps=20), semicircle_density(1.5, 0.7), 20)


def test_blocks_that_repeat():
    # [[A, B], [B, A]] is A + B beside A - B.
    assert_digits(frv.block([[A, 2 * B], [2 * B, A]]).law().density(1, dps=20), semicircle_density(5, 1), 20)
    assert_digits(BLOCKS.law().density(1, dps=20), semicircle_density(2, 1), 20)
    assert BLOCKS.law().cdf(2) == pytest.approx(0.75 + 1 / (2 * np.pi), rel=1e-11)


def test_the_lag_operator_moves_columns_on_and_is_orthogonal():
    plain = X.sample_matrix(20, seed=1)
    for lagged, steps in ((X @ L, 1), (X @ frv.lag_operator(3), 3), (X @ L.T, -1), (X @ L**-2, -2)):
        assert lagged.sample_matrix(20, seed=1) == pytest.approx(np.roll(plain, steps, axis=1), abs=1e-12)
    assert_digits((X @ L @ L.T @ X.T).law().density(0.7, dps=20), mp_density(0.5, 0.7), 20)
    assert ((L + L.T) / 2).law().density(0.6) == pytest.approx(1 / (0.8 * np.pi), rel=1e-12)


def test_an_autoregression_has_an_exponential_decay():
    # With the root 3/5, the variance is 25/16 and the decay time is 1/log(5/3).
    returns = Q(4, 5) * X @ (1 - Q(3, 5) * L) ** -1
    expected = wishart_density(0.5, 0.7, decay(1 / mp.log(mp.mpf(5) / 3)))
    assert_digits((returns @ returns.T).law().density(0.7, dps=20), expected, 20)


def test_an_influence_kernel_against_numpy():
    noise = np.random.default_rng(0).standard_normal((400, 800)) / 800**0.5
    sample = noise + np.repeat([0.2, 0.9], 200)[:, None] * np.roll(noise, 1, axis=1)
    returns = X + frv.matrix("K", frv.discrete([0.2, 0.9]), 0.5) @ X @ L
    expected = np.mean(1 / (1 + 0.5j - np.linalg.eigvalsh(sample @ sample.T)))
    assert (returns @ returns.T).law().green(1 + 0.5j) == pytest.approx(expected, rel=0.01)


def test_commuting_matrices_pair_their_eigenvalues():
    first, second = frv.commuting({"C": [1, 4], "D": [3, 0.5]}, weights=[1, 3])
    assert (first + second).law().atoms() == {4: Q(1, 4), Q(9, 2): Q(3, 4)}
    assert (first @ second - second @ first).law().atoms() == {0: 1}
    left, right = first.sample_matrix(8, seed=0), second.sample_matrix(8, seed=0)
    assert np.linalg.eigvalsh(left @ right) == pytest.approx([2] * 6 + [3] * 2)


def test_sectors_with_their_own_noise_make_up_one_wishart():
    first, second = frv.commuting({"P": [1, 0], "Q": [0, 1]}, 0.5)
    returns = first @ X + 2 * second @ Y
    assert_digits((returns @ returns.T).law().density(1, dps=20), wishart_density(0.5, 1, values=(1, 4)), 20)


def test_moments_are_exact_in_symbols():
    assert expanded(frv.block([[A, s * B], [s * B, -A]]).law().moments(4)) == expanded(
        [0, 1 + s**2, 0, 2 * (1 + s**2) ** 2]
    )
    # Each row has the variance of its own blocks, and a planar walk of four steps is two pairs.
    side = frv.gaussian("X", r, q)
    law = frv.block([[s * frv.wigner("P", r), side], [side.T, 0]]).law()
    upper, lower = s**2 * r + q, r
    expected = [0, (r * upper + q * lower) / (r + q), 0, 2 * (r * upper**2 + q * lower**2) / (r + q)]
    assert [sp.cancel(found - own) for found, own in zip(law.moments(4), expected, strict=True)] == [0] * 4


def test_the_law_composes_with_other_laws():
    law = BLOCKS.law()
    assert_digits((law + frv.semicircle(3)).density(1, dps=15), semicircle_density(5, 1), 15)
    assert (2 * law + 1).density(2) == pytest.approx(float(semicircle_density(8, 1)), rel=1e-11)
    assert law.compress(0.5).density(1) == pytest.approx(float(semicircle_density(1, 1)), rel=1e-11)
    assert (law.map(lambda x: x**2) / 2).density(1) == pytest.approx(float(mp_density(1, 1)), rel=1e-11)
    assert (law * frv.wishart(0.5)).moments(2) == [0, 2]
    assert (frv.matrix("S", law) + A).law().moments(4) == [0, 3, 0, 18]


def test_a_chain_of_sixteen_gaussians_has_the_fuss_catalan_law():
    chain = functools.reduce(operator.matmul, [frv.gaussian(f"G{k}", 1) for k in range(16)])
    law = (chain @ chain.T).law()
    assert law.moments(4) == [sp.binomial(17 * k, k) / (16 * k + 1) for k in (1, 2, 3, 4)]
    assert law.support() == [(0, pytest.approx(17**17 / 16**16, rel=1e-12))]
    # The dilation goes through a pencil. At z = -1, u = zG solves u^17 = z(u - 1).
    root = mp.findroot(lambda u: u**17 + u - 1, 0.9)
    assert frv.block([[0, chain], [chain.T, 0]]).law().green(1j) == pytest.approx(-1j * float(root), rel=1e-11)


def test_a_sample_is_the_same_expression_in_numpy():
    x, y, c, a = (part.sample_matrix(30, seed=4) for part in (X, Y, C, A))
    found = (C @ (X @ X.T + 0.3) ** -2 @ (X @ A - Y / 2)).sample_matrix(30, seed=4)
    inverse = np.linalg.inv(x @ x.T + 0.3 * np.eye(15))
    assert found == pytest.approx(c @ inverse @ inverse @ (x @ a - y / 2), abs=1e-10)
    found = frv.block([[2, X], [Y.T, A]]).sample_matrix(30, seed=4)
    assert found == pytest.approx(np.block([[2 * np.eye(15), x], [y.T, a]]))
    assert not np.allclose(x, y) and not np.allclose(x, X.sample_matrix(30, seed=5))


@pytest.mark.parametrize(
    "text",
    [
        "C.sqrt() @ (X @ X.T + 0.3)**-1 @ (X @ lag_operator() @ Y.T / 2 - C)",
        "(X @ Y.T).T",
        "A - (B - A)",
        "A @ (B @ A)",
        "block([[A, B], [B, 0]])",
        "(X @ X.T).trace() / 2",
        "(X @ X.T).law()",
    ],
)
def test_it_prints_as_typed(text):
    assert str(eval(text, vars(frv) | {"A": A, "B": B, "C": C, "X": X, "Y": Y})) == text


def test_latex_follows_the_typing():
    assert sp.latex(C.sqrt() @ (X @ X.T + lam) ** -1) == (
        r"\mathbf{C}^{1/2} \left(\mathbf{X} \mathbf{X}^{\mathsf{T}} + \lambda\right)^{-1}"
    )
    assert r"\mathbf{A} & \mathbf{B} \\ \mathbf{B} & 0" in frv.block([[A, B], [B, 0]])._repr_latex_()
    assert r"\operatorname{tr}\left(\mathbf{A} \mathbf{B}\right)" in (A @ B).trace()._repr_latex_()


def test_a_hostile_name_stays_text():
    named = frv.gaussian(r"a}\input{x}$_%&#'), 1/0, ('", 0.5)
    square = named @ named.T
    for thing in (named, square.trace(), square.law()):
        latex = thing._repr_latex_()
        assert r"\text{a\}\textbackslash{}input\{x\}\$\_\%\&\#" in latex and r"\input" not in latex
        assert frv.parse(repr(thing)) == thing
    assert square.law().moments(2) == [1, Q(3, 2)]


VALUES = {
    "a rectangle": lambda: frv.gaussian("X", r, "2/3").T,
    "functions": lambda: C.sqrt() @ (X @ X.T + lam) ** -2 @ C.map(sp.log),
    "blocks": lambda: frv.block([[1, X], [X.T, -A / 3]]),
    "a lag": lambda: X @ (1 - 0.5 * frv.lag_operator(2)) ** -1,
    "commuting": lambda: operator.matmul(*frv.commuting({"C": [1, 4], "D": [3, s]}, r, [1, 2])),
    "unspecified": lambda: operator.sub(*frv.commuting(["C", "D"])),
    "a law": lambda: frv.block([[A, s * B], [s * B, -A]]).law() + frv.semicircle(),
    "traces": lambda: 2 ** A.trace() - (A @ B).trace() / (C.trace() + 1) ** 2,
    "a derivative": lambda: ((A + s) ** 3).trace().diff(s).subs(s, 2),
    "a limit": lambda: (s * (A + s) ** -1).trace().limit(s, sp.oo),
}


@pytest.mark.parametrize("name", VALUES)
def test_text_and_pickles_give_an_equal_value(name):
    value = VALUES[name]()
    for copy in (VALUES[name](), frv.parse(repr(value)), pickle.loads(pickle.dumps(value))):
        assert type(copy) is type(value) and copy == value and hash(copy) == hash(value) and repr(copy) == repr(value)
    assert all(value != build() for other, build in VALUES.items() if other != name)


def test_equality_tells_names_sizes_and_order():
    assert len({X, X.T.T, frv.gaussian("X", "1/2", 1)}) == 1 and len({(X @ Y.T).T, Y @ X.T}) == 1
    assert len({X, Y, X.T, frv.gaussian("X", 0.25), A @ B, B @ A}) == 6
    with pytest.raises(AttributeError):
        X.shape = (1, 1)


def test_parse_takes_a_caret_and_plain_symbols():
    assert frv.parse("(wigner('A') + c)^2") == (A + sp.Symbol("c")) ** 2
    with pytest.raises(frv.InvalidInputError, match="sample_matrix"):
        frv.parse("wigner('A').sample_matrix(10)")


def test_subs_reaches_sizes_coefficients_and_laws():
    def model(size, law, shift):
        noise = frv.matrix("C", law, size).sqrt() @ frv.gaussian("X", size)
        return noise @ noise.T + shift

    general = model(r, frv.arbitrary("C"), s)
    assert general.free_symbols == {r, s} and general.shape == (r, r)
    values = {r: 0.5, "s": 2, "C": frv.discrete([1, 4])}
    assert general.subs(values) == model(0.5, frv.discrete([1, 4]), 2) and general.subs(values).shape == (Q(1, 2),) * 2
    assert general.law().subs(values).mean() == Q(9, 2) and general.trace().subs(values).value() == 4.5
    with pytest.raises(frv.InvalidInputError, match="positive"):
        frv.gaussian("X", sp.Symbol("a")).subs("a", -1)


def test_subs_gives_commuting_matrices_their_eigenvalues():
    product = operator.matmul(*frv.commuting(["C", "D"]))
    assert product.subs({"C": [1, 4], "D": [3, 0.5], "weights": [1, 3]}).law().atoms() == {2: Q(3, 4), 3: Q(1, 4)}


#: Bad input, and the part of it that the error shows.
REFUSALS = [
    ("C @ X @ Y", "C @ X, which is 0.5 × 1, and Y, which is 0.5 × 1, cannot be multiplied"),
    ("X + J", "X, which is 0.5 × 1, and J, which is 1 × 1, cannot be added"),
    ("X + 1", "X, which is 0.5 × 1"),
    ("X**2", "X, which is 0.5 × 1"),
    ("(C @ X).trace()", "C @ X, which is 0.5 × 1"),
    ("X.T.law()", "X.T, which is 1 × 0.5"),
    ("block([[A, X], [X.T, 0]])", "row 0 do not match: A, which is 1 × 1, and X, which is 0.5 × 1"),
    ("wigner('P', 0.1 + 0.2) + wigner('Q', 0.3)", "0.30000000000000004"),
    ("X.T @ X + gaussian('X', 1)", "gaussian('X', 0.5) and gaussian('X', 1)"),
    ("A + gaussian('A', 1)", "the name 'A'"),
    ("C + matrix('C', discrete([1, 5]), 0.5)", "discrete([1, 5])"),
    ("A.trace() + wigner('A', 2).trace()", "wigner('A', 2)"),
    ("(X @ X.T + X @ Y.T).law()", "X @ X.T + X @ Y.T is not symmetric"),
    ("(X @ L @ X.T).law()", "X @ lag_operator() @ X.T is not symmetric"),
    ("((X.T @ X)**-1 + J).trace().value()", "X.T @ X cannot be inverted"),
    ("((X @ X.T - 1)**-1 + Y @ Y.T).trace().value()", "X @ X.T - 1 cannot be inverted"),
    ("(Y.T @ (X @ X.T - 1)**-1 @ Y + X.T @ X).law()", "X @ X.T - 1 cannot be inverted"),
    ("((1 - 1.5*J)**-1 @ A).trace().value()", "1 - 1.5*J cannot be inverted"),
    ("((1 - J)**-1).trace().value()", "1 - J cannot be inverted"),
    ("((C - 4)**-1).trace().value()", "C - 4"),
    ("J**0.5", "0.5"),
    ("(X @ X.T).sqrt()", "X @ X.T"),
    ("matrix('N', discrete([-1, 1])).sqrt()", "N has negative eigenvalues"),
    ("commuting({'C': [1, 2], 'D': [1]})", "C has 2, D has 1"),
    ("gaussian(0.5, 1)", "it is 0.5"),
    ("gaussian('X', 1, -2)", "cols must be positive, but it is -2"),
    ("gaussian('X', r).sample_matrix(10)", "the symbols r"),
]


@pytest.mark.parametrize(("call", "shown"), REFUSALS, ids=[call for call, _ in REFUSALS])
def test_an_error_shows_the_offending_part(call, shown):
    with pytest.raises(frv.InvalidInputError) as caught:
        eval(call, vars(frv) | {"A": A, "C": C, "J": J, "L": L, "X": X, "Y": Y, "r": r})
    assert shown in caught.value.reason and caught.value.remedy


@pytest.mark.parametrize("law", [frv.exponential_decay(2), frv.ewma(3)], ids=repr)
def test_student_weights_are_not_taken_as_free_of_a_matrix_in_time(law):
    root = frv.matrix("W", frv.student_weights(5)).sqrt()
    with pytest.raises(frv.InvalidInputError, match="W"):
        (X @ root @ frv.matrix("T", law) @ root @ X.T).law().moments(2)


def test_the_singular_values_of_a_lagged_covariance():
    lagged = X @ L @ X.T
    law, sample = (lagged @ lagged.T).law(), np.random.default_rng(0).normal(size=(600, 1200)) / 1200**0.5
    squares = np.linalg.svd(sample @ np.roll(sample, 1, axis=1).T, compute_uv=False) ** 2
    # Li, Wang and Yao give the top edge as (-1 + 20r + 8r² + (1 + 8r)^(3/2))/8.
    assert law.support() == [(0, pytest.approx((11 + 5**1.5) / 8, rel=1e-12))]
    assert law.moments(3) == pytest.approx([np.mean(squares**k) for k in (1, 2, 3)], rel=0.03)


def test_a_pencil_past_the_limit_is_refused_with_its_size():
    factor = sum((J**k for k in range(2, 13)), J) @ frv.matrix("D", frv.discrete([1, 4])) + J.T
    with pytest.raises(frv.TooLargeError, match=r"pencil needs \d+ unknowns, and the limit is 110"):
        (factor @ factor.T).law().density(1)
