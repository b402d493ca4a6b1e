"""The base class of the public laws, matrix expressions and traces."""

from __future__ import annotations

from .._display.calls import Readable, Style, Typeset
from .._protocol.recipe import Built
from .._runtime.lock import exclusive


class Value(Built):
    """An immutable value that is compared and hashed by its node, and shown as the call that built it."""

    __slots__ = ()
    __array_ufunc__ = None
    #: With this, sympy leaves ``symbol * law`` to the law, and does not try to convert it.
    _op_priority = 20.0

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable; subs gives one with other parameters")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Value) and self._node == other._node

    def __hash__(self) -> int:
        return hash(self._node)

    @exclusive
    def __repr__(self) -> str:
        return Style().recipe(self._recipe)

    @exclusive
    def __str__(self) -> str:
        return Readable().recipe(self._recipe)

    @exclusive
    def _latex(self, printer: object) -> str:
        """The call that built the law as LaTeX, for ``sympy.latex``."""
        return Typeset().recipe(self._recipe)

    def _repr_latex_(self) -> str:
        """The call that built the law as LaTeX between dollar signs, for a notebook."""
        return f"$\\displaystyle {self._latex(None)}$"
