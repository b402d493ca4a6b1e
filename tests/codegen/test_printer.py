"""Each function that the mpmath solver prints, against sympy's own value."""

import pytest
import sympy as sp
from oracles import assert_digits, mp_density, num

import frvsym as frv
from frvsym._codegen.code_printer import _FUNCTIONS, Name
from frvsym._codegen.prepare import continued
from frvsym._codegen.program import Program
from frvsym._standalone.curves import Sheet
from frvsym._standalone.numbers import Parameters, exact, mp

R, q = sp.Rational, sp.Symbol("q")
SEVERAL = {
    sp.expint: [sp.expint(2, q), sp.expint(R(1, 3), q), sp.expint(q, 2)],
    sp.polygamma: [sp.polygamma(0, q), sp.polygamma(2, q)],
    sp.atan2: [sp.atan2(q, -3), sp.atan2(2, q), sp.atan2(q, q - 1)],
    sp.LambertW: [sp.LambertW(q), sp.LambertW(q, -1), sp.LambertW(q, 1)],
}
#: These take only real arguments. The last ones jump at one of the points, where the argument does not round to 0.
STEPS = [
    sp.Max(3, q),
    sp.Min(3, q, q**2),
    sp.Max(3, sp.Min(q, 7)),
    sp.Piecewise((3, q < 1), (7, True)),
    sp.Piecewise((3, (q > 0) & ~((q > 1) & (q < 2))), (q, (q < -1) | (q > 5)), (7, True)),
    *(sp.Heaviside(49 * q - 1, *at_zero) for at_zero in [(), (0,), (1,), (R(1, 3),)]),
    sp.sign(49 * q - 1),
    sp.Heaviside(q**101 - q**103, 0),
    sp.sign(sp.sin(49 * sp.pi * q)),
    *(sp.Piecewise((3, compare(49 * q, 1)), (7, True)) for compare in (sp.Eq, sp.Ne, sp.Lt, sp.Le, sp.Gt, sp.Ge)),
]
OTHERS = [sp.hyper((1, R(1, 3)), (R(4, 3),), q), sp.sqrt(q), 1 / sp.sqrt(q), q ** R(-2, 3), 3**q, (-2) ** q, q**q]
FORMULAS = [formula for function in _FUNCTIONS for formula in SEVERAL.get(function) or [function(q)]] + STEPS + OTHERS
ANALYTIC = [f for f in FORMULAS if f not in STEPS and not f.has(sp.Abs, sp.sign, sp.re, sp.im, sp.atan2)]
POINTS = [R(-7, 2), R(-1), R(-1, 5), R(0), R(1, 49), R(2, 3), R(1), R(3, 2), R(11)]


@pytest.mark.sweep(17)
@pytest.mark.parametrize("formula", FORMULAS, ids=str)
def test_a_printed_function_has_the_value_that_sympy_gives(formula):
    program, checked, real = Program([q]), 0, formula in STEPS or formula.has(sp.atan2)
    for expr in (formula, formula / 3, 2**-formula, 1 / formula):
        function = program.function("value", "", program.parameters, [program.renamed(expr)]).value
        for point in [*POINTS, R(1, 49) + R(1, 10**70) if real else R(1, 3) - 2 * sp.I]:
            inner = formula.subs(q, point).evalf()
            if inner.is_finite and abs(inner) < 1e6 and (expected := expr.subs(q, point).evalf(60)).is_finite:
                with mp.workprec(160):
                    (found,) = Parameters([exact(point)], lambda _: [])(function)
                assert abs(num(found) - num(expected)) <= 1e-45 * abs(num(expected)), (expr, point)
                checked += 1
    assert checked > 12


@pytest.mark.parametrize("formula", ANALYTIC, ids=str)
def test_a_continued_function_starts_on_the_branch_that_sympy_means(formula):
    program, w = Program(()), Name("z")
    exprs, _ = continued([formula.subs(q, w)], [w])
    function = program.function("value", "", [Name("sheet"), w], exprs).value
    for point in (R(1, 3) - 2 * sp.I, R(-5, 2) + sp.I / 7, R(-1, 5) - sp.I / 9, 3 + sp.I):
        with mp.workprec(200):
            (found,) = function(Sheet({}), exact(point).value())
        expected = num(formula.subs(q, point).evalf(60))
        assert abs(num(found) - expected) <= 1e-45 * abs(expected), point


@pytest.mark.parametrize(
    ("ratio", "value", "expected"),
    [
        (1 / sp.Max(3, q), 2, R(1, 3)),
        (sp.Min(2, q) / 3, 5, R(2, 3)),
        (sp.Piecewise((1, q < 3), (2, True)) / 3, 2, R(1, 3)),
        ((1 + sp.Heaviside(q - 2, 1)) / 3, 2, R(2, 3)),
        ((1 + sp.Heaviside(49 * q - 1, 0)) / 3, "1/49", R(1, 3)),
        (sp.Piecewise((R(1, 3), q >= R(1, 10)), (R(2, 3), True)), 0.1, R(1, 3)),
    ],
    ids=str,
)
@pytest.mark.parametrize("eliminate", [True, False])
def test_a_parameter_with_cases(ratio, value, expected, eliminate):
    solver, module = frv.wishart(ratio).equation(eliminate=eliminate).solver(40), {}
    exec(solver.source(), module)
    for found in (solver.density(1, q=value), module["density"](1, q=value)):
        assert_digits(found, mp_density(expected, 1), 40)
