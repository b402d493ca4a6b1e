"""Arithmetic on laws, and between a law and a number."""

from __future__ import annotations

import operator
from typing import TypeVar

import sympy as sp

from .._algebra.numbers.balls import sign
from .._algebra.symbols import X
from .._arguments import exact
from .._arguments.noncommutative import law_inside
from .._errors import InvalidInputError
from .._models.compositions.free import added
from .._models.compositions.image import image
from .._models.compositions.wishart import product
from .._protocol.node import Node
from .._protocol.recipe import Built
from .._runtime.lock import exclusive

_Law = TypeVar("_Law", bound=Built)


def not_symmetric() -> InvalidInputError:
    """The error for a ``ComplexLaw`` that is combined with another law, or given as an ingredient."""
    return InvalidInputError(
        "a ComplexLaw is not symmetric, so it neither combines with other laws nor goes into them",
        "to scale it, scale its C or its law, and for the symmetrised estimator use lagged_wishart",
    )


def not_a_law(value: Built, name: str) -> InvalidInputError:
    """The error for a matrix expression or a trace that is given as the argument ``name``, in the place of a law."""
    return InvalidInputError(
        f"{name} is a {type(value).__name__}, which is no law",
        "take an expression's law(), or a trace's value(). To keep a matrix the same as in another place, write the "
        "whole as a matrix expression",
    )


@exclusive
def combined(kind: type[_Law], name: str, left: object, right: object) -> _Law:
    """The law of ``left`` and ``right`` under the operator "add", "sub", "mul" or "truediv".

    At least one side is a law, and the other may be a number. Two laws are taken to be free, and cannot be divided.
    """
    for side in (side for side in (left, right) if isinstance(side, Built) and side._limits is not kind._limits):
        raise not_a_law(side, "the operand of a law")
    if any(isinstance(side, Built) and not isinstance(side, kind) for side in (left, right)):
        raise not_symmetric()
    if any(isinstance(side, sp.Expr) and not side.is_commutative for side in (left, right)):
        raise law_inside()
    if name == "truediv" and isinstance(left, Built) and isinstance(right, Built):
        raise InvalidInputError(
            "cannot divide by a law: a / b is ambiguous, since the two matrices may depend on each other",
            "if they are independent, write a * b**-1. In A/(A + B) they are not: write it as 1/(1 + b * a**-1), or "
            "use frvsym.polynomial, which takes inverses",
        )
    a, b = (
        side if isinstance(side, Built) else exact.parameter(side, "the operand of a law") for side in (left, right)
    )
    if name == "truediv" and not isinstance(b, Built) and sign(b) == 0:
        raise InvalidInputError("cannot divide a law by zero", "divide by another number")

    def build() -> Node:
        if not isinstance(b, Built):
            return image(a._node, getattr(operator, name)(X, b))
        if not isinstance(a, Built) and name == "truediv":  # Even 0/law needs the inverse to exist.
            return image(image(b._node, 1 / X), a * X)
        if not isinstance(a, Built):
            return image(b._node, getattr(operator, name)(a, X))
        return product(a._node, b._node) if name == "mul" else added(a._node, b._node, 1 if name == "add" else -1)

    return kind._make(build, name, a, b)


@exclusive
def power(law: _Law, exponent: object) -> _Law:
    """The law to the power 1 or -1, the two in which the matrix occurs only once. Any other is refused."""
    value = None if isinstance(exponent, Built) else exact.expression(exponent, "the power of a law")
    if value == 1:
        return law
    if value == -1:
        return combined(type(law), "truediv", 1, law)
    shown = "n" if value is None else value if value.is_Integer or value.is_Symbol else f"({value})"
    raise InvalidInputError(
        f"a ** {shown} is ambiguous",
        f"write a.map(lambda x: x**{shown}) for the power of one matrix, or a * a and a.free_power(n) for a product of "
        "free copies. To use a matrix twice among others, use frvsym.polynomial",
    )
