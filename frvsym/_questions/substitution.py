"""Putting values into a law, by replaying the calls that built it."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar, cast

import sympy as sp

from .._algebra.numbers.balls import accurate
from .._algebra.solving.inversion import solve_linear
from .._algebra.symbols import X
from .._arguments import containers, exact
from .._errors import InvalidInputError
from .._protocol.recipe import BUILDERS, LAW_LIMITS, Built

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
    if isinstance(old, Built) and old._recipe.name == "commuting member":
        return old._recipe.args[0][old._recipe.args[-1]]
    if isinstance(old, Built):  # Only an arbitrary law has a name, which a matrix of that law passes on.
        old = old._recipe.args[1] if old._recipe.name == "matrix" else old
    if isinstance(old, Built):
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


def _listed(law: Built, pairs: list[tuple[object, object]]) -> dict[tuple[str, ...], tuple[object, ...]]:
    """The eigenvalues and the weights that ``pairs`` gives to each tuple of unspecified commuting matrices.

    Those pairs are taken out of the list.
    """
    members = (part._recipe.args for part in law._parts() if part._recipe.name == "commuting member")
    families, given = dict.fromkeys(names for names, values, *_ in members if not values), {}
    for old, new in pairs if families else ():
        if (name := _name(old)) == "weights" or any(name in names for names in families):
            given[name] = new
    pairs[:] = [pair for pair in pairs if not (isinstance(name := _name(pair[0]), str) and name in given)]
    found = {}
    for names in (names for names in families if not given.keys().isdisjoint(names)):
        if not all(name in given and not isinstance(given[name], Built) for name in names):
            raise InvalidInputError(
                f"{' and '.join(names)} commute, so a law of each alone does not say which eigenvalues go together",
                f"give them all at once, as lists that are paired by position: { {name: [1, 2] for name in names} }",
            )
        member = BUILDERS["commuting"]({name: given[name] for name in names}, 1, given.get("weights"))[0]  # type: ignore[index]
        found[names] = member._recipe.args
    return found


def _read(
    law: Built, pairs: Sequence[tuple[object, object]], shown: Shown
) -> tuple[dict[sp.Symbol, sp.Expr], dict[str, Built]]:
    """The arguments of ``subs``, read as new values by symbol, and as laws by the arbitrary law that they replace.

    A name that is no symbol of the law may be that of a displayed constant. Otherwise it is ignored, with a warning if
    it was given as a string.
    """
    values: dict[sp.Symbol, sp.Expr] = {}
    laws: dict[str, Built] = {}
    strangers = []
    for old, new in pairs:
        name = _name(old)
        if not isinstance(name, str) or (name in ("z", "M", "G") and not isinstance(new, Built)):
            raise InvalidInputError(
                f"subs replaces a parameter or an arbitrary law, and {old!r} is neither",
                "name one of the law's free_symbols",
            )
        if (isinstance(new, Built) and new._limits is not LAW_LIMITS) or isinstance(new, Built) != (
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
    lists = _listed(law, pairs := _pairs(substitutions))
    values, laws = _read(law, pairs, shown)
    return cast(_Law, _replaced(law, values, laws, lists)) if values or laws or lists else law


def _replaced(
    law: Built, values: Mapping[sp.Symbol, sp.Expr], laws: Mapping[str, Built], lists: Mapping[tuple[str, ...], tuple]
) -> Built:
    """A law, a matrix expression or a trace, rebuilt with new values, laws and eigenvalues of commuting matrices."""
    names, done = {*laws, *itertools.chain(*lists)}, dict[int, object]()

    def touched(value: object) -> bool:
        if isinstance(value, Built):
            return bool(value._node.unspecified & names) or any(map(touched, value._recipe.values()))
        return isinstance(value, sp.Expr) and not value.free_symbols.isdisjoint(values)

    def rebuilt(part: Built) -> Built:
        name, args, _ = part._recipe
        if name == "arbitrary":
            return laws.get(args[0], part)
        if name == "commuting member" and args[0] in lists and not args[1]:
            return BUILDERS[name](*lists[args[0]][:2], change(args[2]), lists[args[0]][3], args[4])
        if name in ("diff", "limit"):  # Inside these their own symbol is bound, and only their point takes its value.
            inner = {old: new for old, new in values.items() if old != args[1] and old in args[0]._node.symbols}
            if any(new.has(args[1]) for new in inner.values()):
                raise InvalidInputError(
                    f"{args[1]} is the variable of a {name} here, so no other symbol can be replaced by it",
                    f"substitute first, and call {name} afterwards",
                )
            return BUILDERS[name](_replaced(args[0], inner, laws, lists), args[1], change(args[2]))
        # A part that nothing is put into stays as it is, with all that is already known about it.
        return part._recipe.replay(change) if touched(part) else part

    def change(value: object) -> object:
        if isinstance(value, Built) and id(value) not in done:
            done[id(value)] = rebuilt(value)
        return (
            done[id(value)]
            if isinstance(value, Built)
            else value.xreplace(values)
            if isinstance(value, sp.Expr)
            else value
        )

    return cast(Built, change(law))
