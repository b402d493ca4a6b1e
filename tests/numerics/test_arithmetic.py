"""The three arithmetics against mpmath, and their error bounds against the truth."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import acb, arb

from frvsym._numerics.arithmetic import BOUNDED, DOUBLES, Balls, apply, entry
from frvsym._runtime.precision import precision

mp = mpmath.MPContext()
mp.dps = 80
POINTS = np.array([0.3 + 0.4j, -2.5 + 1e-9j, 7.25 - 3j, 1e-7 + 1e-8j, 4e5 + 1j])
#: Each function of the tape, with its arguments at w and its definition.
FUNCTIONS = {
    "reciprocal": (lambda w: [w], lambda w: 1 / w),
    "exp": (lambda w: [1j * w], lambda w: mp.exp(1j * w)),
    "radical": (lambda w: [w + 1, w - 1], None),
    "log_ratio": (lambda w: [w, w - 1, w * 0 + 1], None),
    "exp_tail": (lambda w: [w], lambda w: -mp.exp(-w) * mp.e1(-w)),
}


def _truth(name, w):
    if name == "radical":
        return mp.sqrt(w + 1) * mp.sqrt(w - 1)
    return mp.log(w) - mp.log(w - 1) if name == "log_ratio" else FUNCTIONS[name][1](w)


def _ball(value):
    return acb(arb(str(value.real)), arb(str(value.imag)))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_agree_and_bounds_hold(name):
    arguments, truths = FUNCTIONS[name][0], [_truth(name, mp.mpc(w)) for w in POINTS]
    with np.errstate(all="ignore"):
        plain = DOUBLES.function(name, 1)(*arguments(POINTS))
        rough = BOUNDED.function(name, 1)(*(BOUNDED.around(w, 2.0**-53 * np.abs(w)) for w in arguments(POINTS)))
    for k, truth in enumerate(truths):
        assert abs(plain[k] - truth) < 1e-12 * abs(truth)
        assert abs(rough.value[k] - truth) <= rough.error[k] < 1e-9 * abs(truth)
    with precision(200):
        balls = Balls()
        found = balls.function(name, 1)(*arguments(balls.from_balls([acb(w) for w in POINTS])))
    with precision(300):
        assert all(x.overlaps(_ball(truth)) and x.rel_accuracy_bits() > 150 for x, truth in zip(found, truths))


@pytest.mark.parametrize("side", [1, -1])
def test_a_cut_is_taken_from_the_side_asked_for(side):
    with precision(64):
        for arithmetic in (DOUBLES, Balls()):
            left, right = (arithmetic.from_balls([acb(x)]) for x in (1.6, -0.4))
            assert complex(arithmetic.function("radical", side)(left, right)[0]) == pytest.approx(0.8j * side)


def test_bounded_doubles_notice_cancellation():
    third, one = BOUNDED.constant(sp.Rational(1, 3)), BOUNDED.exactly(np.ones(1, complex))
    tiny = BOUNDED.constant(sp.Rational(1, 10**13))
    lost = (one * third + tiny) - one * third
    assert abs(lost.value[0] - 1e-13) <= lost.error[0] and lost.error[0] > 1e-4 * 1e-13
    with np.errstate(all="ignore"):
        assert not BOUNDED.finite((one * third - one * third).reciprocal())[0]


def test_a_doubtful_sign_is_0():
    centres = [1 + 1e-3j, 1 - 1e-3j, 1 + 1e-9j]
    with precision(64):
        for arithmetic in (BOUNDED, Balls()):
            x = arithmetic.around(arithmetic.plain.from_balls([acb(c) for c in centres]), 1e-6)
            assert arithmetic.imag_sign(x).tolist() == [1, -1, 0]
            assert entry(x, 2).contains(acb(1))


@pytest.mark.parametrize("size", [1, 2, 4])
def test_inverses(size):
    rng = np.random.default_rng(size)
    matrix = rng.standard_normal((size, size, 3)) + 1j * rng.standard_normal((size, size, 3))
    matrix[:, :, 2] = 0
    with precision(100), np.errstate(all="ignore"):
        for arithmetic in (DOUBLES, Balls()):
            own = arithmetic.from_balls([acb(x) for x in matrix.ravel()]).reshape(matrix.shape)
            inverse, determinant = arithmetic.invert(own), arithmetic.determinant(own)
            assert apply(inverse, own[:, 0]).astype(complex)[:, 0] == pytest.approx(np.eye(size)[0], abs=1e-12)
            assert complex(determinant[1]) == pytest.approx(np.linalg.det(matrix[:, :, 1]))
            assert not any(entry(row, 2).is_finite() for row in inverse[0])
