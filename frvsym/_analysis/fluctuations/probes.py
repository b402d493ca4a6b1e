"""The points above the axis at which the test of a fit traces the resolvent.

Most lie over the eigenvalues, each high enough to see many, so that its trace is Gaussian. One is far away, where the
trace gives Tr H and Tr H², so that outliers show.
"""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from ..._algebra.polynomials.field import coefficients
from ..._algebra.symbols import X
from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from ..._protocol.node import Node
from ..spectrum import spectrum

#: Fewer distinct eigenvalues than this are too far from the limit.
_LEAST_EIGENVALUES = 20
#: The near probes lie over these quantiles, at the half-width of this share of the eigenvalues on either side.
_LEVELS, _HALF_WINDOW = (0.2, 0.7), 0.25
#: The far probe is this many widths of the spectrum above it.
_FAR = 8
#: A spectrum has a long tail if it is this many times as wide as the middle 80% of its eigenvalues.
_LONG = 3
#: With fewer eigenvalues than this in the outer half of that tail, Tr H² is far from Gaussian.
_FEW = 3
#: The accuracy of the density by which those are counted.
_ROUGH_BITS = 16
#: Eigenvalues that are this many times the size of a law are not its own, and it is a point from there.
_UNRELATED = 1000


def _moebius(node: Node) -> tuple[Node, list[float]] | None:
    """For a matrix (aH + b)/(cH + d) with c ≠ 0, such as an inverse: H, and a, b, c and d. None for any other."""
    if node.ensemble != "blocks" or len(shares := node.images or ()) != 1:
        return None
    top, bottom = coefficients(shares[0].formula, X)
    if len(top) > 2 or len(bottom) != 2:
        return None
    return shares[0].node, [float(own) for own in (*[0] * (2 - len(top)), *top[::-1], *bottom[::-1])]


def _off_atoms(node: Node, bulk: Array) -> Array:
    """The distinct eigenvalues that are not the law's atoms, however rounding blurred those. Raises if they are few."""
    spread, atoms = bulk, spectrum(node).atoms
    for place, mass in atoms.items():
        nearest = np.argsort(np.abs(spread - float(place)))
        spread = np.delete(spread, nearest[: math.ceil(float(mass) * len(bulk)) + 1])
    if len(spread := np.unique(spread)) < _LEAST_EIGENVALUES - len(atoms):
        raise InvalidInputError(
            f"there are only {len(spread)} distinct eigenvalues off the atoms, and the test needs {_LEAST_EIGENVALUES}",
            "give all the eigenvalues of a larger matrix",
        )
    return spread


def _far_probe(node: Node, spread: Array, bands: Array, size: int) -> complex:
    """The probe that sees the ends of the spectrum. It stays near if one is a long tail with few eigenvalues."""
    middle, body = float(np.median(spread)), np.ptp(np.quantile(spread, [0.1, 0.9]))
    if np.ptp(bands) > _LONG * body:
        way = max(bands.min() - middle, bands.max() - middle, key=abs)
        (density,) = spectrum(node).densities([sp.Rational(middle + 3 * way / 4)], _ROUGH_BITS)
        if 0 < float(density) * abs(way) / 2 * size < _FEW:
            return complex(middle, body)
    return complex(middle, _FAR * max(np.ptp(np.quantile(spread, [0.03, 0.97])), np.ptp(bands) / 2))


def place_probes(node: Node, bulk: Array, size: int, extra: int) -> Array | None:
    """The probes for the eigenvalues of matrices of this size, with ``extra`` more for fitted parameters.

    None if the eigenvalues are nowhere near the law. An inverse has the images of its matrix's probes, and so the same
    test.
    """
    if (found := _moebius(node)) is not None:
        inner, (a, b, c, d) = found
        finite = bulk[a != c * bulk]
        if (own := place_probes(inner, (d * finite - b) / (a - c * finite), size, extra)) is None:
            return None
        return (images := (a * own + b) / (c * own + d)).real + 1j * np.abs(images.imag)
    spread, levels, half = _off_atoms(node, bulk), np.linspace(*_LEVELS, 2 + extra), _HALF_WINDOW
    low, centre, high = (np.quantile(spread, np.clip(levels + shift, 0, 1)) for shift in (-half, 0, half))
    bands = np.array([[float(end) for end in band] for band in spectrum(node).bands])
    # Over data that the law does not reach, a low probe would see no fluctuation at all.
    outside = np.abs(np.clip(centre[:, None], *bands.T) - centre[:, None]).min(axis=1)
    if (heights := np.maximum((high - low) / 2, outside)).min() > _UNRELATED * float(spectrum(node).extent):
        return None
    return np.append(centre + 1j * heights, _far_probe(node, spread, bands, size))
