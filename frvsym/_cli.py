"""The ``frvsym`` command."""

from __future__ import annotations

import argparse
import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

import sympy as sp

from . import __version__
from ._analysis.transforms import NAMES
from ._api.complex_law import ComplexLaw
from ._api.law import Law
from ._api.parser import LAWS, MATRICES, METHODS, parse, read
from ._api.time_limit import time_limit
from ._arguments import exact
from ._display.decimals import in_digits
from ._display.latex_printer import math
from ._display.typeset import PAGE_WIDTH
from ._errors import FrvError, InvalidInputError, NoConvergenceError
from ._progress import show_progress
from ._questions.formulas import has_symbols
from ._runtime.optional import optional

MAX_GRID = 1_000_000
#: Doubles are good to this many digits, so no more are printed.
_DOUBLE_DIGITS = 12
#: The second route gives this many more digits, so that its own rounding plays no part in the comparison.
_CHECK_DIGITS = 5


class _Parser(argparse.ArgumentParser):
    """An argument parser that raises ``InvalidInputError``, and lets a positional argument start with a minus."""

    def error(self, message: str) -> NoReturn:
        raise InvalidInputError(message, f"see {self.prog} --help")

    def _parse_optional(self, argument: str) -> Any:
        # Points such as -1/3 and models such as -semicircle() are not options.
        if argument.startswith("-") and not argument.startswith("--") and argument not in ("-h", "-o"):
            return None
        return super()._parse_optional(argument)


def _laws() -> str:
    """The closing text of ``--help``: how a model is written, and the signature of every constructor."""

    def call(name: str) -> str:
        own = inspect.signature({**LAWS, **MATRICES}[name]).parameters.values()
        return f"  {name}({', '.join(p.name if p.default is p.empty else f'{p.name}={p.default}' for p in own)})"

    lead = 'MODEL is written as in Python, such as "wishart(r, W=ewma(5))".\nUnknown names are parameters.'
    methods = f"Laws combine with + - * /, and have the methods {', '.join(METHODS)}."
    matrices = "matrices, which combine with @ + - .T and whole powers, and have a law():"
    return "\n".join([lead, methods, "", "laws:", *map(call, sorted(LAWS)), "", matrices, *map(call, MATRICES)])


def _parser() -> _Parser:
    """Build the parser of the command line, with all of its subcommands."""
    parser = _Parser(
        prog="frvsym",
        description="Derive the equation of a random matrix's spectrum, and solve it to any precision.",
        epilog=_laws(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"frvsym {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, digits: bool = True, latex: bool = True) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=summary, description=summary)
        own.add_argument("model", metavar="MODEL", help='a law, such as "wishart(r, W=ewma(beta))"')
        own.add_argument("--quiet", action="store_true", help="show no progress bar")
        own.add_argument("--time-limit", type=float, metavar="SECONDS", help="give up after this long")
        if digits:
            own.add_argument("--digits", type=int, metavar="N", help="the number of correct significant digits")
        if latex:
            own.add_argument("--latex", action="store_true", help="as LaTeX")
        return own

    derive = command("derive", "the equation of the spectrum", digits=False)
    derive.add_argument("--unknown", choices=NAMES, default="M", help="the transform to solve for (default M)")
    derive.add_argument("--steps", action="store_true", help="the whole derivation")
    derive.add_argument("--system", action="store_true", help="the short system, with no unknown eliminated")
    derive.add_argument("--document", "--standalone", action="store_true", help="as a whole LaTeX document")
    derive.add_argument("--digits", type=int, metavar="N", help="in LaTeX, write constants as decimals of N digits")
    derive.add_argument("--width", type=float, default=PAGE_WIDTH, metavar="PT", help="in LaTeX, the text width")
    derive.add_argument("--label", help="a LaTeX label for the equation")
    derive.add_argument("--python", action="store_true", help="as a Python module that solves it with mpmath alone")
    density = command("density", "the density at points, one per line, or on a grid as CSV")
    density.add_argument(
        "points", nargs="*", metavar="X", help="exact numbers, such as 0.7, 1/3 or sqrt(2); or x for a formula"
    )
    density.add_argument(
        "--grid", nargs=3, metavar=("LOW", "HIGH", "COUNT"), help="evenly spaced points, with both ends"
    )
    density.add_argument("--check", action="store_true", help="also solve the equation in mpmath; fail if they differ")
    support = command("support", "the intervals of the support, and the atoms")
    support.add_argument("--equation", action="store_true", help="an equation for the edges instead")
    transform = command("transform", "a transform in closed form", digits=False)
    transform.add_argument("name", choices=NAMES, metavar="NAME", help=f"one of {', '.join(NAMES)}")
    expect = command("expect", "the mean of a function of the eigenvalues")
    expect.add_argument("function", metavar="F", help='a formula in x, such as "1/(x + lam)"')
    spikes = command("outliers", "where isolated eigenvalues of C appear, one per line")
    spikes.add_argument("spikes", nargs="+", metavar="SPIKE", help="numbers, or a name for a formula")
    spikes.add_argument("--added", action="store_true", help="the spikes are of a matrix that is added to the law")
    moments = command("moments", "the exact moments, one per line")
    moments.add_argument("order", nargs="?", type=int, default=4, metavar="N", help="how many (default 4)")
    moments.add_argument("--cumulants", action="store_true", help="the free cumulants instead")
    plot = command("plot", "draw the density to a file", digits=False, latex=False)
    plot.add_argument("file", nargs="?", metavar="FILE", help="such as density.png or density.pdf")
    plot.add_argument("-o", "--output", metavar="FILE", help="the same as FILE")
    plot.add_argument(
        "--log", action="store_true", default=None, help="logarithmic axes, or colours for a complex spectrum"
    )
    plot.add_argument("--simulate", type=int, metavar="N", help="add the eigenvalues of simulated N x N matrices")
    return parser


def _shown(value: float | sp.Expr, latex: bool = False) -> str:
    """A float or a sympy value as text or as LaTeX. A float gets only the digits that doubles are good to."""
    if isinstance(value, float):
        text = f"{value:.{_DOUBLE_DIGITS}g}"
        return math(sp.Float(text, _DOUBLE_DIGITS)) if latex else text
    if latex:
        return math(value)
    return {sp.oo: "inf", -sp.oo: "-inf"}.get(value) or str(value)


def _answer(value: float | sp.Expr, options: argparse.Namespace) -> str:
    """A result as the options ask for it: in LaTeX or as text, and with exact numbers rounded to ``--digits``."""
    exactly = isinstance(value, sp.Expr) and not value.is_Float and exact.digits(options.digits) is not None
    return _shown(in_digits(value, options.digits) if exactly else value, options.latex)


def _derive(law: Law, options: argparse.Namespace) -> Iterator[str]:
    """Yield the output of ``derive``: the equation or its derivation, as text or LaTeX, or a solver's source."""
    typeset = options.latex or options.document or options.label or options.digits is not None
    if options.python:
        if typeset or options.steps:
            raise InvalidInputError(
                "--python writes a module, so it does not go with --steps or with LaTeX", "drop one"
            )
        yield law.equation(options.unknown, not options.system).solver().source().rstrip("\n")
        return
    result = (law.derivation if options.steps else law.equation)(options.unknown, not options.system)
    page = {"width": options.width, "standalone": options.document, "digits": options.digits}
    yield result.latex(options.label, **page) if typeset else str(result)


def _densities(law: Law, points: Sequence[object], options: argparse.Namespace) -> list[float | sp.Expr]:
    """The density at each point. With ``--check``, raises unless the mpmath solver agrees with it."""
    if options.check and (law.free_symbols or has_symbols(points)):
        raise InvalidInputError("--check compares numbers", "give every symbol a value")
    values = law.density(points, options.digits).tolist()
    if options.check:
        digits = options.digits or _DOUBLE_DIGITS - 1
        for point, value, other in zip(points, values, law.equation().solver(digits + _CHECK_DIGITS).density(points)):
            # A float may have underflowed; with digits, each route is right to one unit in the last.
            a, b = (value, float(other)) if options.digits is None else (value, sp.sympify(other))
            if a != b and not (b != sp.oo and abs(a - b) * 10 ** (digits - 1) <= abs(b)):
                raise NoConvergenceError(
                    f"the two routes differ at {point}: Arb gives {_shown(value)} and mpmath gives {other}",
                    "trust neither, and please report this law",
                )
    return values


def _point(text: str) -> sp.Expr:
    """Read a point from the command line, as an exact finite number or a formula in symbols."""
    try:
        if (point := exact.expression(read(text), "it")).is_number:
            return exact.number(point, "it")
        if {symbol.name.lower() for symbol in point.free_symbols} & {"nan", "inf", "infinity", "oo"}:
            raise InvalidInputError
        return point
    except InvalidInputError:
        raise InvalidInputError(
            f"the point {text!r} is not a finite number such as 1.5, 1/3 or sqrt(2), or a name",
            "write it in one of these ways",
        ) from None


def _density(law: Law, options: argparse.Namespace) -> Iterator[str]:
    """Yield the output of ``density``: a line for each point, or the CSV rows of a grid."""
    if bool(options.points) == bool(options.grid):
        raise InvalidInputError(
            "the points are missing, or given twice",
            "give either points X..., or a name such as x for the formula, or --grid LOW HIGH COUNT",
        )
    points = [_point(text) for text in options.points or options.grid]
    if not options.grid:
        yield from (_answer(value, options) for value in _densities(law, points, options))
        return
    if options.latex or law.free_symbols or has_symbols(points):
        raise InvalidInputError("--grid writes numbers as CSV", "give every symbol a value, and leave out --latex")
    low, high, count = points[0], points[1], exact.integer(points[2], "COUNT", 2, MAX_GRID)
    # The density is taken at each point as it is printed, so that every row is true as it stands.
    grid = [low + (high - low) * k / (count - 1) for k in range(count)]
    places = [
        repr(float(x)) if options.digits is None or options.digits < 15 else str(sp.N(x, options.digits)) for x in grid
    ]
    values = _densities(law, places, options)
    yield "x,density"
    yield from (f"{place},{_shown(value)}" for place, value in zip(places, values))


def _support(law: Law, options: argparse.Namespace) -> Iterator[str]:
    """Yield the output of ``support``: a line for each band and each atom, or the equation for the edges."""
    shown = functools.partial(_shown, latex=options.latex)
    if options.equation:
        yield f"{shown(law.edge_equation())} = 0"
        return
    band = r"\left[{}, {}\right]" if options.latex else "[{}, {}]"
    atom = r"\text{{atom at }} {} \text{{ with mass }} {}" if options.latex else "atom at {} with mass {}"
    bands = [band.format(*(_answer(end, options) for end in ends)) for ends in law.support(options.digits)]
    yield from [*bands, *(atom.format(*map(shown, pair)) for pair in law.atoms().items())]


def _moments(law: Law, options: argparse.Namespace) -> Iterator[str]:
    """Yield the output of ``moments``: a line for each moment, or for each free cumulant."""
    values = (law.free_cumulants if options.cumulants else law.moments)(options.order)
    yield from (_answer(value, options) for value in values)


def _transform(law: Law, options: argparse.Namespace) -> Iterator[str]:
    """Yield the output of ``transform``: the closed form of the named transform."""
    yield _shown(law.transform(options.name), options.latex)


def _expect(law: Law, options: argparse.Namespace) -> Iterator[str]:
    """Yield the output of ``expect``: the mean over the spectrum of a formula in x, or of a lambda."""
    function, x = read(options.function), sp.Symbol("x")
    if not isinstance(function, sp.Lambda):
        if x in law.free_symbols:
            raise InvalidInputError("the law has a parameter named x", 'write the function as "lambda y: ..."')
        function = sp.Lambda(x, exact.expression(function, "F"))
    mean = law.expect(function, options.digits)
    yield _answer(sp.Float(mean.real) + sp.Float(mean.imag) * sp.I if isinstance(mean, complex) else mean, options)


def _outliers(law: Law, options: argparse.Namespace) -> Iterator[str]:
    """Yield the output of ``outliers``: a line for each spike, with where it appears or the word "hidden"."""
    hidden = r"\text{hidden}" if options.latex else "hidden"
    found = law.outliers([_point(text) for text in options.spikes], options.digits, added=options.added)
    yield from (hidden if value is None else _answer(value, options) for value in found)


def _plot(law: Law | ComplexLaw, options: argparse.Namespace) -> Iterator[str]:
    """Draw the law to the file that the options name, and yield a line that says so."""
    if not (path := options.file or options.output):
        raise InvalidInputError("no file is named", "give the file to write, such as density.png")
    figure = optional("matplotlib.figure", "plot").Figure(layout="constrained")
    if os.path.splitext(path)[1][1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InvalidInputError(f"cannot tell a picture format from {path!r}", "end it in .png, .pdf or .svg")
    if not os.path.isdir(folder := os.path.dirname(path) or "."):
        raise InvalidInputError(f"there is no folder {folder!r} to write the picture in", "create it first")
    values = None
    if options.simulate is not None:
        size = exact.integer(options.simulate, "--simulate", 1)
        values = law.sample_eigenvalues(size, samples=min(200, max(1, 4000 // size)), seed=0)
    law.plot(values, figure.subplots(), log=options.log)
    figure.savefig(path, dpi=150)
    yield f"wrote {path}"


_COMMANDS: dict[str, Callable[..., Iterator[str]]] = {
    "derive": _derive,
    "density": _density,
    "support": _support,
    "transform": _transform,
    "expect": _expect,
    "outliers": _outliers,
    "moments": _moments,
    "plot": _plot,
}


def _run(options: argparse.Namespace) -> None:
    """Read the model, and print the output of the command."""
    law = parse(options.model)
    if not isinstance(law, Law | ComplexLaw):
        raise InvalidInputError(
            f"{options.command} is for a law, and this is a {type(law).__name__}",
            "end a matrix expression with .law(), and ask a trace in Python",
        )
    if not isinstance(law, Law) and options.command != "plot":
        raise InvalidInputError(
            f"{options.command} is for a real spectrum, and this one is complex",
            "use plot, or ask the law in Python",
        )
    for line in _COMMANDS[options.command](law, options):
        print(line)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line on ``arguments``, by default the process's own, and return the exit status.

    The status is 0, or 2 for bad input, 1 for any other error, and 130 after Ctrl-C.
    """
    try:
        parser = _parser()
        options, later = parser.parse_known_args(arguments)
        # argparse does not take up positional arguments again after an option.
        if options.command == "density" and not any(word.startswith("--") for word in later):
            options.points += later
        elif later:
            parser.error(f"unrecognized arguments: {' '.join(later)}")
        if options.quiet:
            show_progress(False)
        sys.set_int_max_str_digits(0)  # Exact results may be longer than Python prints by default.
        with time_limit(options.time_limit):
            _run(options)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (FrvError, OSError) as error:
        print("frvsym: error:", " ".join(str(error).split()), file=sys.stderr)
        return 2 if isinstance(error, InvalidInputError) else 1
    except KeyboardInterrupt:
        print("frvsym: interrupted", file=sys.stderr)
        return 130
    return 0
