"""Putting values into a law, by replaying the calls that built it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar, cast

import sympy as sp

from .._algebra.numbers.balls import accurate
from .._algebra.solving.inversion import solve_linear
from .._algebra.symbols import X
from .._arguments import containers, exact
from .._errors import InvalidInputError
from .._protocol.recipe import Built

_Law = TypeVar("_Law", bound=Built)

#: The constant that a display calls by this name or symbol, if any.
Shown = Callable[[object], sp.Expr | None]

#: The stack level from a warning to the user's line: past ``substituted``, the public method, and its lock.
_CALLER = 5


def _pairs(substitutions: Sequence[object]) -> list[tuple[object, object]]:
    """The (old, new) pairs in the arguments of ``subs``: a mapping, a Series, a list of pairs, or one pair."""
    try:
        (pairs,) = [[substitutions]] if len(substitutions) == 2 else substitutions
        if containers.is_pandas(pairs, "DataFrame"):  # It would iterate over its labels.
            raise TypeError
        labelled = isinstance(pairs, Mapping) or containers.is_pandas(pairs, "Series")
        return [(old, new) for old, new in (cast(Mapping, pairs).items() if labelled else cast(list, pairs))]
    except (TypeError, ValueError):
        raise InvalidInputError(
            "subs cannot read its arguments as substitutions",
            "give a dict such as {r: 0.2}, a list of pairs, or one old and one new",
        ) from None


def _name(old: object) -> object:
    """The name of what ``subs`` is to replace: a string, a symbol or an arbitrary law. None if it has none."""
    if isinstance(old, Built):  # Only an arbitrary law has a name.
        return None if old._node.children else next(iter(old._node.unspecified), None)
    return old if isinstance(old, str) else getattr(old, "name", None)


def _written(law: Built) -> set[sp.Symbol]:
    """The symbols in the calls that built a law, including any that its node has simplified away."""
    values = (value for part in law._parts() for value in part._recipe.values() if isinstance(value, sp.Expr))
    return set().union(*(value.free_symbols for value in values)) - {X}


def symbols_named(law: Built, old: object) -> list[sp.Symbol]:
    """The law's symbols that ``old`` refers to: that very symbol if the law has it, and else all of its name."""
    symbols = _written(law)
    if isinstance(old, sp.Symbol) and old in symbols:
        return [old]
    return sorted((symbol for symbol in symbols if symbol.name == _name(old)), key=sp.default_sort_key)


def _behind(constant: sp.Expr, name: str, value: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """The substitution for a displayed constant's one symbol that gives the constant this value.

    Empty unless it has exactly one symbol. Raises unless it is the exp or coth of something that can be solved for that
    symbol, with the value in its range.
    """
    inverse = {sp.coth: sp.acoth, sp.exp: sp.log}.get(constant.func)
    if len(constant.free_symbols) != 1:
        return {}
    (symbol,), level = constant.free_symbols, sp.Dummy()
    if inverse is None or (solution := solve_linear(constant.args[0] - level, symbol)) is None:
        raise InvalidInputError(f"{name} stands for {constant}", f"give {symbol} its value instead")
    found = solution.xreplace({level: sp.oo if (own := inverse(value)) is sp.zoo else own})
    if found.is_number and not (found.is_finite and accurate(found, 64).imag.contains(0)):
        raise InvalidInputError(f"{name} stands for {constant}, which cannot be {value}", "give a value in its range")
    return {symbol: found}


def _read(
    law: Built, substitutions: Sequence[object], shown: Shown
) -> tuple[dict[sp.Symbol, sp.Expr], dict[str, Built]]:
    """The arguments of ``subs``, read as new values by symbol, and as laws by the arbitrary law that they replace.

    A name that is no symbol of the law may be that of a displayed constant. Otherwise it is ignored, with a warning if
    it was given as a string.
    """
    values: dict[sp.Symbol, sp.Expr] = {}
    laws: dict[str, Built] = {}
    strangers = []
    for old, new in _pairs(substitutions):
        name = _name(old)
        if not isinstance(name, str) or (name in ("z", "M", "G") and not isinstance(new, Built)):
            raise InvalidInputError(
                f"subs replaces a parameter or an arbitrary law, and {old!r} is neither",
                "name one of the law's free_symbols",
            )
        if isinstance(new, Built) != (
            isinstance(old, Built) or (isinstance(old, str) and name in law._node.unspecified)
        ):
            raise InvalidInputError(
                f"subs cannot replace {old} by {new}", "replace a symbol by a number, and an arbitrary law by a law"
            )
        if isinstance(new, Built):
            laws[name] = new
        elif matches := symbols_named(law, old):
            values |= dict.fromkeys(matches, exact.parameter(new, name))
        else:
            strangers.append((old, name, exact.parameter(new, name)))
    for old, name, value in strangers:
        constant = shown(old) if isinstance(old, str) or law._node.symbols - set(values) else None
        if (
            constant is not None
            and constant.free_symbols.isdisjoint(values)
            and (own := _behind(constant, name, value))
        ):
            values |= own
        elif isinstance(old, str) and constant is not None:
            warnings.warn(f"subs ignores {old!r}, since it stands for {constant}, which is fixed", stacklevel=_CALLER)
        elif isinstance(old, str):
            known = ", ".join(sorted({symbol.name for symbol in _written(law)})) or "none"
            warnings.warn(f"subs ignores {old!r}, which is no symbol of the law; it has {known}", stacklevel=_CALLER)
    return values, laws


def substituted(law: _Law, substitutions: Sequence[object], shown: Shown = lambda _: None) -> _Law:
    """The law with values put in for symbols, and laws for arbitrary ones, by replaying its recipe.

    ``substitutions`` are the arguments of ``subs``, and ``shown`` finds the constant that a display calls by a name.
    """
    values, laws = _read(law, substitutions, shown)

    def touched(value: object) -> bool:
        if isinstance(value, Built):
            return bool(value._node.unspecified & set(laws)) or any(map(touched, value._recipe.values()))
        return isinstance(value, sp.Expr) and not value.free_symbols.isdisjoint(values)

    def change(value: object) -> object:
        if isinstance(value, Built):
            if value._recipe.name == "arbitrary":
                return laws.get(value._recipe.args[0], value)
            # A part that nothing is put into stays as it is, with all that is already known about it.
            return value._recipe.replay(change) if touched(value) else value
        return value.xreplace(values) if isinstance(value, sp.Expr) else value

    return cast(_Law, change(law)) if values or laws else law
