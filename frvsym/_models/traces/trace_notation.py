"""The names with which the equations of a trace are shown, and the sentences that lead to those equations."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy as sp

from ..._algebra.dyson.named_traces import Blocks, matrix_named, upright
from ..._algebra.pencils.letters import SHIFT, Kind
from ..._analysis.exposition.paragraphs import Equality, Line, Prose
from ..matrices.terms import TIME, Fixed, Gaussian, Joint, Spectral, Term, Wigner, eigenvalue
from .fixed_point_systems import PENCIL_INVERSE, RESOLVENT, FixedPoint
from .trace_definitions import LAG, pencil_matrix

#: A pencil with more block rows than this does not fit across a page, and is listed block by block.
_WIDEST_PENCIL = 6
#: The eigenvalues of a fixed matrix are listed in a sentence if it has at most this many.
_MOST_LISTED = 8


class Namer:
    """Gives out names that clash with no parameter and no matrix of some terms."""

    def __init__(self, terms: Iterable[Term], symbols: Iterable[sp.Symbol] = ()) -> None:
        self.taken = {SHIFT.name, *(symbol.name for symbol in symbols)}
        for term in terms:
            self.taken |= {*term.definitions, *(symbol.name for symbol in term.symbols)}

        #: The number of which all sizes are multiples.
        self.n = sp.Symbol(self.names("n", 1)[0], positive=True)

    def names(self, stem: str, count: int) -> list[str]:
        """New names: the stem itself if only one is needed and it is free, and else with numbers."""
        numbered = (f"{stem}_{k}" for k in itertools.count(1))
        options = itertools.chain([stem] * (count == 1), numbered)
        found = list(itertools.islice((name for name in options if name not in self.taken), count))
        self.taken.update(found)
        return found


def opening(n: sp.Symbol) -> Prose:
    """The sentences that fix the meaning of sizes and of traces."""
    return Prose(
        "All sizes are multiples of one number ${n}$, which tends to infinity. The symbol tr stands for the limit of a "
        "trace divided by the number of rows, and a number added to a matrix for that multiple of the identity.",
        {"n": n},
    )


def _spectrum_lines(member: Joint | Spectral) -> Iterator[Line]:
    """The sentences that give the spectrum of a family of fixed matrices, if it is specified."""
    if isinstance(member, Joint):
        shares = list(member.weights)
        lists = [[point[x] for _, point in member.points()] for x in map(eigenvalue, member.names)]
    else:
        masses = member.law.point_masses or ()
        shares, lists = [mass for _, mass in masses], [[place for place, _ in masses]]
    if member.unspecified:
        return
    if not 0 < len(shares) <= _MOST_LISTED:
        yield Prose("Its spectrum is given, and turns the traces of its functions into sums or integrals.")
        return
    for name, values in zip(member.names, lists):
        parts = {"it": matrix_named(name), "values": values, "shares": shares}
        yield Prose("${it}$ has the eigenvalues ${values}$, in the shares ${shares}$.", parts)


def model_lines(terms: Sequence[Term], n: sp.Symbol) -> Iterator[Line]:
    """The sentences that say what each named matrix of some terms is, where the size 1 stands for n."""
    members = {name: own for term in terms for name, own in term.definitions.items()}
    for name, own in members.items():
        parts: dict = {"it": matrix_named(name), "n": n}
        if isinstance(own, Gaussian):
            text = "${it}$ has ${rows}$ rows and ${columns}$ columns of independent Gaussian entries of variance"
            yield Prose(text + " $1/{n}$.", parts | {"rows": own.rows * n, "columns": own.columns * n})
        elif isinstance(own, Wigner):
            text = "${it}$ is a symmetric Gaussian matrix of size ${size}$, with entries of variance $1/{n}$."
            yield Prose(text, parts | {"size": own.size * n})
        elif isinstance(own, Joint) and name == own.names[0]:
            parts = {"all": list(map(matrix_named, own.names)), "size": own.size * n}
            yield Prose("The fixed symmetric matrices ${all}$ have the size ${size}$ and the same eigenvectors.", parts)
            yield from _spectrum_lines(own)
        elif isinstance(own, Spectral):
            kind = "matrix in time" if own.law.timing else "symmetric matrix"
            yield Prose(f"${{it}}$ is a fixed {kind} of size ${{size}}$.", parts | {"size": own.size * n})
            yield from _spectrum_lines(own)
    fixed = [part for term in terms for part in term.walk() if isinstance(part, Fixed)]
    if any(part.formula.has(SHIFT) for part in fixed):
        yield Prose("${it}$ shifts time by one step, in a circle.", {"it": LAG})
    if len(families := {part.family for part in fixed} - {None}) > 1:
        yield Prose("Fixed matrices that are not said to commute are free.")
    if TIME in families:
        yield Prose("Matrices in time commute with each other.")


class Shown:
    """One fixed point with names for its resolvent, its pencil and that pencil's inverse."""

    def __init__(self, fixed_point: FixedPoint, matrix: sp.Expr, namer: Namer, suffix: str = "") -> None:
        """``matrix`` is the one that is inverted, or whose spectrum is wanted."""
        self.fixed_point, self._namer, point = fixed_point, namer, fixed_point.point
        self.resolvent, self._pencil, self._inverse = (matrix_named(namer.names(x + suffix, 1)[0]) for x in "RPQ")
        self._meaning = sp.Pow(matrix if point == 0 else point - matrix, -1, evaluate=False)

    def spelled(self, definition: sp.Expr) -> sp.Expr:
        """A definition with the chosen names in place of the stand-ins."""
        blocks = (x for x in definition.atoms(sp.Symbol) if x.name.startswith(PENCIL_INVERSE))
        names = {x: matrix_named(x.name.replace(PENCIL_INVERSE, self._inverse.name)) for x in blocks}
        return upright(definition.xreplace(names | {RESOLVENT: self.resolvent}))

    def glossary(self, definitions: Sequence[sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
        """The meaning of each of its matrices that some spelled definitions use."""
        found = {self.resolvent: self._meaning} if any(own.has(self.resolvent) for own in definitions) else {}
        if any(x.name.startswith(f"{self._inverse.name}_") for own in definitions for x in own.atoms(sp.Symbol)):
            found[self._inverse] = 1 / pencil_matrix(self.fixed_point.pencil, self.fixed_point.point)
        return found

    def pencil_lines(self, dilated: bool = False) -> Iterator[Line]:
        """The lines that give the pencil, which for a matrix that is ``dilated`` holds its transpose too."""
        pencil = pencil_matrix(self.fixed_point.pencil, self.fixed_point.point)
        assert isinstance(pencil, Blocks)
        parts = {"R": self.resolvent, "P": self._pencil, "Q": self._inverse, "count": (width := int(pencil.args[0]))}
        yield from (Prose("Write"), Equality((self.resolvent, self._meaning)))
        held = "${R}$ and its transpose are blocks" if dilated else "${R}$ is a block"
        text = (
            f"By Schur's formula {held}, up to sign, of the inverse ${{Q}}$ of a symmetric matrix of blocks that is "
            "linear in the random matrices. This pencil"
        )
        if width <= _WIDEST_PENCIL:
            yield from (Prose(text + " is", parts), Equality((self._pencil, pencil)))
        else:
            yield Prose(
                text + " ${P}$ has {count} block rows. On and above its diagonal, the blocks that are not 0 are", parts
            )
            places = itertools.combinations_with_replacement(range(width), 2)
            for i, j in ((i, j) for i, j in places if pencil.args[1 + i * width + j] != 0):
                yield Equality((matrix_named(f"{self._pencil.name}_{i + 1}_{j + 1}"), pencil.args[1 + i * width + j]))
        letters = self.fixed_point.pencil.cores
        for letter in (own for own in letters if own.kind is Kind.ROTATION):
            names = {"U": matrix_named(f"U_{letter.name}"), "it": matrix_named(letter.name)}
            yield Prose("Here ${U}$ is the uniformly random rotation that makes ${it}$ free of the rest.", names)
        if any(len(end) > 1 for letter in letters for end in letter.ends):
            yield Prose("Two last indices on a random matrix name one of the blocks into which it is cut.")

    def raw_lines(self, names: Mapping[sp.Symbol, sp.Symbol]) -> Iterator[Line]:
        """The lines that give the Dyson equations, and their solution in the unknowns that have these ``names``."""
        raw, point = self.fixed_point.raw_unknowns, self.fixed_point
        yield Prose(
            "As ${n}$ grows, each random matrix in the pencil can be replaced by a self-energy on the blocks that it "
            "joins, which follows from the traces of ${Q}$ on those blocks (Rashidi Far, Oraby, Bryc and Speicher).",
            {"Q": self._inverse, "n": self._namer.n},
        )
        if not raw:
            yield Prose("By symmetry, all these self-energies are 0 here.")
            return
        symbols = dict(zip(raw, map(sp.Symbol, self._namer.names("S", len(raw)))))
        yield Prose("Without the entries that vanish or are equal by symmetry, these Dyson equations are")
        yield from (Equality((symbols[u], upright(image.xreplace(symbols)))) for u, (image, _) in raw.items())
        values = [(symbols[u], upright(point.value(u).xreplace(names))) for u in raw]
        if unknowns := point.unknowns:
            yield Prose("Define")
            yield from (Equality((names[own.symbol], self.spelled(own.definition))) for own in unknowns)
        yield Prose("In these terms the equations give" if unknowns else "They have the solution")
        yield from map(Equality, values)
