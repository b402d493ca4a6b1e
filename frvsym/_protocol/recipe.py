"""The call that built a law. It is the law's repr, its pickle, and what ``subs`` replays.

Replaying the call, instead of substituting into the result, checks the new values and lets limits
such as tau = 0 take their simple form.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, Self

from .._errors import InvalidInputError, TooLargeError
from .._runtime.lock import exclusive
from .node import Node

MAX_DEPTH = 64
MAX_INGREDIENTS = 256


class Limits(NamedTuple):
    """What a kind of value is called, the most ingredients that one may have, and the remedy for too many."""

    noun: str
    ingredients: int
    remedy: str


LAW_LIMITS = Limits("law", MAX_INGREDIENTS, "for n equal laws use free_sum or free_power")
#: A matrix is counted each time that it occurs, and a risk repeats a long expression many times.
EXPRESSION_LIMITS = Limits("expression", 2048, "use powers, or add a long sum in groups")
TRACE_LIMITS = Limits("trace", MAX_INGREDIENTS, "take the trace of the sum, and not the sum of the traces")

#: The public constructors and the operations, by the name that a recipe uses.
BUILDERS: dict[str, Callable[..., Built]] = {}
#: The recipes of the matrices that have a name.
NAMED = ("gaussian", "wigner", "matrix", "commuting member")


class Recipe(NamedTuple):
    """A call of a constructor or an operation: its name in ``BUILDERS``, and its arguments."""

    name: str
    #: Laws, sympy objects, text and flags, or tuples of them, as the builder of that name takes them.
    args: tuple[Any, ...]
    keywords: tuple[tuple[str, object], ...] = ()

    def values(self) -> Iterator[object]:
        """The positional arguments and then the keyword values, with tuples unpacked by one level."""
        for value in (*self.args, *(value for _, value in self.keywords)):
            yield from value if isinstance(value, tuple) else [value]

    def replay(self, change: Callable[[object], object] = lambda value: value) -> Built:
        """The law that the call builds anew, with ``change`` applied to each argument, also inside tuples."""

        def put(value: object) -> object:
            return tuple(map(put, value)) if isinstance(value, tuple) else change(value)

        return BUILDERS[self.name](*map(put, self.args), **{key: put(value) for key, value in self.keywords})


class Built:
    """A node with the call that built it: all that a ``Law`` is, and all that the layers below it see of one.

    A matrix expression and a trace are the same, with their own trees in the place of the node.
    """

    __slots__ = ("_depth", "_ingredients", "_node", "_recipe")
    _node: Node
    _recipe: Recipe
    _depth: int
    _ingredients: int
    _limits: ClassVar[Limits] = LAW_LIMITS

    @classmethod
    def _make(cls, build: Callable[[], Node], name: str, *args: object, **keywords: object) -> Self:
        """The law that the call ``name(*args, **keywords)`` spells. Keywords that are None are left out."""
        recipe = Recipe(name, args, tuple(item for item in keywords.items() if item[1] is not None))
        inner = [value for value in recipe.values() if isinstance(value, Built) and value._limits is cls._limits]
        depth, count = (1 + max((law._depth for law in inner), default=0), sum(law._ingredients for law in inner) or 1)
        noun, most, remedy = cls._limits
        if depth > MAX_DEPTH or count > most:
            raise TooLargeError(
                f"the {noun} is {depth} operations deep and has {count} ingredients; the limits are {MAX_DEPTH} and "
                f"{most}",
                remedy,
            )
        law = object.__new__(cls)
        for slot, value in (("_node", build()), ("_recipe", recipe), ("_depth", depth), ("_ingredients", count)):
            object.__setattr__(law, slot, value)
        return law

    def _parts(self) -> Iterator[Built]:
        """Every law in the recipe, each after those that it is built from, and this one last."""
        for value in self._recipe.values():
            if isinstance(value, Built):
                yield from value._parts()
        yield self

    @exclusive
    def _numeric(self, question: str) -> Node:
        """The law's node. Raises, naming the ``question``, if it still has symbols or arbitrary laws."""
        node = self._node
        if not node.numeric:
            names = ", ".join(sorted([*map(str, node.symbols), *(f"arbitrary({name!r})" for name in node.unspecified)]))
            raise InvalidInputError(
                f"{question} needs numbers, but the {self._limits.noun} still has the symbols {names}", "use subs first"
            )
        return node
