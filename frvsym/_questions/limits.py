"""The limit of a law as one of its symbols tends to a value.

There are three ways to a candidate: the limits of the parameters, of a closed transform, and of the equation. None is
safe by itself, since a vanishing share of huge weights can still matter. So a candidate stands only if G approaches it,
in every regime of the other symbols.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar, cast

import sympy as sp
from flint import acb, arb

from .._algebra.calculus.expansions import expansion
from .._algebra.polynomials.domain import Domain
from .._algebra.polynomials.field import coefficients, horner, tidy
from .._algebra.polynomials.readable import neat, plain_logarithms
from .._algebra.symbols import M, X, z
from .._analysis.minimal_polynomial import polynomial
from .._analysis.regimes import Values, generic_instance, irregular, regimes
from .._analysis.spectrum import spectrum
from .._analysis.transforms import closed_form
from .._arguments import exact
from .._errors import FrvError, InvalidInputError, NoClosedFormError, TooLargeError
from .._numerics.axis.points import Point
from .._numerics.solver.point_values import greens
from .._protocol.node import exponents
from .._protocol.recipe import BUILDERS, Built
from .._runtime.precision import precision
from .substitution import substituted, symbols_named
from .valid_values import domain_of

_Law = TypeVar("_Law", bound=Built)

#: Two distances from the limit at which G is compared. The wide ones are for exp(1/distance), which is dear beyond,
#: and for a parameter that has a largest size.
_NEAR, _WIDE = (sp.Integer(2) ** -40, sp.Integer(2) ** -80), (sp.Integer(2) ** -6, sp.Integer(2) ** -9)
_LARGEST_EXPONENT = 2_000
#: The relative error in G must halve between the distances and end below _CLOSE, or else be below _EQUAL.
_CLOSE, _EQUAL = 0.1, 2.0**-100
_BITS = 128

_STEP = sp.Dummy("epsilon", positive=True)


class _Approach(NamedTuple):
    """The one-sided path along which some symbols tend to their limit, and the valid values of all the symbols."""

    symbols: list[sp.Symbol]
    #: The value of those symbols, as a function of ``_STEP``, which falls to 0.
    path: sp.Expr
    domain: Domain

    def along(self, expr: sp.Expr) -> sp.Expr:
        """An expression with the path, a function of ``_STEP``, put in for the moving symbols."""
        return expr.xreplace(dict.fromkeys(self.symbols, self.path))

    def limit(self, expr: sp.Expr, positive: tuple[sp.Symbol, ...] = ()) -> sp.Expr:
        """The limit of an expression along the path. Raises unless it is finite.

        The ``positive`` symbols are taken to be so, and the others have the signs that the domain proves.
        """
        if not expr.has(*self.symbols):
            return expr
        moving = self.along(expr)
        known = {
            s: side * sp.Dummy(positive=True)
            for s in moving.free_symbols - {_STEP}
            if (side := self._side(s, positive))
        }
        with contextlib.suppress(NotImplementedError, ValueError, TypeError, sp.PoleError):
            found = sp.limit(moving.xreplace(known), _STEP, 0)
            if not found.has(sp.oo, -sp.oo, sp.zoo, sp.nan, sp.Limit, sp.AccumBounds, _STEP):
                return found.xreplace({abs(new): old * sp.sign(new) for old, new in known.items()})
        raise NoClosedFormError("no finite limit")

    def _side(self, symbol: sp.Symbol, positive: tuple[sp.Symbol, ...]) -> int | None:
        """The sign of a symbol: 1 if it is among the ``positive``, else what the domain proves; None if unknown."""
        return 1 if symbol in positive else self.domain.sign(symbol)


def _by_parameters(law: Built, approach: _Approach, inner: Callable[[Built], Built]) -> Built:
    """The law rebuilt from the limits of its parameters, with ``inner`` giving the limit of each ingredient."""

    def change(value: object) -> object:
        if isinstance(value, Built):
            return inner(value) if value._node.symbols & set(approach.symbols) else value
        if isinstance(value, sp.Lambda):
            return sp.Lambda(X, approach.limit(value.expr.xreplace({value.variables[0]: X})))
        return approach.limit(value) if isinstance(value, sp.Expr) else value

    return law._recipe.replay(change)


def _directly(law: Built, approach: _Approach) -> Built:
    """The law rebuilt from the limits of its parameters at every depth, with no test of convergence."""
    return _by_parameters(law, approach, lambda part: _directly(part, approach))


def _by_transform(law: Built, approach: _Approach, name: str) -> Built:
    """The law whose transform ``name`` is the limit of this law's closed form of it. Raises if there is none."""
    if (form := closed_form(law._node, name)).has(sp.Integral, sp.Piecewise, sp.hyper):
        raise NoClosedFormError("no limit")
    return BUILDERS["from_transform"](name, neat(plain_logarithms(sp.logcombine(approach.limit(form, (z,))))))


def _by_equation(law: Built, approach: _Approach) -> Built:
    """The law that solves the lowest order of this law's polynomial along the path.

    The limits of the first two moments, if they exist, choose its root.
    """
    if (equation := polynomial(law._node)) is None:
        raise NoClosedFormError("no limit")
    rows = [coefficients(row, z)[0] for row in coefficients(equation, M)[0]]
    series = [
        [expansion(approach.along(c), _STEP, 8, at_infinity=False) if c != 0 else {} for c in row] for row in rows
    ]
    lowest = min((power for row in series for terms in row for power in terms), default=0)
    lowest_order = horner([horner([terms.get(lowest, sp.S.Zero) for terms in row], z) for row in series], M)
    moments = []
    with contextlib.suppress(FrvError):
        moments = [approach.limit(moment) for moment in law._node.moments(2)]
    return BUILDERS["from_equation"](sp.expand(tidy(lowest_order)), moments=moments)


def _candidates(law: Built, approach: _Approach) -> Iterator[Built]:
    """The unconfirmed limits of a law: from its parameters, then from its R, S and G, then from its equation."""
    routes = [
        lambda: _directly(law, approach),
        lambda: _by_parameters(law, approach, lambda part: _limit(part, approach)),
        *(lambda name=name: _by_transform(law, approach, name) for name in "RSG"),
        lambda: _by_equation(law, approach),
    ]
    for route in routes:
        with contextlib.suppress(FrvError):
            yield route()


def _nearby(law: Built, approach: _Approach, values: Values) -> list[Built]:
    """The law at two distances from the limit, the farther first, with ``values`` for the other symbols.

    Raises if it is not valid there.
    """
    others = {symbol: value for symbol, value in values.items() if symbol not in approach.symbols}
    sizes = (approach.along(part).xreplace(others | {_STEP: _NEAR[1]}) for part in exponents(law._node))
    steep = any(size.is_number and abs(size) > _LARGEST_EXPONENT for size in sizes)
    for steps in [_WIDE] if steep else [_NEAR, _WIDE]:
        places = (approach.path.xreplace(others | {_STEP: step}) for step in steps)
        try:
            return [substituted(law, [others | dict.fromkeys(approach.symbols, place)]) for place in places]
        except TooLargeError as error:
            reason = error.reason
    raise TooLargeError(
        f"a limit is confirmed on laws close to it, and these are too large to build ({reason})",
        "take the limit of a transform with sympy, and give that to from_transform",
    )


def _values(law: Built, approach: _Approach) -> Values:
    """Generic numbers for the law's symbols, and for any further symbols in the value that is approached."""
    further = sorted(approach.path.free_symbols - {_STEP}, key=sp.default_sort_key)
    chosen = {s: (-1 if s.is_nonpositive else 1) * sp.Rational(37 + k, 101) for k, s in enumerate(further)}
    return chosen | generic_instance(law._node)[0]


def _converges(law: Built, candidate: Built, approach: _Approach, values: Values) -> bool:
    """Whether the law's G approaches the candidate's at two test points, with ``values`` for the other symbols."""
    target = substituted(candidate, [values])._node
    with precision(_BITS):
        points = [Point((acb(*place) * spectrum(target).scale).mid()) for place in ((0.3, 0.5), (-0.1, 0.04))]
    expected, errors = greens(spectrum(target).solver, points, _BITS, by_parts=False), []
    for near in _nearby(law, approach, values):
        found = greens(spectrum(near._node).solver, points, _BITS, by_parts=False)
        with precision(_BITS):
            errors.append(sum((abs(a / b - 1) for a, b in zip(found, expected)), arb(0)).upper())
    return bool(errors[1] < _EQUAL or (errors[1] < errors[0] / 2 and errors[1] < _CLOSE))


def _failure(law: Built, candidate: Built, approach: _Approach) -> Values | None:
    """Values of the other symbols at which the law does not tend to the candidate; None if none are found.

    The generic values are tried first, and then those of each regime.
    """
    generic = _values(law, approach)
    if not _converges(law, candidate, approach, generic):
        return generic
    fixed = {symbol: generic[symbol] for symbol in approach.symbols}
    found = (values for part in (law, candidate) for values, _ in regimes(part._node, cuts=()))
    for values in map(dict, dict.fromkeys(tuple((generic | values | fixed).items()) for values in found)):
        if values != generic and _is_valid(law, approach, values):
            with contextlib.suppress(FrvError):
                if _converges(law, candidate, approach, values):
                    continue
            return values
    return None


def _limit(law: Built, approach: _Approach) -> Built:
    """The limit of a law along one approach: the first candidate to which G converges in every regime.

    Raises if there is none. With an arbitrary law inside, only the limits of the parameters are taken.
    """
    if law._node.unspecified:  # Nothing can be solved, so only parameters that tend to valid values will do.
        if not any(
            isinstance(v, sp.Lambda) and v.has(*approach.symbols) for p in law._parts() for v in p._recipe.values()
        ):
            with contextlib.suppress(FrvError):
                return _directly(law, approach)
        raise NoClosedFormError(
            "this limit depends on what the arbitrary law is", "put a definite one in with subs first"
        )
    generic, other = _values(law, approach), None
    for candidate in _candidates(law, approach):
        with contextlib.suppress(FrvError):
            if (failure := _failure(law, candidate, approach)) is None:
                return candidate
            other = other if failure == generic else failure
    if other:
        raise irregular("the limit", generic, other)
    raise NoClosedFormError(
        "no limiting law was found: the spectrum may escape to infinity, or its limit have no closed transform",
        "scale or shift the law so that it stays finite, or use subs for the law near the limit",
    )


def _is_valid(law: Built, approach: _Approach, values: Values | None = None) -> bool:
    """Whether the law is valid close to the limit on this approach, at ``values`` or else at generic ones."""
    if law._node.unspecified:
        return approach.domain.holds(dict.fromkeys(approach.symbols, approach.path.xreplace({_STEP: _NEAR[0]})))
    try:
        values = values or _values(law, approach)
        place = approach.path.xreplace(values | {_STEP: _WIDE[1]})
        return approach.domain.holds(values | dict.fromkeys(approach.symbols, place)) and bool(
            _nearby(law, approach, values)
        )
    except InvalidInputError:
        return False


def limit(law: _Law, symbol: object, value: object) -> _Law:
    """The law that another tends to as ``symbol`` tends to ``value``, which may be ±∞.

    A finite value is approached from each side on which the law is valid, and the two limits must agree.
    """
    symbols, domain = symbols_named(law, symbol), domain_of(law)
    if not symbols:
        known = ", ".join(sorted(map(str, law._node.symbols))) or "none"
        raise InvalidInputError(
            f"limit needs a symbol of the law, and {symbol!r} is none", f"choose among its symbols: {known}"
        )
    if isinstance(value, float | sp.Expr) and value in (sp.oo, -sp.oo, float("inf"), -float("inf")):
        paths = [(1 if value > 0 else -1) / _STEP]
    elif (end := exact.parameter(value, "value")).has(*symbols):
        raise InvalidInputError(f"value holds {symbols[0]} itself", "give a number, or an expression in other symbols")
    else:
        paths = [end + _STEP, end - _STEP]
    approaches = [approach for path in paths if _is_valid(law, approach := _Approach(symbols, path, domain))]
    if not approaches:
        raise InvalidInputError(f"no valid value of {symbols[0]} is near {value}", "choose an end of its range")
    found = _limit(law, approaches[0])
    for other in approaches[1:]:
        if not (_limit(law, other) == found if law._node.unspecified else _failure(law, found, other) is None):
            raise InvalidInputError(
                "the limits from above and below differ",
                f"put in {symbols[0]} = {value} + t or - t with a positive t, and let t fall to 0",
            )
    if found._recipe.name.startswith("from_") and (masses := found._node.point_masses):
        found = BUILDERS["discrete"]([position for position, _ in masses])
    return cast(_Law, found)
