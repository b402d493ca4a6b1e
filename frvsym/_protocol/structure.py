"""The tree of a composition, which is read from the fields of its dataclasses. A new kind of matrix inherits it all."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar, cast

import sympy as sp

from .._algebra.symbols import X

_Part = TypeVar("_Part", bound="Structure")


@dataclass(frozen=True)
class Structure(Generic[_Part]):
    """A frozen dataclass whose fields are exact parameters and further parts, or tuples of them."""

    def _walk(self) -> Iterator[object]:
        """The values of the dataclass's fields in order, with tuples unpacked by one level."""
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            yield from value if isinstance(value, tuple) else [value]

    @cached_property
    def children(self) -> tuple[_Part, ...]:
        """The direct ingredients: those values of the fields that are structures themselves."""
        return tuple(cast(_Part, value) for value in self._walk() if isinstance(value, Structure))

    @property
    def expressions(self) -> list[sp.Expr]:
        """The part's own parameters and formulas, without those of its ingredients."""
        return [value for value in self._walk() if isinstance(value, sp.Expr)]

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        """The free symbols in the parameters of the whole tree, other than X, z, M and G."""
        own = (value.free_symbols for value in self.expressions if not value.is_Rational)
        found = frozenset().union(*own, *(child.symbols for child in self.children))
        return frozenset(s for s in found if s != X and s.name not in ("z", "M", "G"))

    @cached_property
    def unspecified(self) -> frozenset[str]:
        """The names of the arbitrary laws anywhere in the tree."""
        return frozenset().union(*(child.unspecified for child in self.children))

    @property
    def numeric(self) -> bool:
        """Whether the tree has neither symbols nor arbitrary laws, so that it can be solved numerically."""
        return not self.symbols and not self.unspecified

    def with_parts(self, change: Callable[[_Part], _Part]) -> _Part:
        """The same structure with a function applied to each of its direct ingredients; itself if none changes."""
        found = self._changed(lambda value: change(cast(_Part, value)) if isinstance(value, Structure) else value)
        return cast(_Part, self) if found == self else found

    def _changed(self, change: Callable[[object], object]) -> _Part:
        """The same structure with a function applied to the value of each field, within tuples too."""

        def put(value: object) -> object:
            return tuple(map(put, value)) if isinstance(value, tuple) else change(value)

        changed = {field.name: put(getattr(self, field.name)) for field in dataclasses.fields(self)}
        return cast(_Part, dataclasses.replace(self, **changed))

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> _Part:
        """The same structure with these values put in for its symbols, checked but not simplified."""

        def put(value: object) -> object:
            if isinstance(value, Structure):
                return value.at(values)
            return value.xreplace(values) if isinstance(value, sp.Expr) else value

        return self._changed(put) if self.symbols else cast(_Part, self)
