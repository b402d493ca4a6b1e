"""Elimination against sympy's resultants and minimal polynomials."""

import pytest
import sympy as sp

import frvsym as frv
from frvsym._algebra.polynomials import root_sums
from frvsym._algebra.polynomials.elimination import MAX_DEGREE, critical_factors, eliminate
from frvsym._algebra.polynomials.root_sums import Summand, sum_polynomial

y, z, u, v, a = sp.symbols("y z u v a")


def same(found, expected):
    """Up to a factor that is free of y."""
    return not sp.cancel(found / expected).has(y)


def test_one_unknown_with_a_parameter():
    equations = [u**3 - a * u - z, y * u - u**2 - 1]
    (found,) = eliminate(equations, [u], [y, z])
    assert same(found, sp.resultant(*equations, u))


def test_two_unknowns_and_fractions():
    (found,) = eliminate([u**2 - z, v**2 - z - 1, 1 / y - 1 / (u + v)], [u, v], [y, z])
    assert same(found.subs(z, 2), sp.minimal_polynomial(sp.sqrt(2) + sp.sqrt(3), y))


def test_a_result_is_split_into_irreducible_factors():
    found = eliminate([u**2 - z, v**2 - z, y - u * v], [u, v], [y, z])
    assert sorted(sp.solve(factor, y)[0] / z for factor in found) == [-1, 1]


def test_a_radical_in_the_coefficients_is_reduced():
    (found,) = eliminate([u**2 - z, y - sp.sqrt(2) * u], [u], [y, z])
    assert same(found, y**2 - 2 * z)


def test_power_sums_agree_with_resultants():
    first, second = y**2 - z * y + a, y**3 - y - z
    found = sum_polynomial([Summand(first, u), Summand(second, u)], y, u)
    assert same(found, sp.resultant(first.subs(y, v), second.subs(y, y - v), v))


def test_a_sum_over_the_roots_of_a_modulus():
    # √(2 + √z) ± √(2 - √z) has the square 4 ± 2√(4 - z).
    found = sum_polynomial([Summand(y**2 - 2 - u, u**2 - z)], y, u)
    assert same(found, (y**2 - 4) ** 2 - 4 * (4 - z))


def test_critical_factors_are_the_discriminant_and_the_leading_coefficient():
    found = critical_factors(z * y**2 - (z - 3) * y + 1, y, z)
    assert sorted(root for factor in found for root in sp.solve(factor, z)) == [0, 1, 9]


def test_a_degree_past_the_limit_is_refused():
    with pytest.raises(frv.TooLargeError, match="limit"):
        eliminate([u - y ** (MAX_DEGREE + 1), u + y - z], [u], [y, z], limited=True)


def test_long_coefficients_that_are_too_much_work_are_refused_early(monkeypatch):
    monkeypatch.setattr(root_sums, "MAX_PRODUCTS", 600_000)
    products, words = [], root_sums.words
    monkeypatch.setattr(root_sums, "words", lambda p: products.append(p) or words(p))
    long = sp.Rational(7**40, 3**70)
    summands = [Summand(y**6 - long * z * y**5 + (z - 1) * y**2 + z + k, u) for k in (1, 2)]
    with pytest.raises(frv.TooLargeError, match="products of terms"):
        sum_polynomial(summands, y, u)
    refused = len(products)
    monkeypatch.setattr(root_sums, "_LOW_ORDER", 1000)
    with pytest.raises(frv.TooLargeError, match="products of terms"):
        sum_polynomial(summands, y, u)
    assert refused < len(products) - refused
