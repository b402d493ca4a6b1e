"""A derivation for a paper, for a notebook and for a terminal."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence

import sympy as sp

from .._analysis.exposition.paragraphs import Equality, Equations, Exposition, Line, Prose
from . import equations, typeset
from .constants import Glossary, Names, shortened
from .decimals import decimals
from .latex_printer import escaped, math, plain
from .layout import pieces

#: The columns of a terminal.
_COLUMNS = 100
#: Our own mathematics is written as a terminal shows it. These turn it into LaTeX.
_TO_LATEX = {"ᵀ": r"^{\mathsf{T}}", "×": r"\times ", "~": r"\sim ", "π": r"\pi ", "Σ": r"\sum", "exp": r"\exp"}
_PLACEHOLDER = re.compile(r"(√?)\{(\w+)\}")


def _filled(text: str, prose: Prose, show: Callable[[sp.Basic], str], root: str, comma: str = ", ") -> str:
    """The text with each {placeholder} replaced by that part of ``prose``, as written by ``show``.

    ``root`` is the template for a placeholder after √, with # for the value. ``comma`` joins the items of a list.
    """

    def part(match: re.Match[str]) -> str:
        value = prose.parts[match[2]]
        items = [value] if isinstance(value, sp.Basic | int) else value
        shown = comma.join(str(item) if isinstance(item, int) else show(item) for item in items)
        return root.replace("#", shown) if match[1] else shown

    return _PLACEHOLDER.sub(part, text)


class _Naming(Prose):
    """The sentence that gives a constant its name."""


def _exprs(line: Line) -> Sequence[sp.Expr]:
    """The sympy expressions that a line displays; none for prose."""
    if isinstance(line, Equations):
        return *line.system, *(value for _, value in line.parts)
    return () if isinstance(line, Prose) else line.sides


def _constants(exposition: Exposition) -> Names:
    """The (name, value) pairs of an exposition's constants that deserve a name, each after any that it holds."""
    glossary, lines = (
        Glossary([], exposition.names),
        [line for chapter in exposition.chapters for line in chapter.lines],
    )
    for line in lines:
        glossary.add(_exprs(line), isinstance(line, Equations) and line.polynomial)
    glossary.add([part for line in lines for expr in _exprs(line) for part in expr.atoms(sp.coth)], False)
    return sorted(glossary.names, key=lambda pair: sum(pair[1].has(other) for _, other in glossary.names))


def _with_names(lines: Sequence[Line], pending: Names) -> Iterator[Line]:
    """Yield the lines, with a sentence added that names each ``pending`` constant before its first display.

    That sentence comes just before the one that leads to the display, and the constant then leaves ``pending``.
    """
    waiting: list[Prose] = []
    for line in lines:
        if isinstance(line, Prose):
            waiting.append(line)
            continue
        cut = max((k + 1 for k, prose in enumerate(waiting) if prose.text.rstrip().endswith(".")), default=0)
        due = [pair for pair in pending if any(shortened(expr, [pair]) != expr for expr in _exprs(line))]
        pending[:] = [pair for pair in pending if pair not in due]
        yield from waiting[:cut]
        yield from (_Naming("Put ${name} = {value}$.", {"name": name, "value": value}) for name, value in due)
        yield from (*waiting[cut:], line)
        waiting = []
    yield from waiting


def _wrapped(text: str) -> Iterator[str]:
    """Yield the indented terminal lines of a formula, broken before signs inside as few brackets as possible."""
    indent = 4
    while len(text) + indent > _COLUMNS:
        breaks = [match.start() for match in re.finditer(r" [-+=] ", text[: _COLUMNS - indent + 3])]
        late = [k for k in breaks if k > _COLUMNS // 3] or breaks[-1:]
        if not late:
            break
        cut = min(late, key=lambda k: (text.count("(", 0, k) - text.count(")", 0, k), -k))
        yield " " * indent + text[:cut]
        text, indent = text[cut + 1 :], 8
    yield " " * indent + text


def _closing(lines: Sequence[Line], k: int) -> str:
    """The punctuation after the display at index k: a comma if its sentence goes on, and else a full stop.

    The sentence has ended if nothing follows, or prose that does not start in lower case.
    """
    after = lines[k + 1] if k + 1 < len(lines) else None
    return "," if after is not None and not (isinstance(after, Prose) and not after.text[0].islower()) else "."


class _Setter:
    """A typesetter that turns an exposition into paragraphs and displays. Subclasses say how each is written."""

    comma = ", "

    def __init__(
        self, exposition: Exposition, width: float = typeset.NOTEBOOK_WIDTH, digits: int | None = None
    ) -> None:
        self.exposition, self.room, self.digits = exposition, typeset.usable_width(width), digits
        self._pending = _constants(exposition) if digits is None else []
        self.glossary = Glossary([name for name, _ in self._pending], exposition.names)

    def short(self, expr: sp.Basic) -> sp.Basic:
        """An expression with its constants as the names given so far, or as decimals if digits were asked for."""
        return shortened(expr, self.glossary.names) if self.digits is None else decimals(expr, self.digits)

    def heading(self, number: int) -> str:
        """The text that opens the step with this number."""
        raise NotImplementedError

    def words(self, text: str) -> str:
        """Ordinary words, outside mathematics, escaped as the medium needs."""
        return text

    def inline(self, expr: sp.Basic) -> str:
        """The LaTeX of an expression inside a sentence."""
        return math(expr)

    def sentence(self, prose: Prose) -> str:
        """The text of a piece of prose, with its placeholders filled and its mathematics written for the medium."""

        def show(expr: sp.Basic) -> str:
            return self.inline(self.short(expr))

        def mathematics(text: str) -> str:
            # Placeholders keep their braces apart from LaTeX's until the end.
            spelled = re.sub("|".join(_TO_LATEX), lambda match: _TO_LATEX[match[0]].replace("{", "{ "), text)
            return "$" + _filled(spelled, prose, show, r"\sqrt{#}", self.comma).replace("{ ", "{").strip() + "$"

        parts = enumerate(prose.text.strip().split("$"))
        return "".join(mathematics(text) if k % 2 else self.words(_filled(text, prose, show, "")) for k, text in parts)

    def rows(self, line: Equality | Equations, closing: str) -> list[str]:
        """The LaTeX lines of a display, broken to the width, and ended by the punctuation ``closing``."""
        if isinstance(line, Equality):
            block: typeset.Block = [typeset.relation([self.short(side) for side in line.sides], self.room)], []
        else:
            exprs, unknown = equations.marked(line.system, line.unknown)
            block = equations.block(exprs, unknown, line.polynomial, self.glossary, self.room, self.digits)
            block[1].extend(typeset.definition(name, self.short(value), self.room) for name, value in line.parts)
        return typeset.rows(*block, self.room, closing)

    def display(self, line: Equality | Equations, closing: str, last: bool) -> str:
        """The text of a displayed formula, to be ended by ``closing``. ``last`` marks the final equation."""
        raise NotImplementedError

    def paragraph(self, sentences: list[str]) -> str:
        """The text of a paragraph, from those of its sentences."""
        return " ".join(sentences)

    def blocks(self, lines: Sequence[Line], heading: str = "", final: bool = False) -> Iterator[str]:
        """Yield the paragraphs and displays of some lines, with ``heading`` at the start of the first paragraph.

        ``final`` says that these lines hold the derivation's final equation.
        """
        lines, sentences = list(_with_names(lines, self._pending)), [heading] * bool(heading)
        displays = [(isinstance(line, Equations), k) for k, line in enumerate(lines) if not isinstance(line, Prose)]
        last = max(displays)[1] if final and displays else None
        for k, line in enumerate(lines):
            if isinstance(line, Prose):
                sentences.append(self.sentence(line))
                if isinstance(line, _Naming):
                    self.glossary.names.append((line.parts["name"], line.parts["value"]))
            else:
                yield from [self.paragraph(sentences)] * bool(sentences)
                yield self.display(line, _closing(lines, k), k == last)
                sentences = []
        yield from [self.paragraph(sentences)] * bool(sentences)

    def sections(self) -> Iterator[list[str]]:
        """Yield the list of paragraphs and displays of the opening, then that of each step, and of any sources."""
        yield list(self.blocks(self.exposition.opening))
        for k, chapter in enumerate(self.exposition.chapters, 1):
            yield list(self.blocks(chapter.lines, self.heading(k), final=k == len(self.exposition.chapters)))
        if self.exposition.closing:
            yield list(self.blocks(self.exposition.closing))


class _Paper(_Setter):
    """The typesetter for a LaTeX paper, with numbered displays and ``label`` on the final one."""

    label: str | None = None
    comma = r", \allowbreak "

    def heading(self, number: int) -> str:
        return rf"\textbf{{Step {number}.}}"

    def words(self, text: str) -> str:
        return escaped(text)

    def inline(self, expr: sp.Basic) -> str:
        return r" \allowbreak ".join(pieces(expr, self.room / 2))

    def display(self, line: Equality | Equations, closing: str, last: bool) -> str:
        return typeset.display(self.rows(line, closing), self.label if last else None)


class _Notebook(_Setter):
    """The typesetter for a notebook: Markdown, with displays between double dollar signs."""

    def heading(self, number: int) -> str:
        return f"**Step {number}.**"

    def display(self, line: Equality | Equations, closing: str, last: bool) -> str:
        return f"$${typeset.inline(self.rows(line, closing))}$$"


class _Mathematics(_Setter):
    """The typesetter for ``sympy.latex``, which puts the whole derivation into the rows of one formula."""

    def heading(self, number: int) -> str:
        return f"Step {number}."

    def words(self, text: str) -> str:
        return escaped(text)

    def paragraph(self, sentences: list[str]) -> str:
        return " \\\\\n&".join(rf"\text{{{sentence}}}" for sentence in sentences)

    def display(self, line: Equality | Equations, closing: str, last: bool) -> str:
        return " \\\\\n&".join(rf"\qquad {row}" for row in self.rows(line, closing))


class _Terminal(_Setter):
    """The typesetter for a terminal: wrapped plain text, with indented formulas."""

    def heading(self, number: int) -> str:
        return ""

    def sentence(self, prose: Prose) -> str:
        return _filled(prose.text.replace("$", "").strip(), prose, lambda e: plain(self.short(e)), "√#")

    def paragraph(self, sentences: list[str]) -> str:
        return textwrap.fill(" ".join(sentences), _COLUMNS, break_long_words=False, break_on_hyphens=False)

    def display(self, line: Equality | Equations, closing: str, last: bool) -> str:
        if isinstance(line, Equality):
            texts = [" = ".join(plain(self.short(side)) for side in line.sides)]
        elif line.polynomial:
            texts = [
                equations.plain_polynomial(line.system[0], line.unknown, self.glossary.names, plain).replace("**", "^")
            ]
        else:
            exprs = equations.marked(line.system, line.unknown)[0]
            texts = [" = ".join(map(plain, equations.sides(self.short(expr)))) for expr in exprs]
            texts += [
                "where " * (not k) + f"{name} = {plain(self.short(own))}" for k, (name, own) in enumerate(line.parts)
            ]
        return "\n".join(row for text in texts for row in _wrapped(text))


def paragraphs(exposition: Exposition, label: str | None, width: float, digits: int | None) -> str:
    """A derivation as LaTeX paragraphs and displays, ``width`` points wide, with ``label`` on the final equation."""
    (setter := _Paper(exposition, width, digits)).label = label
    sections = "\n\n\\medskip\\noindent\n".join("\n".join(blocks) for blocks in setter.sections())
    return f"\\begingroup\\raggedright\\noindent\n{sections}\n\\par\\endgroup"


def markdown(exposition: Exposition) -> str:
    """A derivation as Markdown, for a notebook."""
    return "\n\n".join(block for blocks in _Notebook(exposition).sections() for block in blocks)


def inline(exposition: Exposition) -> str:
    """A derivation as one aligned LaTeX formula, for use in math mode."""
    return typeset.inline([block for blocks in _Mathematics(exposition).sections() for block in blocks])


def text(exposition: Exposition, headings: Sequence[str]) -> str:
    """A derivation as plain text for a terminal, with one of the ``headings`` above each step."""
    opening, *chapters = ("\n".join(blocks) for blocks in _Terminal(exposition).sections())
    steps = (f"{heading}\n{chapter}" for heading, chapter in zip(headings, chapters))
    return "\n\n".join([opening, *steps, *chapters[len(headings) :]])
