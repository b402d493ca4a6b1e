"""Results that are computed from a node once, and live as long as it does."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import sympy as sp

from .node import Node

_P = ParamSpec("_P")
_T = TypeVar("_T")
_Kind = TypeVar("_Kind", bound=Node)


def memoised(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Decorator that memoises a function of a node and of further hashable, positional arguments.

    The results hang on the node, under the function's own name. A table outside it would keep every node alive, since
    most results refer back to theirs, and would hash a whole composition at each look-up.
    """
    name = f"{function.__module__}.{function.__qualname__}"

    @functools.wraps(function)
    def lookup(*args: _P.args, **keywords: _P.kwargs) -> _T:
        results = vars(args[0]).setdefault(name, {})
        if (key := args[1:]) not in results:
            results[key] = function(*args, **keywords)
        return results[key]

    return lookup


@memoised
def _known_moments(node: Node) -> list[sp.Expr]:
    """The node's own list of the moments found so far, which ``memoised_moments`` fills in place."""
    return []


def memoised_moments(method: Callable[[_Kind, int], list[sp.Expr]]) -> Callable[[_Kind, int], list[sp.Expr]]:
    """Decorator for ``Node.moments`` that keeps the longest list found so far, and serves lower orders from it."""

    def moments(node: _Kind, order: int) -> list[sp.Expr]:
        if len(known := _known_moments(node)) < order:
            known[:] = method(node, order)
        return known[:order]

    return moments
