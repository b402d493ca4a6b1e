"""The bias and the covariance of Tr Hᵏ as formulas, from the power series of K and of Λ at infinity.

In w = 1/z, Λ is -Σ wᵏ Tr Hᵏ/k. The coefficients of log(Δω/Δz) are those of Grunsky, and an operand's Λ is handed on
by putting the series of its ω in.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from ..._algebra.calculus.antiderivatives import in_cosine
from ..._algebra.calculus.circle_functions import end_traces
from ..._algebra.numbers.long_powers import put
from ..._algebra.polynomials import series
from ..._algebra.polynomials.field import Element, Field, coefficients, in_field, tidy, vanishes
from ..._algebra.symbols import X, z
from ..._errors import NoClosedFormError, TooLargeError
from ..._protocol.node import Node
from .ensembles import check, ends_of, is_random, operands

#: The highest total degree of the functions, whose formulas then fill pages.
MAX_DEGREE = 16

Table = list[list[Element]]


class Traces(NamedTuple):
    """For the powers 1, 2, ... of a matrix: the covariances of their traces for complex entries, and their biases.

    A covariance is right if the two powers add up to no more than the number of rows.
    """

    covariances: Table
    biases: list[Element]

    def carried(self, matrix: Table) -> Traces:
        """Those of the traces that are these combinations of the present ones, one for each row."""

        def times(vector: Sequence[Element]) -> list[Element]:
            return [sum((a * b for a, b in zip(row, vector) if a and b), vector[0] * 0) for row in matrix]

        return Traces([times(column) for column in zip(*map(times, self.covariances))], times(self.biases))

    def plus(self, other: Traces, count: Element) -> Traces:
        """Those of a sum with so many independent copies of another."""
        rows = [[a + count * b for a, b in zip(*pair)] for pair in zip(self.covariances, other.covariances)]
        return Traces(rows, [a + count * b for a, b in zip(self.biases, other.biases)])


def _inverted(terms: series.Series) -> series.Series:
    """The coefficients of t, t², ... in the inverse function of terms[0] w + terms[1] w² + ..."""
    return series.lagrange([terms[0] * 0 + (k == 0) for k in range(len(terms))], series.reciprocal(terms))


class _Builder:
    """Works out ``Traces`` in one field. ``real`` asks for the bias of real entries, and None for no bias at all."""

    def __init__(self, field: Field, real: bool | None) -> None:
        self._field, self._real, self._zero = field, real, field(sp.S.Zero)

    def _nothing(self, order: int) -> Traces:
        """The traces of a fixed matrix."""
        return Traces([[self._zero] * order for _ in range(order)], [self._zero] * order)

    def _grunsky(self, u: series.Series, order: int) -> Traces:
        """The traces that have K = log(Δω/Δz), for 1/ω = u[0] w + u[1] w² + ..."""
        rows = [[*u[a : order + 1], *[self._zero] * a] for a in range(order + 1)]
        first, logs = series.reciprocal(rows[0]), [rows[0]]
        for a in range(1, order + 1):  # The logarithmic derivative in w, whose coefficients are series in w′.
            rest = [a * term for term in rows[a][: order + 1 - a]]
            for i in range(1, a):
                rest = [x - y for x, y in zip(rest, series.multiply(logs[i], rows[a - i], len(rest)))]
            logs.append([*series.multiply(rest, first, len(rest)), *[self._zero] * a])
        table = [[k * term for k, term in enumerate(row)][1:] for row in logs[1:]]
        diagonals = (sum((logs[j][k - j] / j for j in range(1, k)), self._zero) * k / 2 for k in range(1, order + 1))
        return Traces(table, list(diagonals) if self._real else [self._zero] * order)

    def _transform(self, node: Node, name: str, order: int) -> series.Series:
        """The coefficients of w, w², ... in G, for the name "B", or in M, from the moments up to ``order``."""
        moments = list(map(self._field, node.moments(order)))
        return [self._zero + 1, *moments] if name == "B" else [*moments, self._zero]

    def _through(self, u: series.Series, order: int) -> Table:
        """The matrix that carries the traces of an operand, whose 1/ω has this series, to those of the whole."""
        powers = [[self._zero, *u[:order]]]
        while len(powers) < order:
            powers.append(series.multiply(powers[-1], powers[0], order + 1))
        return [[power[k] * k / m for m, power in enumerate(powers, 1)] for k in range(1, order + 1)]

    def _ends(self, node: Node, order: int) -> Traces:
        """The traces that the ends of a Toeplitz matrix give, if the node has one."""
        if self._real is None or (ends := ends_of(node)) is None:
            return self._nothing(order)
        if (formula := in_cosine(ends.symbol)) is None:
            raise NoClosedFormError("the ends of a Toeplitz matrix have a formula only if its symbol is rational")
        timed = (part.timing for part in (node, *(node.estimator.factors if node.estimator else ())))
        filters = [own.autoregression for own in timed if own and own.autoregression]
        if not filters and not formula.is_polynomial(X):
            raise NoClosedFormError("the ends of a Toeplitz matrix need its symbol as arma or autocovariance gives it")
        taps = [sp.S.One, *(-a for a in next(iter(filters), ()))]
        power = sp.Add(
            *(a * b * sp.chebyshevt_poly(abs(i - j), X) for i, a in enumerate(taps) for j, b in enumerate(taps))
        )
        top = sp.quo(*(sp.Poly(side[::-1], X) for side in coefficients(formula * power, X))).all_coeffs()[::-1]
        lists = [[self._field(tidy(c)) for c in own] for own in (top, taps, ends.band)]
        found = end_traces(lists[0], lists[1], lists[2], order)
        weights = list(map(self._field, ends.weights))
        biases = [own * (weights[0] ** k + weights[1] ** k) / 2 for k, own in enumerate(found, 1)]
        return self._nothing(order)._replace(biases=biases)

    def _composition(self, node: Node, order: int) -> Traces:
        """The traces of a composition of randomly rotated operands."""
        assert node.inverse is not None
        inverse, length, copies = node.inverse, order + 1, self._field(node.copies)
        parts = operands(node)
        known = order + (len(parts) == 1 and inverse.name == "N")  # Else the last moment cancels, and is left as 0.
        whole = self._transform(node, inverse.name, known)[:length]
        owns = [self._transform(part, inverse.name, known)[:length] for part, _ in inverse.operands]
        scales = [self._field(argument / z) for _, argument in inverse.operands]
        last = max(k for k, own in enumerate(owns) if not self._field.vanishes(own[0]))
        inner = [self._zero, *(scales[last] * term for term in whole)]
        places = {last: series.compose([self._zero, *_inverted(owns[last])], inner, length + 1)[1:]}
        first = len(parts) - 1 - last
        if first != last and inverse.name == "B":
            places[first] = series.compose([self._zero, *_inverted(owns[first])], inner, length + 1)[1:]
        elif first != last:  # Its mean may be 0, so its ω comes from the rule z = c(M) ω ω′, and not by inversion.
            top, bottom = coefficients(inverse.combine(sp.S.One, sp.S.One) / z, z)
            padded = ([*map(self._field, side), *[self._zero] * length][:length] for side in (top, bottom))
            factor = series.multiply(next(padded), series.reciprocal(next(padded)), length)
            ratio = series.compose([term / scales[last] for term in owns[last]], [self._zero, *places[last]], length)
            places[first] = series.multiply(series.compose(factor, [self._zero, *whole], length), ratio, length)
        found = self._grunsky(places[first], order)
        for k, part in enumerate(parts):
            own = self._nothing(order).plus(
                self._ends(node, order) if part is None else self.traces(part, order), copies
            )
            if (k != first or node.copies != 1) and len(parts) + (node.copies != 1) > 1:
                own = own.plus(self._grunsky(owns[k], order), (k == first) - copies)
            found = found.plus(own.carried(self._through(places[k], order)), 1)
        return found

    def mapped(self, node: Node, functions: Sequence[sp.Expr], order: int) -> Traces:
        """The traces of some polynomials of a matrix, from those of its powers up to ``order``."""
        rows = [[c / bottom[0] for c in top[1:]] for top, bottom in (coefficients(own, X) for own in functions)]
        return self.traces(node, order).carried([list(map(self._field, row)) for row in rows])

    def traces(self, node: Node, order: int) -> Traces:
        """The traces of the powers of a matrix up to ``order``."""
        _refuse_past_limit(order)
        if node.ensemble == "blocks":
            found = self._nothing(order)
            for _, part, formula in (own for own in node.images or () if own.node.ensemble != "fixed"):
                if not formula.is_polynomial(X):
                    raise NoClosedFormError("a function of a random matrix gets a formula only if it is a polynomial")
                powers = [put(X**k, formula) for k in range(1, order + 1)]
                found = found.plus(self.mapped(part, powers, order * int(sp.degree(formula, X))), 1)
            return found
        if not is_random(node):
            return self._ends(node, order)
        if node.inverse is None:
            return self._grunsky(self._transform(node, "B", order), order)
        return self._composition(node, order)


def _refuse_past_limit(degree: int) -> None:
    """Raises if the traces of powers up to this degree are too many to be worked out as formulas."""
    if degree > MAX_DEGREE:
        raise TooLargeError(f"the degree would be {degree}, and the limit is {MAX_DEGREE}", "use a lower degree")


def _formula(node: Node, functions: Sequence[sp.Expr], real: bool | None) -> sp.Expr:
    """The bias of one polynomial, or for ``real`` None the covariance of two with complex entries."""
    check(node)
    if not all(function.is_polynomial(X) for function in functions):
        raise NoClosedFormError("only a polynomial gets one")
    if not all(degrees := [len(coefficients(function, X)[0]) - 1 for function in functions]):
        return sp.S.Zero
    _refuse_past_limit(sum(degrees))

    def work(field: Field) -> sp.Expr:
        found = _Builder(field, real).mapped(node, functions, sum(degrees))
        return field.expr(found.covariances[0][1] if real is None else found.biases[0])

    found = in_field([*functions, *node.moments(sum(degrees))] if node.ensemble != "blocks" else functions, work)
    return sp.S.Zero if vanishes(found) else tidy(found)


def bias(node: Node, function: sp.Expr, real: bool) -> sp.Expr:
    """The limit of the mean of Tr f - n·E f for a polynomial in X, with ``real`` entries or complex ones."""
    return _formula(node, [function], real)


def covariance(node: Node, first: sp.Expr, second: sp.Expr, real: bool) -> sp.Expr:
    """The limit of the covariance of the traces of two polynomials in X, with ``real`` entries or complex ones."""
    return tidy((1 + real) * _formula(node, [first, second], None))
