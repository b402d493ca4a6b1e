"""Slices of the seeded runs: deep compositions, every question on everyday laws, matrix expressions, and fits."""

import asymptotics
import compositions
import expressions
import fits
import formulas
import planes
import polynomials
import pytest
import questions
from everyday import Draw
from ingredients import Ingredients


@pytest.mark.sweep(6)
@pytest.mark.parametrize("seed", [*range(24), 982])
def test_random_composition(seed):
    assert compositions.check(compositions.seeded(seed), seed) in ("polynomial", "transcendental", "too large")


@pytest.mark.parametrize("seed", range(4))
def test_random_composition_with_an_inverse(seed):
    assert compositions.check(compositions.inverted(seed), seed) in ("polynomial", "transcendental", "too large")


@pytest.mark.sweep(2)
@pytest.mark.parametrize("seed", [*range(20), 154, 192])
def test_every_question(seed):
    assert questions.check(Draw(seed), seed)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("seed", [1, 3, 11, 22, 30, 38, 39])
def test_every_question_on_further_laws(seed):
    assert questions.check(Ingredients(seed), seed)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("seed", [0, 4, 8, 10])
def test_a_fit_depends_on_neither_names_nor_units(seed):
    assert fits.check(fits.problem(seed), seed)


@pytest.mark.sweep(2)
@pytest.mark.parametrize("seed", [0, 1, 5, 6, 9, 14, 18, 26, 28, 32, 34, 44, 54, 56, 64])
def test_formulas_hold_at_drawn_values(seed):
    assert formulas.check(formulas.General(seed), seed)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("seed", [0, 2, 3, 10])
def test_polynomials_agree_with_moments_and_simulation(seed):
    assert polynomials.check(polynomials.Draw(seed), seed)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("seed", [0, 3, 6, 17, 19])
def test_complex_spectra_agree_with_simulation_and_iteration(seed):
    assert planes.check(planes.draw(seed), seed)


# These seeds are chosen for time: 1, 10, 27 and 35 take about a minute each, and 23 over two.
@pytest.mark.sweep(3)
@pytest.mark.parametrize("seed", [11, 13, 16, 12, 14, 15, *range(17, 23), 24, 25, 26, *range(28, 35), 36, 37, 38])
def test_the_law_of_a_matrix_expression_agrees_with_samples_and_its_moments(seed):
    assert expressions.check(expressions.draw(seed), seed)


# Many drawn traces are 0, and the first three are not.
@pytest.mark.sweep(3)
@pytest.mark.parametrize("seed", [1, 5, 10, 0, 2, 3, 4, 6, 7, 8, 9, *range(11, 25)])
def test_a_trace_agrees_with_samples_and_with_its_transpose(seed):
    assert expressions.check_trace(expressions.draw_square(seed), seed)


@pytest.mark.sweep(3)
@pytest.mark.parametrize("seed", [1, 5, 7, 2, 4, 6, 8, *range(10, 15)])
def test_the_derived_equations_of_a_trace_give_its_value(seed):
    assert expressions.check_equations(expressions.draw_square(seed), seed)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("seed", range(10))
def test_the_closed_form_of_a_trace_holds_for_all_values(seed):
    assert expressions.check_formula(seed)


@pytest.mark.sweep(2)
@pytest.mark.parametrize("seed", [*range(24), 49, 71, 92])
def test_the_error_of_an_expansion_is_its_next_term(seed):
    asymptotics.check_expansions(asymptotics.Singular(seed), seed)


@pytest.mark.sweep(3)
@pytest.mark.parametrize("seed", range(50))
def test_the_bias_and_the_covariance_of_traces_agree_with_simulation(seed):
    asymptotics.check_traces(asymptotics.Gaussian(seed), seed)
