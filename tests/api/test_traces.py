"""The values of traces, of their arithmetic, derivatives and limits, against closed forms and numpy."""

import numpy as np
import pytest
import sympy as sp
from oracles import assert_digits

import frvsym as frv

Q = sp.Rational
r, lam = sp.symbols("r lambda", positive=True)
s = sp.Symbol("s", real=True)
X, J, A, B = frv.gaussian("X", r), frv.gaussian("J", 1), frv.wigner("A"), frv.wigner("B")
RESOLVENT = (X @ X.T + lam) ** -1
#: Its trace, from the Marčenko-Pastur law.
STIELTJES = (sp.sqrt((1 - r + lam) ** 2 + 4 * r * lam) - (1 - r + lam)) / (2 * r * lam)


@pytest.mark.parametrize(("ratio", "shift"), [("1/2", "3/10"), ("3", "1/1000"), ("2", "1/1000000"), ("1", "1000")])
def test_a_resolvent_and_its_square(ratio, shift):
    values = {r: Q(ratio), lam: Q(shift)}
    assert_digits(RESOLVENT.trace().subs(values).value(dps=40), STIELTJES.subs(values), 40)
    found = (RESOLVENT**2).trace().subs(values).value()
    assert type(found) is float and found == pytest.approx(float(-STIELTJES.diff(lam).subs(values)), rel=1e-12)


def test_words_count_their_planar_pairings():
    words = [A @ B @ A @ B, A @ B @ B @ A, A**6, J @ J, J @ J.T @ J @ J.T, J @ J @ J.T @ J.T]
    assert [word.trace().value() for word in words] == [0, 1, 5, 0, 2, 1]


def test_a_trace_is_divided_by_its_own_rows():
    assert [square.trace().subs(r, 0.25).value() for square in (X @ X.T, X.T @ X)] == [1, 0.25]


def test_the_inverse_of_a_matrix_that_is_not_symmetric():
    inverse = (1 - 0.9 * J) ** -1
    assert_digits((inverse @ inverse.T).trace().value(dps=25), Q(100, 19), 25)
    assert inverse.trace().value() == pytest.approx(1, rel=1e-12)


def test_arithmetic_with_numbers_and_traces():
    two, five = (A**4).trace(), (B**6).trace()
    found = [two + five, 1 + two, two - five, 1 - five, two * five, 3 * two, two / five, 1 / two, -two, +two]
    found += [five**two, 3**two, two**-2, np.float64(0.5) * five, Q(1, 2) + two, (s * two).subs(s, 4)]
    assert all(isinstance(trace, frv.Trace) for trace in found)
    assert [trace.value() for trace in found] == [7, 3, -3, -4, 10, 6, 0.4, 0.5, -2, 2, 25, 9, 0.25, 2.5, 2.5, 8]
    assert_digits((two**0.5).value(dps=30), sp.sqrt(2), 30)


def test_a_difference_that_cancels_keeps_its_digits():
    values = {r: Q(1, 2), lam: 10**20}
    assert_digits(
        (1 - lam * RESOLVENT.trace()).subs(values).value(dps=20), (1 - lam * STIELTJES).subs(values).n(60), 20
    )


@pytest.mark.parametrize("symbols", [(lam,), (r,), (lam, r)], ids=str)
def test_derivatives_by_a_parameter_and_by_a_size(symbols):
    trace, values = RESOLVENT.trace(), {r: Q(1, 2), lam: Q(3, 10)}
    for symbol in symbols:
        trace = trace.diff(symbol.name)
    assert trace.free_symbols == {r, lam}
    assert_digits(trace.subs(values).value(dps=20), STIELTJES.diff(*symbols).subs(values), 20)


def test_a_derivative_by_a_parameter_of_a_law():
    assert (frv.matrix("C", frv.discrete([1, s])) ** 3).trace().diff(s).subs(s, 2).value() == 6


@pytest.mark.parametrize(("ratio", "variance"), [(0.25, Q(4, 3)), (3, Q(1, 6))])
def test_the_ridgeless_limit_on_each_side_of_interpolation(ratio, variance):
    # The mean of 1/x over the eigenvalues that are not 0: 1/(1 - r), and 1/(r(r - 1)).
    trace = (X @ X.T @ RESOLVENT**2).trace().limit(lam, 0)
    assert trace.free_symbols == {r}
    assert_digits(trace.subs(r, ratio).value(dps=15), variance, 15)


def test_a_limit_is_taken_from_both_sides():
    assert ((((A + s) ** 2).trace() - 1) / s**2).limit(s, 0).value() == 1
    with pytest.raises(frv.InvalidInputError, match="1 from above and -1 from below"):
        ((A + s).trace() / abs(s)).limit(s, 0).value()
    assert ((A + lam).trace() / abs(lam)).limit(lam, 0).value() == 1


@pytest.mark.parametrize("side", [1, -1])
def test_a_limit_at_infinity(side):
    # The series is 1/s + 1/s³ + ...
    assert ((((A + s) ** -1).trace() - 1 / s) * abs(s) ** 3).limit(s, side * sp.oo).value() == pytest.approx(side)


def test_an_atom_at_zero_makes_a_limit_infinite():
    assert RESOLVENT.trace().subs(r, 2).limit(lam, 0).value() == np.inf


def test_a_simulation_is_seeded_and_within_its_error():
    values = {r: Q(1, 2), lam: 1}
    trace = RESOLVENT.trace().subs(values)
    mean, error = trace.simulate(200, samples=12, seed=0)
    assert 0 < error < 0.003 and abs(mean - float(STIELTJES.subs(values))) < 4 * error + 1 / 200
    assert trace.simulate(200, samples=12, seed=0) == (mean, error) != trace.simulate(200, samples=12, seed=1)


def test_the_traces_of_one_simulation_share_their_matrices():
    assert ((A @ B).trace() - (B @ A).trace()).simulate(30, samples=3, seed=0) == pytest.approx((0, 0), abs=1e-14)


def test_the_variance_of_ridge_regression_against_numpy():
    scales = np.repeat([1.0, 4.0], 200)
    sample = np.sqrt(scales)[:, None] * np.random.default_rng(0).standard_normal((400, 800)) / 800**0.5
    inverse = np.linalg.inv(sample @ sample.T + 0.3 * np.eye(400))
    expected = np.mean(scales * np.sum((inverse @ sample) ** 2, axis=1))
    C = frv.matrix("C", frv.discrete([1, 4]), r)
    E = C.sqrt() @ X @ X.T @ C.sqrt()
    assert (C @ E @ (E + 0.3) ** -2).trace().subs(r, 0.5).value() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: RESOLVENT.trace().value(), "symbols lambda, r"),
        (lambda: RESOLVENT.trace().simulate(10), "symbols lambda, r"),
        (lambda: RESOLVENT.trace().diff("q"), "no symbol 'q'"),
        (lambda: RESOLVENT.trace().limit(lam, 2 * lam), "cannot tend to 2\\*lambda"),
        (lambda: A.trace() / 0, "zero"),
        (lambda: (1 / A.trace()).value(), "zero|0"),
        (lambda: A.trace() + A, "MatrixExpression"),
        (lambda: A.trace() * frv.semicircle(), "Law"),
        (frv.Trace, "not built directly"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(frv.InvalidInputError, match=words):
        call()
