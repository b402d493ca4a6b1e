"""sympy expressions compiled to a list of operations, with derivatives.

This stands in for ``lambdify``. A composition feeds one formula's result to the next, and as one
sympy expression it would grow exponentially with depth. Constants stay exact until a run, which
rounds them at its own precision, and no source text is generated or executed.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Container, Mapping, Sequence
from functools import partial, reduce
from typing import Any, Protocol, cast

import sympy as sp

from ..._algebra.numbers.balls import ARB_NAMES
from ..._algebra.symbols import ExpTail, GammaTail, GaussTail, LogRatio, PowerTail, Radical, Side
from ..._errors import InvalidInputError
from ..arithmetic import Arithmetic, N

#: The index of an operation on the tape, which also names its result.
Slot = int
#: Its name, its inputs, and a detail whose type goes with the name: a constant, an index, a side or a kernel.
Operation = tuple[str, tuple[Slot, ...], Any]

_BASIC: dict[str, Callable[..., object]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
}
_NAMES = ARB_NAMES | {ExpTail: "exp_tail", PowerTail: "power_tail", Side: "side"}
_NAMES |= {GammaTail: "gamma_tail", GaussTail: "gauss_tail"}


class Kernel(Protocol):
    """A transform that is a long sum or an integral, and so is computed by a routine."""

    def evaluate(self, arithmetic: Arithmetic[N], w: N) -> Sequence[N]:
        """G, M, G' and M' at w."""


class Block(Protocol):
    """Several results of several inputs, which a routine computes together."""

    count: int

    def evaluate(self, arithmetic: Arithmetic[N], *inputs: N) -> Any:
        """The block's outputs as something to index: the results, then the derivatives of each by every input."""


def _varies(expr: sp.Expr) -> bool:
    """Whether an expression has free symbols. This stops at the first, where sympy would collect them all."""
    if expr.is_Atom:
        return expr.is_Symbol
    return any(map(_varies, expr.args)) if expr.is_Add or expr.is_Mul or expr.is_Pow else bool(expr.free_symbols)


class Tape:
    """A list of operations on numbered inputs, in which a repeated operation is recorded only once."""

    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self._slots: dict[Operation, Slot] = {}
        self._slopes: dict[Slot, Slot] = {}
        self._formulas: dict[Slot, tuple[sp.Expr, Slot, int]] = {}
        self.zero, self.one = self.constant(sp.S.Zero), self.constant(sp.S.One)

    def _record(self, name: str, inputs: tuple[Slot, ...] = (), detail: object = None) -> Slot:
        """The slot of an operation, which is appended to the tape unless it is there already."""
        key = (name, inputs, detail)
        if key not in self._slots:
            self.operations.append(key)  # In this order, an interrupt leaves no slot without its operation.
            self._slots[key] = len(self.operations) - 1
        return self._slots[key]

    def constant(self, expr: sp.Expr) -> Slot:
        """The slot of an exact number."""
        return self._record("constant", (), expr)

    def input(self, index: int) -> Slot:
        """The slot of the program's input number ``index``."""
        return self._record("input", (), index)

    def _known(self, *slots: Slot) -> list[sp.Expr]:
        """The exact values of the slots if all are constants, and else an empty list."""
        for slot in slots:
            if self.operations[slot][0] != "constant":
                return []
        return [self.operations[slot][2] for slot in slots]

    def add(self, a: Slot, b: Slot) -> Slot:
        """The slot of a + b. Constants are folded, and a negated term makes it a subtraction."""
        if self.zero in (a, b):
            return a if b == self.zero else b
        if known := self._known(a, b):
            return self.constant(known[0] + known[1])
        for first, second in ((a, b), (b, a)):
            if self.operations[second][0] == "neg":
                return self._record("sub", (first, self.operations[second][1][0]))
        return self._record("add", (min(a, b), max(a, b)))

    def neg(self, a: Slot) -> Slot:
        """The slot of -a. A constant or a double negation is folded."""
        name, inputs, detail = self.operations[a]
        return (
            self.constant(-detail) if name == "constant" else inputs[0] if name == "neg" else self._record("neg", (a,))
        )

    def mul(self, a: Slot, b: Slot) -> Slot:
        """The slot of a·b. Constants and factors of 0 or ±1 are folded, and signs are moved outside."""
        if self.zero in (a, b):
            return self.zero
        if self.one in (a, b):
            return a if b == self.one else b
        if known := self._known(a, b):
            return self.constant(known[0] * known[1])
        for first, second in ((a, b), (b, a)):
            name, inputs, detail = self.operations[second]
            if name == "neg":
                return self.neg(self.mul(first, inputs[0]))
            if detail is sp.S.NegativeOne:
                return self.neg(first)
        return self._record("mul", (min(a, b), max(a, b)))

    def _power(self, a: Slot, exponent: int) -> Slot:
        """The slot of a whole power of a, other than 0, by repeated squaring."""
        if known := self._known(a):
            return self.constant(known[0] ** exponent)
        if exponent < 0:
            name, inputs, _ = self.operations[a]
            return self._power(inputs[0] if name == "reciprocal" else self._record("reciprocal", (a,), 1), -exponent)
        if exponent == 1:
            return a
        half = self._power(a, exponent // 2)
        return self.mul(self.mul(half, half), a if exponent % 2 else self.one)

    def kernel(self, routine: Kernel, argument: Slot) -> tuple[Slot, Slot]:
        """Record a call of a kernel at an argument, and return the slots of its G and M."""
        results = self._record("kernel", (argument,), routine)
        return self._record("item", (results,), 0), self._record("item", (results,), 1)

    def block(self, routine: Block, inputs: Sequence[Slot]) -> list[Slot]:
        """Record a call of a block on some inputs, and return the slots of its results."""
        results = self._record("block", tuple(inputs), routine)
        return [self._record("result", (results,), k) for k in range(routine.count)]

    def compile(self, expr: sp.Expr, names: Mapping[sp.Symbol, Slot], side: int = 1) -> Slot:
        """Record an expression whose symbols have the slots in ``names``, and return the slot of its value.

        On a branch cut, the limit is taken from above if ``side`` is +1.
        """
        if expr in names:
            return names[expr]
        if not _varies(expr):
            return self.constant(expr)

        def each(*parts: sp.Expr) -> tuple[Slot, ...]:
            return tuple(self.compile(part, names, side) for part in parts)

        if expr.is_Add or expr.is_Mul:
            moving, fixed = sp.sift(expr.args, _varies, binary=True)
            slots = each(*moving, *(fixed if len(fixed) < 2 else [expr.func(*fixed)]))
            return reduce(self.add if expr.is_Add else self.mul, slots)
        if expr.is_Pow and expr.exp.is_Integer:
            return self._power(each(expr.base)[0], int(expr.exp))
        if expr.is_Pow:  # The principal power.
            w = sp.Dummy()
            exponent = self.mul(each(expr.exp)[0], self.compile(sp.log(w), {w: each(expr.base)[0]}, side))
            return self.compile(sp.exp(w), {w: exponent}, side)
        if isinstance(expr, sp.UnevaluatedExpr):
            return each(expr.args[0])[0]
        w = expr.args[0]
        if isinstance(expr, Radical):
            slot = self._record("radical", each(*(w - end for end in expr.ends())), side)
        elif isinstance(expr, LogRatio):
            _, low, high = expr.args
            slot = self._record("log_ratio", each(w - low, w - high, high - low), side)
        elif expr.func in _NAMES:
            slot = self._record(_NAMES[expr.func], each(*expr.args), side)
        else:
            raise InvalidInputError(
                f"{expr.func} cannot be solved numerically", "write the formula with elementary functions"
            )
        self._formulas[slot] = (expr, each(w)[0], side)
        return slot

    def _slope(self, slot: Slot) -> Slot:
        """The derivative of a recorded function with respect to its argument."""
        if slot not in self._slopes:
            expr, argument, side = self._formulas[slot]
            w = sp.Dummy()
            local = expr.func(w, *expr.args[1:])
            self._slopes[slot] = self.compile(local.fdiff(1), {w: argument, local: slot}, side)
        return self._slopes[slot]

    def derivatives(self, outputs: Sequence[Slot], variable: Slot, junctions: Container[Slot] = ()) -> list[Slot]:
        """Forward differentiation of the outputs with respect to one input.

        A derivative is held as a factor times that of the last junction. The factor, an ingredient's derivative by its
        own argument, is then the same for every input, and is computed once.
        """
        found = {variable: (self.one, self.one)}
        for slot in self.needed(outputs):
            terms = [(self.mul(part, found[i][0]), found[i][1]) for i, part in self._partials(slot, found)]
            if not terms:
                continue
            if slot in junctions or terms[0][1] != terms[-1][1]:
                found[slot] = self.one, reduce(self.add, (self.mul(*term) for term in terms))
            else:
                found[slot] = reduce(self.add, (factor for factor, _ in terms)), terms[0][1]
        return [self.mul(*found[slot]) if slot in found else self.zero for slot in outputs]

    def _partials(self, slot: Slot, moving: Container[Slot]) -> list[tuple[Slot, Slot]]:
        """The inputs of an operation that are among ``moving``, each with the slot of the derivative by it."""
        name, inputs, detail = self.operations[slot]
        if name == "result":
            _, own, routine = self.operations[inputs[0]]
            first = routine.count + detail * len(own)
            return [(i, self._record("item", inputs, first + k)) for k, i in enumerate(own) if i in moving]
        if name == "block" or not any(i in moving for i in inputs):
            return []
        if name in ("add", "sub", "kernel"):
            parts = [self.one, self.neg(self.one) if name == "sub" else self.one]
        elif name == "mul":
            parts = list(inputs[::-1])
        elif name in ("neg", "reciprocal"):
            parts = [self.neg(self.one if name == "neg" else self.mul(slot, slot))]
        else:
            parts = [self._record("item", inputs, detail + 2) if name == "item" else self._slope(slot)]
        return [(i, part) for i, part in zip(inputs, parts) if i in moving]

    def needed(self, outputs: Sequence[Slot]) -> list[Slot]:
        """The slots that the outputs depend on, in order."""
        seen, pending = set(outputs), list(outputs)
        while pending:
            fresh = set(self.operations[pending.pop()][1]) - seen
            seen |= fresh
            pending.extend(fresh)
        return sorted(seen)

    def program(self, outputs: Sequence[Slot], arithmetic: Arithmetic[N]) -> Callable[[Sequence[N]], list[N]]:
        """Compile the operations that the outputs need to a function of the inputs, in one arithmetic."""
        needed = self.needed(outputs)
        last_use = {i: slot for slot in needed for i in self.operations[slot][1]} | dict.fromkeys(outputs)
        place: dict[Slot, int] = {}
        start: list[object] = []
        steps: list[tuple[int, Callable[..., object], int, int | None, list[int]]] = []
        loads, free = [], []
        for slot in needed:
            name, inputs, detail = self.operations[slot]
            function: Callable[..., object]
            # A result overwrites one that is no longer needed, which keeps the arrays in the cache.
            free += [place[i] for i in set(inputs) if last_use[i] == slot]
            if inputs and free:
                place[slot] = free.pop()
            else:
                place[slot] = len(start)
                start.append(arithmetic.constant(detail) if name == "constant" else None)
            if name == "input":
                loads.append((place[slot], detail))
            if not inputs:
                continue
            if name in ("kernel", "block"):
                function = partial(detail.evaluate, arithmetic)
            elif name in ("item", "result"):
                function = operator.itemgetter(detail)
            else:
                function = _BASIC.get(name) or arithmetic.function(name, detail)
            places = [place[i] for i in inputs]
            steps.append((place[slot], function, places[0], places[1] if len(places) == 2 else None, places))
        wanted = [place[slot] for slot in outputs]

        def run(inputs: Sequence[N]) -> list[N]:
            values = start.copy()
            for target, index in loads:
                values[target] = inputs[index]
            for target, function, a, b, places in steps:
                if b is not None:
                    values[target] = function(values[a], values[b])
                elif len(places) == 1:
                    values[target] = function(values[a])
                else:
                    values[target] = function(*[values[i] for i in places])
            return cast("list[N]", [values[i] for i in wanted])

        return run
