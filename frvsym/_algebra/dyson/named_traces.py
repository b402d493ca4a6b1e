"""Traces and matrices as sympy objects, and the canonical form of the trace of a function of commuting matrices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp
from flint import fmpq_mpoly

from ..pencils.eigenfunctions import is_scalar, monomials, on_circle
from ..pencils.letters import Eigenvalue
from ..polynomials.field import Element, Field, Opaque, Quotient, factored
from ..symbols import Bold


class tr(Opaque):
    """The limit of a trace divided by the number of rows: of a function of commuting matrices, or of a product."""

    is_commutative = True
    is_number = False

    @classmethod
    def eval(cls, inside: sp.Expr) -> sp.Expr | None:
        """The number itself, for a multiple of the identity."""
        return inside if inside.is_commutative and is_scalar(inside) else None

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        """The parameters and unknowns in it. Its matrices are not among them."""
        return {x for x in self.args[0].free_symbols if x.is_commutative and not isinstance(x, Eigenvalue)}

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        """The derivative by a parameter, which is the trace of the derivative."""
        return trace_of(self.args[0].diff(symbol))

    def _eval_evalf(self, bits: int) -> None:
        """No number, since the matrices are not known here."""

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        """The LaTeX of the trace, raised to ``exp`` if that is given."""
        inside = self.args[0]
        bold = inside.xreplace({x: Bold(x.name) for x in inside.atoms(Eigenvalue)})
        text = printer._print(bold)
        bare = exp is None and (bold.is_Symbol or (bold.is_commutative and sp.denom(bold) != 1 and not bold.is_Add))
        text = (
            rf"\operatorname{{tr}} {text}"
            if bare and not bold.is_Symbol
            else rf"\operatorname{{tr}}\left({text}\right)"
        )
        return text if exp is None else f"{text}^{{{exp}}}"


class Transposed(sp.Function):
    """The transpose of a named matrix."""

    is_commutative = False

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        """The LaTeX of the transpose, raised to ``exp`` if that is given."""
        text = rf"{printer._print(self.args[0])}^{{\mathsf{{T}}}}"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"

    def _sympystr(self, printer: Any) -> str:
        """The transpose as Python writes it."""
        return f"{printer._print(self.args[0])}.T"


class Blocks(sp.Function):
    """``Blocks(width, ...)``: a matrix of blocks, row by row."""

    is_commutative = False

    def rows(self, show: Callable[[sp.Expr], str]) -> list[list[str]]:
        """The texts of its blocks, row by row."""
        width, texts = int(self.args[0]), list(map(show, self.args[1:]))
        return [texts[k : k + width] for k in range(0, len(texts), width)]

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        """The LaTeX of the matrix, raised to ``exp`` if that is given."""
        rows = r" \\ ".join(map(" & ".join, self.rows(printer._print)))
        text = rf"\left[\begin{{array}}{{{'c' * int(self.args[0])}}} {rows} \end{{array}}\right]"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _sympystr(self, printer: Any) -> str:
        """The matrix as nested lists."""
        return f"[{', '.join('[' + ', '.join(row) + ']' for row in self.rows(printer._print))}]"


def matrix_named(name: str) -> Bold:
    """The symbol of a matrix, which commutes with no other."""
    return Bold(name, commutative=False)


def split_bottom(field: Field, bottom: fmpq_mpoly) -> tuple[fmpq_mpoly, sp.Expr]:
    """A denominator as a polynomial in scalars, and the product of its factors that hold eigenvalues."""
    varying = [k for k, variable in enumerate(field.variables) if not is_scalar(variable)]
    factors = [(f, int(power)) for f, power in bottom.factor()[1] if any(f.degrees()[k] for k in varying)]
    for factor, power in factors:
        bottom = bottom / factor**power
    return bottom, sp.Mul(*(field.expanded(factor) ** power for factor, power in factors))


def traced(field: Field, function: Element) -> list[tuple[Element, sp.Expr]]:
    """The trace of an element of a field, as scalar coefficients of traces of monomials over its denominator."""
    if not isinstance(function, Quotient):
        return [(function, sp.S.One)]
    scalar, varying = split_bottom(field, function.bottom)
    return [(Quotient(c, scalar), tr(monomial / varying)) for monomial, c in monomials(field, function.top).items()]


def trace_of(function: sp.Expr) -> sp.Expr:
    """The trace of a function of commuting matrices, as a combination of traces that each have one spelling."""
    if is_scalar(function):
        return function
    field = Field([function := on_circle(function)])
    parts = traced(field, field(function))
    return sp.Add(*(field.factored(c.top) / field.factored(c.bottom) * own for c, own in parts))


def renewed(expr: sp.Expr) -> sp.Expr:
    """An expression with each trace of commuting matrices in its canonical form, as is needed after a substitution."""
    return expr.xreplace({own: trace_of(own.args[0]) for own in expr.atoms(tr) if own.args[0].is_commutative})


def traces_in(exprs: Sequence[sp.Expr]) -> list[tr]:
    """The distinct traces in some expressions, in a fixed order."""
    return sorted(set().union(*(expr.atoms(tr) for expr in exprs)), key=sp.default_sort_key)


def in_lowest_terms(expr: sp.Expr) -> sp.Expr:
    """An expression as one factored fraction, in which each trace counts as a symbol."""
    return factored(renewed(expr))


def upright(expr: sp.Expr) -> sp.Expr:
    """A product with whole numbers in its sums, 1 - a for a - 1, and no leading minus sign if a sum can take it."""
    if not expr.is_commutative or not (expr.is_Mul or expr.is_Pow):
        return expr
    number, rest = expr.as_coeff_Mul()
    powers = [list(factor.as_base_exp()) for factor in sp.Mul.make_args(rest)]
    sums = [pair for pair in powers if pair[0].is_Add and pair[1].is_Integer]
    for pair in sums:
        content, pair[0] = pair[0].primitive()
        number *= content ** pair[1]
    for pair in (pair for pair in sums if pair[0].as_coeff_Add()[0] < 0):
        number, pair[0] = number * (-1) ** pair[1], -pair[0]
    mixed = (pair for pair in sums if pair[1] % 2 and any(term.could_extract_minus_sign() for term in pair[0].args))
    if number < 0 and (own := min(mixed, key=lambda pair: pair[0].as_coeff_Add()[0] != 0, default=None)):
        number, own[0] = -number, -own[0]
    product = sp.Mul(*(base**power for base, power in powers))
    # sympy would multiply a fraction into a lone sum.
    return sp.Mul(number, product, evaluate=False) if product.is_Add and not number.is_Integer else number * product
