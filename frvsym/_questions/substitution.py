"""Putting values into a law, by replaying the calls that built it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import TypeVar, cast

import sympy as sp

from .._algebra import exact
from .._algebra.symbols import X
from .._errors import InvalidInputError
from .._recipe import Built

_Law = TypeVar("_Law", bound=Built)

#: From the warning to the user's line: past ``substituted``, the public method, and its lock.
_CALLER = 5


def _pairs(substitutions: Sequence[object]) -> list[tuple[object, object]]:
    try:
        (pairs,) = [[substitutions]] if len(substitutions) == 2 else substitutions
        return [(old, new) for old, new in (pairs.items() if isinstance(pairs, Mapping) else cast(list, pairs))]
    except (TypeError, ValueError):
        raise InvalidInputError("subs takes a dict such as {r: 0.2}, a list of pairs, or one old and one new") from None


def _name(old: object) -> object:
    if isinstance(old, Built):  # Only an arbitrary law has one.
        return None if old._node.children else next(iter(old._node.unspecified), None)
    return old if isinstance(old, str) else getattr(old, "name", None)


def _read(law: Built, substitutions: Sequence[object]) -> tuple[dict[sp.Symbol, sp.Expr], dict[str, Built]]:
    """The new values of symbols, and the laws that replace arbitrary ones."""
    written = (
        value.free_symbols for part in law._parts() for value in part._recipe.values() if isinstance(value, sp.Expr)
    )
    symbols = set().union(*written)
    values: dict[sp.Symbol, sp.Expr] = {}
    laws: dict[str, Built] = {}
    for old, new in _pairs(substitutions):
        name = _name(old)
        if not isinstance(name, str) or (name in ("z", "M", "G") and not isinstance(new, Built)):
            raise InvalidInputError(f"subs replaces a parameter or an arbitrary law, and {old!r} is neither")
        if isinstance(new, Built) != (
            isinstance(old, Built) or (isinstance(old, str) and name in law._node.unspecified)
        ):
            raise InvalidInputError(
                f"subs replaces a symbol by a number, and an arbitrary law by a law; not {old} by {new}"
            )
        if isinstance(new, Built):
            laws[name] = new
        else:
            matches = [old] if old in symbols else [symbol for symbol in symbols if symbol.name == name]
            if not matches and isinstance(old, str):
                known = ", ".join(sorted({symbol.name for symbol in symbols if symbol != X})) or "none"
                warnings.warn(
                    f"subs ignores {old!r}, which is no symbol of the law; it has {known}", stacklevel=_CALLER
                )
            values |= dict.fromkeys(matches, exact.parameter(new, name))
    return values, laws


def substituted(law: _Law, substitutions: Sequence[object]) -> _Law:
    values, laws = _read(law, substitutions)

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
