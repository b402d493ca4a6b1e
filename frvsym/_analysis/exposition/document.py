"""A whole derivation: the definitions that it opens with, and its chapters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy as sp

from ..._algebra.numbers.conditions import Conditions
from ..._algebra.symbols import Bold, G, z
from ..._protocol.node import Node
from ..typed_equation import read_typed
from .chapters import ChapterWriter
from .paragraphs import Chapter, Equality, Equations, Exposition, Line, Prose


def _opening(writer: ChapterWriter, nodes: Sequence[Node], unknown: sp.Symbol) -> Iterator[Line]:
    """The opening lines of a derivation, which define the transforms that it uses and their branches."""
    notation = writer.notation
    x, name = notation.bound("x"), notation.fresh("Y").name
    green, moment, density = (sp.Function(f"{letter}_{name}") for letter in ("G", "M", "rho"))
    parts = {"it": Bold(name), "density": density(x)}
    yield Prose(
        "A large symmetric matrix ${it}$ whose eigenvalues have the density ${density}$ has the transforms", parts
    )
    yield Equality((green(z), sp.Integral(density(x) / (z - x), (x, -sp.oo, sp.oo))))
    yield Equality((moment(z), z * green(z) - 1))
    used = {node.inverse.name for node in nodes if node.inverse} | set().union(*writer.needs.values())
    used |= {"B" for node in nodes if node.closed("B") is not None}
    used |= {"B" if (s := read_typed(node).solved) and s.argument == G else "N" for node in nodes if node.typed}
    used |= set({"R": "BR", "S": "NS"}.get(unknown.name, unknown.name))
    meanings = {
        "B": "${B}$ is the inverse function of ${G}$.",
        "N": "${N}$ is the inverse function of ${M}$.",
        "R": "${R} = {B} - 1/z$.",
        "S": "${S} = (1 + z)/(z {N})$.",
    }
    names = {letter: sp.Symbol(f"{letter}_{name}") for letter in "GMBNRS"}
    yield from (Prose(text, names) for letter, text in meanings.items() if letter in used)
    small = ", or for small positive $z$ in an inverse function," * bool(used & set("BN"))
    yield Prose(
        f"Roots and logarithms have principal values for large positive $z${small} and are continued from there."
    )
    if any((stated := node.stated()) is not None and stated.has(sp.I) for node in nodes):
        yield Prose(
            "The argument of $G$ and $M$ is above the real axis, and that of their inverses among their values there."
        )


def exposition(
    nodes: Sequence[Node], final: Equations, auxiliary: Sequence[sp.Symbol], eliminate: bool, conditions: Conditions
) -> Exposition:
    """The whole derivation of the equation ``final``: an opening, and a chapter for each node.

    ``nodes`` has each matrix after those that it is made of. ``auxiliary`` names the further unknowns of ``final``.
    Without ``eliminate``, each chapter stops at its system. ``conditions`` are those on the parameters.
    """
    writer = ChapterWriter(nodes, final, auxiliary, eliminate)
    opening = list(_opening(writer, nodes, final.unknown))
    relations = (margin >= 0 if closed else margin > 0 for margin, closed in conditions.items())
    if required := [relation for relation in relations if relation is not sp.true]:
        opening.append(Prose("The parameters must satisfy ${required}$.", {"required": required}))
    chapters = [Chapter(node, writer.notation.matrices[node], list(writer.chapter(node))) for node in nodes]
    return Exposition(opening, chapters, frozenset(writer.notation.taken), tuple(writer.notation.sources))
