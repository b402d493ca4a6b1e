"""Reading a law from text. The text is parsed into a tree and walked against a whitelist; it never runs."""

from __future__ import annotations

import ast
import difflib
import inspect
import itertools
import operator
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, cast

import sympy as sp

from .._algebra.numbers.balls import ball, magnitude
from .._algebra.symbols import G, M, RealRoot, z
from .._arguments import exact
from .._display.calls import CONSTANTS
from .._errors import FrvError, InvalidInputError, TooLargeError
from .._protocol.recipe import BUILDERS, Built
from .._runtime.lock import exclusive
from .._runtime.precision import precision
from . import constructors, matrix_constructors
from .complex_law import ComplexLaw
from .law import Law
from .matrix_expression import MatrixExpression
from .trace import Trace

MAX_LENGTH = 1_000_000
MAX_NESTING = 200
_MAX_POWER = 1_000
_MAX_BITS = 4 * exact.MAX_DIGITS

#: What a part of a model reads as. The containers hold more of the same.
_Value: TypeAlias = Built | sp.Basic | str | bool | tuple | list | dict | None

METHODS = ("map", "compress", "dual", "free_sum", "free_power", "subs", "limit")
LAWS: dict[str, Callable[..., Built]] = {
    name: builder for name, builder in BUILDERS.items() if builder.__module__ == constructors.__name__
} | {"from_matrix": constructors.from_matrix}
MATRIX_METHODS = ("sqrt", "law", "trace", "diff")
MATRICES: dict[str, Callable[..., _Value]] = {
    name: getattr(matrix_constructors, name)
    for name in ("gaussian", "wigner", "matrix", "commuting", "lag_operator", "block")
}
_FUNCTIONS = {
    name: getattr(sp, name)
    for name in (
        *("sqrt", "cbrt", "exp", "log", "sin", "cos", "tan", "cot", "sec", "csc", "asin", "acos", "atan", "acot"),
        *("sinh", "cosh", "tanh", "coth", "sech", "csch", "asinh", "acosh", "atanh", "acoth", "erf", "erfc", "erfi"),
        *("LambertW", "Abs", "sign", "Heaviside", "Min", "Max", "asec", "acsc", "Ei", "expint", "re", "im"),
        *("floor", "ceiling", "frac", "Mod", "atan2"),
    )
} | {"abs": sp.Abs, "min": sp.Min, "max": sp.Max}
_SPECIAL = (
    "Rational",
    "Symbol",
    "Piecewise",
    "Eq",
    "Ne",
    "CRootOf",
    "RealRoot",
    "Integral",
    "hyper",
    "gamma",
    "loggamma",
)
#: The ``sympy.stats`` variables that ``from_density`` may be given, with their parameters.
_VARIABLES = {
    "Normal": ("mean", "std"),
    "LogNormal": ("mean", "std"),
    "Uniform": ("left", "right"),
    "Exponential": ("rate",),
    "Laplace": ("mean", "width"),
    "Cauchy": ("centre", "width"),
    "Logistic": ("centre", "width"),
    "Rayleigh": ("width",),
    "Gamma": ("shape", "scale"),
    "GammaInverse": ("shape", "scale"),
    "Pareto": ("scale", "shape"),
    "Weibull": ("scale", "shape"),
    "Beta": ("alpha", "beta"),
    "ChiSquared": ("nu",),
    "StudentT": ("nu",),
}
#: Those of the parameters that are exponents, and arguments of gamma functions.
_SHAPES = {"shape", "alpha", "beta", "nu"}
#: Constants whose bare names are parameters, and which are therefore written with ``sp.`` in front.
_PREFIXED = {name: getattr(sp, name) for name in ("EulerGamma", "Catalan", "GoldenRatio")}
#: sympy works out the gamma function of a whole or half number, which takes long for a big one.
_MAX_GAMMA = 3_000
_ASSUMPTIONS = {
    "real",
    "positive",
    "negative",
    "nonnegative",
    "nonpositive",
    "nonzero",
    "integer",
    "rational",
    "finite",
}
_ARITHMETIC = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_ARITHMETIC |= {ast.MatMult: operator.matmul}
_COMPARISONS = {ast.Lt: sp.Lt, ast.LtE: sp.Le, ast.Gt: sp.Gt, ast.GtE: sp.Ge}
_LOGIC = {ast.BitAnd: sp.And, ast.BitOr: sp.Or}

#: Stands for the word lambda where it is a parameter, which Python's grammar does not allow.
_LAMBDA = "ƛambda"
_WORDS = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\^|\blambda\b(?!\s+\w+(?:\s*,\s*\w+)*\s*:)|[\r\n]""")


def _refuse(what: str) -> InvalidInputError:
    """The error for a piece of syntax, described by ``what``, that a model may not hold."""
    return InvalidInputError(
        f"{what} is not allowed in a model", "use numbers, names, + - * / ^, lists and frvsym's laws"
    )


def _bounded(value: _Value) -> _Value:
    """The value unchanged, once checked to be finite, with no number or power so large that sympy would hang."""
    if isinstance(value, sp.Expr):
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise InvalidInputError(
                "the model divides by zero, or holds another value that is not finite", "correct that value"
            )
        with precision(64):
            size = abs(magnitude(ball(value))) if value.is_number and not value.is_Rational and value != 0 else 0
        bits = max((max(abs(n.p), n.q).bit_length() for n in value.atoms(sp.Rational)), default=0)
        if bits > _MAX_BITS or (size > _MAX_BITS and not (value.is_Add and size == float("inf"))):
            raise TooLargeError(
                f"a number in the model has more than {exact.MAX_DIGITS} digits, the limit", "rescale it"
            )
        if any(part.exp.is_Rational and abs(part.exp) > _MAX_POWER for part in value.atoms(sp.Pow)):
            raise TooLargeError(f"a power in the model is past the limit of {_MAX_POWER}", "use a lower one")
    return value


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """``base**exponent``, refused beforehand if it would have too many digits, or be too costly a root."""
    bits = max((max(abs(n.p), n.q).bit_length() - 1 for n in base.atoms(sp.Rational)), default=0)
    factor = base.as_coeff_Mul()[0] if base.free_symbols else base
    for number in exponent.atoms(sp.Rational):
        # sympy factors the base of a fractional power, which takes too long for a big one.
        if max(bits, 1) * abs(number) > _MAX_BITS or (
            number.q > 1 and factor not in (1, -1) and (bits > 400 or max(abs(number.p), number.q) > _MAX_POWER)
        ):
            raise TooLargeError(
                f"a power in the model would have more than {exact.MAX_DIGITS} digits, or too fine a root",
                "use a lower power",
            )
    return base**exponent


class _Reader:
    """An evaluator of a model's syntax tree, which accepts only whitelisted constructs."""

    def __init__(self, source: str) -> None:
        self._source = source.encode()
        self._bound: dict[str, sp.Symbol] = {}
        self._in_density = False

    def read(self, node: ast.AST, depth: int = 0) -> _Value:
        """The value of a syntax node, checked against the limits on nesting and on the size of numbers."""
        if depth > MAX_NESTING:
            raise TooLargeError(f"the model is nested more than {MAX_NESTING} deep, which is the limit", "simplify it")
        return _bounded(self._read(node, lambda inner: self.read(inner, depth + 1)))

    def _read(self, node: ast.AST, read: Callable[[ast.AST], _Value]) -> _Value:
        """Evaluate one syntax node by its kind, with ``read`` for its children. Raises for a kind not allowed."""
        match node:
            case ast.Constant(value=bool() | str() | None):
                return node.value
            case ast.Constant(value=int()):
                return sp.Integer(node.value)
            case ast.Constant(value=float()):  # From its digits, all of which count.
                return exact.number(
                    self._source[node.col_offset : node.end_col_offset].decode().replace("_", ""), "a number"
                )
            case ast.Constant(value=complex()):
                text = self._source[node.col_offset : node.end_col_offset].decode()[-40:]
                raise InvalidInputError(f"{text!r} is not allowed in a model", "the imaginary unit is I, as in 2*I")
            case ast.Attribute(value=ast.Name(id="sp" | "sympy"), attr=name) if name in _PREFIXED:
                return _PREFIXED[name]
            case ast.Name(id=name) | ast.Attribute(value=ast.Name(id="frv" | "frvsym" | "sp" | "sympy"), attr=name):
                return self._name(name)
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return tuple(map(read, items))
            case ast.Dict(keys=keys, values=values) if None not in keys:
                return {read(key): read(value) for key, value in zip(keys, values) if key}
            case ast.Attribute(value=owner, attr="T") if isinstance(matrix := read(owner), MatrixExpression):
                return matrix.T
            case ast.Subscript(value=ast.Call(func=function) as call, slice=ast.Constant(value=int(index))) if (
                _word(function) == "commuting"
            ):
                return cast(tuple, read(call))[index]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=inner):
                value = _operand(read(inner))
                return -value if isinstance(sign, ast.USub) else value
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _LOGIC:
                return _LOGIC[type(op)](*(_condition(read(side)) for side in (left, right)))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC or isinstance(op, ast.Pow):
                a, b = _operand(read(left)), _operand(read(right))
                if isinstance(op, ast.Pow):
                    return a**b if isinstance(a, Built) or isinstance(b, Trace) else _power(a, _expression(b))
                return _ARITHMETIC[type(op)](a, b)
            case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _COMPARISONS:
                return _COMPARISONS[type(op)](_expression(read(left)), _expression(read(right)))
            case ast.Lambda(args=ast.arguments(args=[argument], defaults=[], vararg=None, kwarg=None), body=body):
                return self._function({argument.arg: sp.Dummy(real=True)}, body, read)
            case ast.Call(func=function, args=[ast.Lambda(args=names, body=body), *laws], keywords=[]) if (
                _word(function) == "polynomial"
            ):
                letters = {argument.arg: sp.Dummy(commutative=False) for argument in names.args}
                return LAWS["polynomial"](self._function(letters, body, read), *map(read, laws))
            case ast.Call(func=function, args=args, keywords=[]) if (
                self._in_density
                and (name := ast.unparse(function).removeprefix("sympy.").removeprefix("sp.").removeprefix("stats."))
                in _VARIABLES
            ):
                return _variable(name, list(map(read, args)))
            case ast.Call(func=function, args=args, keywords=keywords) if all(keyword.arg for keyword in keywords):
                if isinstance(function, ast.Attribute) and function.attr == "limit" and len(args) == 2:
                    return self._callee(function, read)(read(args[0]), self._of_density(read, args[1]))
                callee = self._callee(function, read)
                own = partial(self._of_density, read) if _word(function) == "from_density" else read
                return callee(*map(own, args), **{str(keyword.arg): own(keyword.value) for keyword in keywords})
        raise _refuse(repr(self._source[node.col_offset : node.end_col_offset].decode()[:40]))  # type: ignore[attr-defined]

    def _of_density(self, read: Callable[[ast.AST], _Value], node: ast.AST) -> _Value:
        """Evaluate an argument of ``from_density``: ±oo, or an expression that may hold a random variable.

        Anywhere else, oo is the name of a parameter.
        """
        match node:
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=inner) if _word(inner) == "oo":
                return -sp.oo if isinstance(sign, ast.USub) else sp.oo
        outer, self._in_density = self._in_density, not isinstance(node, ast.Lambda)
        value, self._in_density = sp.oo if _word(node) == "oo" else read(node), outer
        return value

    def _function(self, variables: dict[str, sp.Symbol], body: ast.AST, read: Callable[[ast.AST], _Value]) -> sp.Lambda:
        """A lambda's body as a sympy ``Lambda``, evaluated with the names in ``variables`` bound to their symbols."""
        outer, self._bound = self._bound, self._bound | variables
        result, self._bound = _expression(read(body)), outer
        return sp.Lambda(tuple(variables.values()), result)

    def _name(self, name: str) -> _Value:
        """The value of a bare name: a lambda's variable, a constant, z, M or G, and otherwise a parameter."""
        known = self._bound | CONSTANTS | {"z": z, "M": M, "G": G}
        return self._bound.get(name) or known.get(name) or sp.Symbol(name.replace(_LAMBDA, "lambda"))

    def _callee(self, node: ast.AST, read: Callable[[ast.AST], _Value]) -> Callable[..., _Value]:
        """The function that a call names: a constructor, a mathematical function or a law's method. Else raises."""
        match node:
            case ast.Name(id=name) | ast.Attribute(value=ast.Name(id="frv" | "frvsym" | "sp" | "sympy"), attr=name):
                if name in LAWS or name in MATRICES:
                    return _checked({**LAWS, **MATRICES}[name], name)
                if name in _FUNCTIONS or name in _SPECIAL:
                    return lambda *args, **keywords: _mathematical(name, args, keywords)
                raise _unknown(name.replace(_LAMBDA, "lambda"), [*LAWS, *MATRICES, *_FUNCTIONS])
            case ast.Attribute(value=owner, attr=name):
                if name not in (known := [*METHODS, *MATRIX_METHODS]):
                    raise _unknown(name, known)
                if isinstance(law := read(owner), Built) and hasattr(law, name):
                    return _checked(getattr(law, name), name)
        raise _refuse("a call of anything but a named function, or a method of a law,")


def _word(node: ast.AST) -> str | None:
    """The name that a syntax node spells, bare or with frvsym or sympy in front; None for any other node."""
    match node:
        case ast.Name(id=name) | ast.Attribute(value=ast.Name(id="frv" | "frvsym" | "sp" | "sympy"), attr=name):
            return name
    return None


def _variable(name: str, args: list[_Value]) -> sp.Expr:
    """The ``sympy.stats`` variable of the distribution ``name``, once its arguments are checked in number and size."""
    import sympy.stats  # It takes long to import.

    roles = _VARIABLES[name]
    if len(args) != 1 + len(roles) or not isinstance(args[0], str):
        raise InvalidInputError(
            f"{name} takes a name in quotes and its parameters", f"write it as {name}('x', {', '.join(roles)})"
        )
    values = dict(zip(roles, map(_expression, args[1:])))
    shapes = [value for role, value in values.items() if role in _SHAPES]
    if any(abs(number) > _MAX_POWER for shape in shapes for number in shape.atoms(sp.Rational)):
        raise TooLargeError(f"a shape of {name} is past the limit of {_MAX_POWER}", "use a lower one")
    for shape, scale in itertools.product(shapes, (value for role, value in values.items() if role == "scale")):
        _power(scale, shape)  # The density holds this power.
    return getattr(sympy.stats, name)(args[0], *values.values())


def _unknown(name: str, known: list[str]) -> InvalidInputError:
    """The error for a function that does not exist, which suggests the closest of the ``known`` names."""
    close = difflib.get_close_matches(name[:40], known, 1, 0.55)
    hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known[:30])}"
    return InvalidInputError(f"there is no function {name[:40]!r}", hint)


def _checked(function: Callable[..., _Value], name: str) -> Callable[..., _Value]:
    """Wrap a constructor or a method, so that arguments that do not fit its signature raise ``InvalidInputError``.

    The wrapper also takes a bare name such as exp for that function, where a function is expected.
    """

    def call(*args: _Value, **keywords: _Value) -> _Value:
        try:
            bound = inspect.signature(function).bind(*args, **keywords)
        except TypeError as error:
            names = ", ".join(inspect.signature(function).parameters)
            raise InvalidInputError(f"{name}: {error}", f"its arguments are ({names})") from None
        for key in {"function", "symbol"} & set(bound.arguments):  # As in weights(exp).
            if isinstance(value := bound.arguments[key], sp.Symbol) and value.name in _FUNCTIONS:
                bound.arguments[key] = _FUNCTIONS[value.name]
        return function(*bound.args, **bound.kwargs)

    return call


def _expression(value: _Value) -> sp.Expr:
    """A value as a sympy number or formula, with a string read as an exact number. Raises for anything else."""
    if isinstance(value, str):
        return exact.number(value, "a string in the model")
    if not isinstance(value, sp.Expr) or isinstance(value, sp.Lambda):
        raise InvalidInputError(
            f"a number or a formula is needed where the model has {str(value)[:40]}", "put one there"
        )
    return value


def _operand(value: _Value) -> Any:
    """A value as an operand of arithmetic: a law as it is, and otherwise a number or a formula."""
    return value if isinstance(value, Built) else _expression(value)


def _condition(value: _Value) -> sp.Basic | bool:
    """The value unchanged, once checked to be a truth value or a condition such as t < 0.5."""
    if not isinstance(value, bool | sp.logic.boolalg.Boolean) or isinstance(value, sp.Symbol):
        raise InvalidInputError(
            f"a condition such as t < 0.5 is needed where the model has {str(value)[:40]}", "put one there"
        )
    return value


def _makes_power(exponent: sp.Expr) -> bool:
    """Whether sympy may turn exp(``exponent``) into a power, as it does exp(n log 9), but not exp(n log(x)²)."""
    squares = {part: sp.Dummy() for part in exponent.atoms(sp.Pow) if isinstance(part.base, sp.log)}
    return exponent.xreplace(squares).has(sp.log)


def _mathematical(name: str, args: tuple[sp.Basic, ...], keywords: dict[str, _Value]) -> _Value:
    """Call the whitelisted sympy function or class ``name``, refusing arguments that would make it hang."""
    if name == "Symbol":
        if (
            len(args) != 1
            or not isinstance(args[0], str)
            or not set(keywords) <= _ASSUMPTIONS
            or not all(isinstance(v, bool) for v in keywords.values())
        ):
            raise InvalidInputError(
                "Symbol takes a name in quotes and assumptions such as positive=True",
                "write it as Symbol('a', positive=True)",
            )
        return sp.Symbol(args[0], **keywords)
    if keywords:
        raise InvalidInputError(f"{name} takes no keyword arguments", "pass them by position")
    if name == "Piecewise":
        return sp.Piecewise(*((_expression(value), _condition(condition)) for value, condition in args))
    if name == "Integral":
        return sp.Integral(_expression(args[0]), *(tuple(map(_expression, limits)) for limits in args[1:]))
    if name == "hyper":
        return sp.hyper(*([*map(_expression, group)] for group in args[:2]), _expression(args[2]))
    values = [_expression(arg) for arg in args]
    if name in ("gamma", "loggamma", "expint") and values[0].is_Rational and abs(values[0]) > _MAX_GAMMA:
        raise TooLargeError(
            f"the first argument of {name} is past the limit of {_MAX_GAMMA}", "give the value as a number"
        )
    if name in ("gamma", "loggamma", "Ne", "RealRoot"):
        return (RealRoot if name == "RealRoot" else getattr(sp, name))(*values)
    if name == "Rational":
        return values[0] / (values[1] if len(values) > 1 else 1)
    if name == "CRootOf":
        if (
            not values[0].is_polynomial()
            or len(values[0].args) > 65
            or max((p.exp for p in values[0].atoms(sp.Pow)), default=1) > 64
        ):
            raise InvalidInputError(
                "CRootOf takes an expanded polynomial of degree at most 64, and an index",
                "write it as CRootOf(x**3 - x - 1, 0)",
            )
        return sp.CRootOf(*values)
    if name in ("sqrt", "cbrt"):
        (base,) = values
        return _power(base, sp.Rational(1, 2 if name == "sqrt" else 3))
    if name == "exp" and _makes_power(values[0]):
        _power(sp.Mul(*(abs(n) + 1 for n in values[0].atoms(sp.Integer) if abs(n) < 1000)), values[0])
    return sp.Eq(*values, evaluate=False) if name == "Eq" else _FUNCTIONS[name](*values)


@exclusive
def read(text: str) -> _Value:
    """The law, number or formula that a text spells."""
    if not isinstance(text, str):
        raise InvalidInputError(
            f"text must be a string such as 'wishart(0.5)', not {type(text).__name__}", "put the model in quotes"
        )
    if len(text) > MAX_LENGTH:
        raise TooLargeError(
            f"the text has {len(text):,} characters, and the limit is {MAX_LENGTH:,}",
            "shorten it, or build the law in Python",
        )
    source = _WORDS.sub(lambda m: {"^": "**", "lambda": _LAMBDA, "\n": " ", "\r": " "}.get(m[0], m[0]), text).strip()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval")
    except (RecursionError, MemoryError):
        raise TooLargeError(
            f"the model is nested more than {MAX_NESTING} deep, which is the limit", "simplify it"
        ) from None
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", None) or str(error)
        kind = TooLargeError if "too many nested" in cause or "Exceeds the limit" in cause else InvalidInputError
        raise kind(
            f"cannot read {text[:60]!r}: {cause[:80]}", "write it as in Python, such as wishart(r, W=ewma(5))"
        ) from None
    try:
        return _Reader(source).read(tree.body)
    except FrvError:
        raise
    except RecursionError:
        raise TooLargeError("the model is nested too deeply", "simplify it") from None
    except Exception as error:  # sympy has no one error for a function that is given the wrong arguments.
        raise InvalidInputError(
            f"cannot read {text[:60]!r}: {' '.join(str(error).split())[:120]}",
            "write it as in Python, such as wishart(r, W=ewma(5))",
        ) from error


def parse(text: str) -> Law | ComplexLaw | MatrixExpression | Trace:
    """The law, matrix expression or trace that a text spells, written as in Python, with ``^`` also meaning a power.

    Unknown names are parameters, ``gamma``, ``beta``, ``lambda``, ``N`` and ``S`` among them. Only ``pi``,
    ``E`` and ``I`` are constants, and ``oo`` as a limit of ``from_density``. Numbers are exact, so ``1/3`` is one
    third. ``from_density`` may be given a common ``sympy.stats`` variable, such as ``Normal("x", 0, 1)``. No code is
    ever run.

    >>> frv.parse("wishart(N/T, W=ewma(beta))").free_symbols == set(sp.symbols("N T beta"))
    True
    """
    law = read(text)
    if not isinstance(law, Law | ComplexLaw | MatrixExpression | Trace):
        called = f"; did you mean {law}()?" if isinstance(law, sp.Symbol) and law.name in LAWS else ""
        raise InvalidInputError(
            f"{text[:60]!r} is not a law such as wishart(0.5){called}", "write a call of one of frvsym's constructors"
        )
    return law
