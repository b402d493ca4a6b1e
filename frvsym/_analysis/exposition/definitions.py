"""How the M of a matrix follows from its definition, where that is a symbol, weights, a density or a formula."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy as sp

from ..._algebra.polynomials.domain import Domain
from ..._algebra.polynomials.readable import neat
from ..._algebra.symbols import G, M, X, decorated, z
from ..._errors import FrvError
from ..._protocol import sources
from ..._protocol.node import Node
from ..._protocol.statements import Timing, Weighted
from ..closed_forms.density import density
from ..closed_forms.edges import support
from ..typed_equation import read_typed
from .notation import Notation
from .paragraphs import Equality, Equations, Line, Prose

#: For each kind of function in time: its variable, and the end of that variable's range.
_VARIABLES = {"frequency": ("p", sp.pi), "age": ("t", sp.S.One)}


def is_timed(node: Node) -> bool:
    """Whether a matrix is defined by a function of frequency or of age: a Fourier symbol, or weights."""
    return node.timing is not None and node.timing.variable in _VARIABLES


def _function(node: Node, notation: Notation) -> tuple[sp.Expr, tuple[sp.Expr, ...]]:
    """A matrix's Fourier symbol or weights as a named function, and the limits (variable, 0, end) of its variable."""
    assert node.timing is not None
    stem, end = _VARIABLES[node.timing.variable]
    name, variable = notation.matrices[node].name, notation.bound(stem)
    function = decorated("hat", name) if stem == "p" else sp.Function(name)
    return function(variable), (variable, sp.S.Zero, end)


def _process(timing: Timing, notation: Notation) -> Prose:
    """The sentence that writes out the ARMA process of an auto-covariance."""
    (variance, *ma), n = timing.noise, notation.bound("n")
    series, noise = (sp.Function(notation.bound(stem).name) for stem in ("xi", "varepsilon"))
    terms = [a * series(n - k) for k, a in enumerate(timing.autoregression or (), 1)]
    terms = [term for term in (*terms, *(b * noise(n - k) for k, b in enumerate([1, *ma]))) if term != 0]
    signs = [term.could_extract_minus_sign() for term in terms]
    parts = {f"term{k}": -term if minus else term for k, (term, minus) in enumerate(zip(terms, signs))}
    right = " ".join(f"{'+-'[minus]} {{{name}}}" for name, minus in zip(parts, signs)).removeprefix("+ ")
    text = f"The process is ${{now}} = {right}$, where the ${{noise}}$ are uncorrelated, with the variance ${{v}}$."
    return Prose(text, parts | {"now": series(n), "noise": noise(n), "v": variance})


def symbol_of(node: Node, notation: Notation, factors: Sequence[Node]) -> Iterator[Line]:
    """The lines that display the Fourier symbol or the weights of a matrix in time.

    ``factors`` are those of a commuting product.
    """
    assert node.timing is not None
    name, (variable, _, _) = _function(node, notation)
    if node.timing.noise:
        yield _process(node.timing, notation)
    if node.timing.variable == "frequency":
        yield Prose("Its Fourier symbol, the Fourier series of one row, is for ${p}$ from 0 to $π$", {"p": variable})
    else:
        yield Prose("Its entry at the age ${t}$, which runs from 0 to 1, is", {"t": variable})
    product = (
        [sp.Mul(*(_function(part, notation)[0] for part in factors))] if factors and all(map(is_timed, factors)) else []
    )
    yield Equality((name, *product, node.timing.formula.xreplace({X: variable})))


def _mean_over_time(parts: Sequence[Node], notation: Notation) -> sp.Expr:
    """The M of a commuting product of matrices in time, as an ``Integral`` over frequency or age."""
    names, limits = zip(*(_function(part, notation) for part in parts))
    return sp.Integral(sp.Mul(*names) / (z - sp.Mul(*names)), *limits) / sp.Mul(*(limit[2] for limit in limits))


def _derived_density(node: Node) -> Weighted:
    """The closed density of a law with a single band, and that band's ends. Raises for any other law."""
    ((low, high),), formula = support(node, Domain({})), density(node, Domain({}))
    pieces = formula.args if isinstance(formula, sp.Piecewise) else [(formula, True)]
    return Weighted(next(value for value, _ in pieces if value not in (0, sp.oo, sp.nan)), low, high)


def _from_density(node: Node, notation: Notation, own: sp.Expr, form: sp.Expr) -> Iterator[Line]:
    """The lines that display a density and its integral for M; or only M's ``form``, if it has no such density."""
    try:
        inside, low, high = (node.stated_density or _derived_density(node))[:3]
    except (FrvError, ValueError):
        yield from (Prose("Its transform is"), Equality((own, form)))
        return
    x = notation.bound("x")
    name = sp.Function(f"rho_{notation.matrices[node].name}")(x)
    text = "Between ${low}$ and ${high}$ its eigenvalues have the density" + notation.cite(node.portrait.source)
    yield Prose(text, {"low": low, "high": high})
    yield Equality((name, inside.xreplace({X: x})))
    yield Prose("and so")
    yield Equality((own, sp.Integral(name * x / (z - x), (x, low, high)), form))


def transform_of(node: Node, notation: Notation, factors: Sequence[Node], form: sp.Expr | None) -> Iterator[Line]:
    """The lines that derive M from the definition, for a matrix with a Fourier symbol, weights or a formula for M.

    ``form`` is its closed form, if it has one.
    """
    own = notation.transform("M", node)
    if timed := [node] if is_timed(node) else list(factors) if factors and all(map(is_timed, factors)) else []:
        integral = _mean_over_time(timed, notation)
        solved = form is not None and (not form.has(sp.Integral) or len(timed) > 1)
        values = sp.Mul(*(_function(part, notation)[0] for part in timed))
        kinds = {part.timing.variable for part in timed if part.timing}
        source = sources.LOCALLY_TOEPLITZ if len(kinds) > 1 else sources.TOEPLITZ if "frequency" in kinds else None
        yield Prose(f"The eigenvalues are the values of ${{values}}${notation.cite(source)}, so", {"values": values})
        yield Equality((own, integral, *[form] * solved))
    elif node.point_masses:
        yield from (Prose("Summing over them,"), Equality((own, node.explicit())))
    elif not node.unspecified:
        yield from _from_density(node, notation, own, form)


def given(node: Node, notation: Notation) -> Iterator[Line]:
    """The lines that display a typed formula, as the transform that it gives or else as an equation."""
    if (solved := read_typed(node).solved) is None:
        value = notation.value(node)
        yield Prose("With ${value} = {own}$, it is", {"value": value, "own": notation.transform("M", node)})
        yield Equations((read_typed(node).equation.xreplace({G: (1 + M) / z}).xreplace({M: value}),), value, False)
    elif solved.variable != z:
        yield from (
            Prose("For large $z$ it is"),
            Equality((notation.transform(solved.variable.name, node), solved.formula)),
        )
    else:
        inverse, short = "BR" if solved.argument == G else "NS"
        form, named = solved.formula.xreplace({solved.argument: z}), notation.transform(inverse, node)
        defined = (named - 1 / z, form - 1 / z) if inverse == "B" else ((1 + z) / (z * named), (1 + z) / (z * form))
        yield Prose(f"For small $z$ its ${short}$-transform is")
        yield Equality((notation.transform(short, node), defined[0], neat(defined[1])))
