"""The least eigenvalues of a sample with N near T, which chance alone scatters over decades.

A fit that takes its noise to be Gaussian explains such a stray by a tiny eigenvalue of C, and a minimum-variance
portfolio then stakes everything on it. With a = |T - N|, the least eigenvalues go as the squared zeros of the Bessel
function J_a, whatever C is. The chance that the k least all fall short of that by a factor ε is about ε^(k(k + a)/2).
A gap that chance explains is closed, and a wider one is left to speak for a small eigenvalue of C.
"""

from __future__ import annotations

from ...._numerics.arithmetic import Array
from ...._runtime.optional import optional

#: Strays come in groups of at most this many. Larger groups move too little to matter.
_STRAYS = 6
#: A gap is closed unless its chance is below N to this power, or below the least. The more series there are, the more
#: a false small variance costs against a missed one.
_CHANCE_POWER, _LEAST_CHANCE = -3, 1e-6
#: The least factor ε that is put down to chance. At N = T, one sample in a thousand falls shorter.
_DEEPEST = 1e-6
#: Beyond this a, the least eigenvalue is steady to 2%.
_WIDEST = 1000


def steadied(eigenvalues: Array, surplus: int) -> Array:
    """The sorted positive eigenvalues, with the least ones lifted to their typical spacing if chance explains the gap.

    ``surplus`` is a = |T - N|.
    """
    lifted, strays = eigenvalues.copy(), min(_STRAYS, len(eigenvalues) // 2)
    if not strays or surplus > min(len(eigenvalues), _WIDEST):  # The edge is far from 0.
        return lifted
    typical = optional("scipy.special", "data").jn_zeros(surplus, strays + 1) ** 2
    chance = max(_LEAST_CHANCE, len(eigenvalues) ** _CHANCE_POWER)
    for k in range(strays, 0, -1):
        shortfall = lifted[k - 1] / lifted[k] * typical[k] / typical[k - 1]
        if max(_DEEPEST, chance ** (2 / (k * (k + surplus)))) < shortfall < 1:
            lifted[:k] /= shortfall
    return lifted
