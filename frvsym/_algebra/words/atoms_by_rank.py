"""The atoms of a form in free variables, and the places where it may have a hard edge."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterator, Mapping, Sequence

import sympy as sp
from flint import nmod_mat

from ..numbers.balls import sign
from ..pencils.forced_eigenvalues import Counts, Model, forced_atoms
from ..pencils.generic_values import Generic
from ..polynomials.field import tidy
from .forms import LETTERS, Algebra, evaluate, numbers_of


def _drawn(form: sp.Expr, atoms: Sequence[Mapping], generic: Generic, counts: Counts, size: int) -> nmod_mat:
    """A form at random matrices of this size modulo a prime, which have these multiplicities of the atoms."""
    matrices, one = [], generic.diagonal([1] * size)
    for places, own in zip(atoms, counts):
        values = [value for place, count in zip(places, own) for value in [generic.value(place)] * count]
        frame = generic.matrix(size, size)
        values += [generic.draw() for _ in range(size - len(values))]
        matrices.append(frame.solve(generic.diagonal(values) * frame))
    return evaluate(form, matrices, Algebra(lambda x: one * generic.value(x), operator.add, operator.mul, nmod_mat.inv))


def commuting_values(form: sp.Expr, atoms: Sequence[Mapping[sp.Expr, sp.Expr]]) -> Iterator[sp.Expr]:
    """The finite values of a form where each letter is one of its atoms, or 0 if it has none."""
    for point in itertools.product(*(list(own) or [sp.S.Zero] for own in atoms)):
        if not (value := form.xreplace(dict(zip(LETTERS, point)))).has(sp.nan, sp.zoo):
            yield tidy(value)


def critical_values(form: sp.Expr, atoms: Sequence[Mapping[sp.Expr, sp.Expr]]) -> Iterator[sp.Expr]:
    """The stationary values of a form in commuting letters, each an atom or free to move, where it is quadratic.

    A hard edge lies there if the form is a square plus a constant.
    """
    moving = [sp.Dummy() for _ in atoms]
    choices = ([*own, *[x] * bool(sign(1 - sp.Add(*own.values())))] for own, x in zip(atoms, moving))
    for point in itertools.product(*choices):
        value = sp.expand(form.xreplace(dict(zip(LETTERS, point))))
        free = [x for x in moving if value.has(x)]
        if free and value.is_polynomial(*free) and sp.total_degree(value, *free) == 2:
            for solution in sp.linsolve([value.diff(x) for x in free], free):
                yield tidy(value.xreplace(dict(zip(free, solution))))


def atoms_of(form: sp.Expr, atoms: Sequence[Mapping[sp.Expr, sp.Expr]]) -> list[tuple[sp.Expr, sp.Expr]]:
    """The (position, mass) pairs of the atoms of a form in free letters, from the atoms of each letter."""
    if not any(atoms):
        return []
    numbers = [*numbers_of(form), *itertools.chain(*atoms)]
    model = Model([list(own.values()) for own in atoms], numbers, functools.partial(_drawn, form, atoms))
    return forced_atoms(model, commuting_values(form, atoms))
