"""The mean of a function as a formula: a sum over atoms, or the means of its rational part, logarithms and waves."""

from __future__ import annotations

import contextlib

import sympy as sp

from ..._algebra.polynomials.domain import Domain
from ..._algebra.symbols import X
from ..._errors import InvalidInputError, NoClosedFormError
from ..._protocol.node import Node
from ..atom_values import at_atom, presence
from .log_means import logarithm_mean
from .pole_means import rational_terms
from .wave_means import is_wave, wave_mean


def mean(node: Node, body: sp.Expr, domain: Domain) -> sp.Expr:
    """The mean of a function of X over a law, as a formula in the symbols. Raises if none is found and confirmed.

    A symbol of the function that may be 0 gets a case for that, since a pole then moves to 0 or to infinity.
    """
    inner = (
        part.args[0]
        for part in body.atoms(sp.log, sp.Pow)
        if part.has(X) and not (part.is_Pow and part.exp.is_positive)
    )
    movers = set().union(*(part.free_symbols for part in inner)) - node.symbols - {X}
    formula = _mean(node, body, domain)
    for symbol in sorted((s for s in movers if s.is_zero is None and not node.point_masses), key=sp.default_sort_key):
        special = sp.nan
        if not (function := body.xreplace({symbol: sp.S.Zero})).has(sp.nan, sp.zoo):
            with contextlib.suppress(NoClosedFormError, InvalidInputError):
                special = _mean(node, function, domain)
        formula = sp.Piecewise(
            (special, sp.Eq(symbol, 0)), *(formula.args if formula.is_Piecewise else [(formula, True)])
        )
    return formula


def _where_real(value: sp.Expr, body: sp.Expr, domain: Domain) -> sp.Expr:
    """A value under the condition that the logarithms and roots in ``body`` that are free of X are real; else NaN."""
    logs = (part.args[0] for part in body.atoms(sp.log) if not part.has(X))
    roots = (part.base for part in body.atoms(sp.Pow) if not part.exp.is_integer and not part.has(X))
    needs = [
        kind(part, 0) for kind, parts in ((sp.Gt, logs), (sp.Ge, roots)) for part in parts if domain.sign(part) != 1
    ]
    return sp.Piecewise((value, sp.And(*needs)), (sp.nan, True))


def _real_cases(value: sp.Expr, domain: Domain) -> sp.Expr:
    """A value that is NaN where its own logarithms and roots are not real, case by case if it is a ``Piecewise``."""
    if isinstance(value, sp.Piecewise):
        return sp.Piecewise(*((_real_cases(own, domain), holds) for own, holds in value.args))
    return _where_real(value, value, domain)


def _over_atoms(node: Node, body: sp.Expr, domain: Domain) -> sp.Expr:
    """The mean of a function over a law that has only atoms.

    It is NaN where an atom is present at which the function has no value.
    """
    real = not body.has(sp.I)
    values = [(at_atom(node, body, position, mass, real), mass) for position, mass in node.point_masses or ()]
    terms = [(value, mass) for value, mass in values if value is not None]
    total = sp.Add(*(mass * value for value, mass in terms))
    if real and total.has(sp.Piecewise):
        total = sp.Add(*(mass * _real_cases(value, domain) for value, mass in terms))
    elif real:
        total = _where_real(total, total, domain)
    return sp.Piecewise((total, sp.And(*(~presence(mass) for value, mass in values if value is None))), (sp.nan, True))


def _mean(node: Node, body: sp.Expr, domain: Domain) -> sp.Expr:
    """The mean of a function for generic values of its symbols: over atoms, as a wave, or by poles and logarithms."""
    if node.point_masses:
        return _over_atoms(node, body, domain)
    if is_wave(body):
        return wave_mean(node, body)
    logs = {part: sp.Dummy() for part in body.atoms(sp.log) if part.has(X) and part.args[0].is_rational_function(X)}
    plain = body.xreplace(logs)
    weights, rest = (
        [plain.diff(name) for name in logs.values()],
        plain.xreplace(dict.fromkeys(logs.values(), sp.S.Zero)),
    )
    if any(w.has(*logs.values()) or not w.is_polynomial(X) for w in weights) or not rest.is_rational_function(X):
        raise NoClosedFormError(
            "frvsym finds a formula only for the mean of a rational function, of a polynomial times its logarithm, "
            "and of a wave such as exp(I*t*x)"
        )
    terms = (logarithm_mean(node, part.args[0], domain, weight) for part, weight in zip(logs, weights))
    return _where_real(sp.Add(*terms, *rational_terms(node, rest, domain)), body, domain)
