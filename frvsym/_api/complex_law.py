"""The public class ``ComplexLaw``: a spectrum in the complex plane, and the questions that can be put to it."""

from __future__ import annotations

from typing import TYPE_CHECKING, NoReturn

import sympy as sp

from .._arguments import exact
from .._display.plot.complex_picture import plot
from .._errors import InvalidInputError
from .._law import stored
from .._numerics.arithmetic import Array
from .._questions import complex_spectra
from .._questions import samples as draws
from .._questions.chunks import Answer
from .._questions.operators import not_symmetric
from .._questions.substitution import substituted
from .._runtime.lock import exclusive
from .law import Axes, Law
from .value import Value


class ComplexLaw(Value):
    """The limiting spectrum of a large random matrix that is not symmetric.

    It comes from :func:`lag_matrix` or :func:`isotropic`, and is immutable, hashable and picklable. It does not combine
    with other laws. Numbers and ``dps`` are as for a :class:`Law`.

    Examples
    --------
    >>> law = frv.lag_matrix(2)
    >>> law.radii(dps=5), law.atoms()
    ((0.70711, 2.4495), {0: 1/2})
    """

    __module__ = "frvsym"
    __slots__ = ()

    def __init__(self) -> None:
        raise InvalidInputError("a ComplexLaw is not built directly", "use frvsym.lag_matrix or frvsym.isotropic")

    def __reduce__(self) -> tuple[object, ...]:
        return stored(self)

    def _combine(self, *_: object) -> NoReturn:
        """Raise for any arithmetic operator, since a matrix that is not symmetric combines with nothing."""
        raise not_symmetric()

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _combine
    __truediv__ = __rtruediv__ = __pow__ = __neg__ = _combine

    if not TYPE_CHECKING:  # A type checker would take every name for an attribute.

        def __getattr__(self, name: str) -> NoReturn:
            hint = "; that is for a real spectrum, so use density, boundary, radii or radial_cdf"
            real = not name.startswith("_") and hasattr(Law, name)
            raise AttributeError(f"a ComplexLaw has no attribute {name!r}{hint * real}", name=name, obj=self)

    @property
    @exclusive
    def free_symbols(self) -> set[sp.Symbol]:
        """The symbolic parameters.

        >>> frv.lag_matrix(sp.Symbol("r")).free_symbols
        {r}
        """
        return set(self._node.symbols)

    @exclusive
    def subs(self, *substitutions: object) -> ComplexLaw:
        """Replace symbols by values, and arbitrary laws by laws. The substitutions are as for :meth:`Law.subs`.

        >>> frv.lag_matrix(sp.Symbol("r"), lag=2).subs("r", 0.5)
        lag_matrix(0.5, lag=2)
        """
        return substituted(self, substitutions)

    def density(self, z: object, dps: int | None = None) -> Answer:
        """The density of the continuous part, per unit area.

        It is exactly 0 outside the outline, the limit from within on it, and infinite at a pole. The points of
        :meth:`boundary` are rounded, and so lie on either side.

        Parameters
        ----------
        z : complex number or array
            A float means the decimal that prints for it. Sympy numbers are exact.
        dps : int, optional
            The number of correct significant digits.

        Examples
        --------
        >>> frv.lag_matrix(0.5, A=frv.exponential_decay(2)).density(0.5 + 0.1j, dps=20)
        0.30293024313987165564
        """
        return complex_spectra.density(self, z, dps)

    @exclusive
    def atoms(self, dps: int | None = None) -> dict[sp.Expr, sp.Expr]:
        """``{0: mass}`` if a share of the eigenvalues is 0, and else empty. It is exact, which any ``dps`` is met by.

        >>> frv.lag_matrix(sp.Symbol("r"), blocks=4).atoms()
        {0: Max(0, 1 - 3/(4*r))}
        """
        exact.digits(dps)
        return complex_spectra.atoms(self)

    @exclusive
    def boundary(self, n: int = 200, dps: int | None = None, *, separate: bool = False) -> Array | list[Array]:
        """``n`` complex points of the outline, about evenly spaced, in order along each of its closed curves.

        The longest curve comes first, and the spectrum is on each one's left. A curve that meets the real axis starts
        there, at its right end.

        Parameters
        ----------
        n : int
            The number of points in all.
        dps : int, optional
            Each point z is within 10^-dps·|z| of the outline.
        separate : bool
            Give a list with an array for each curve, since there may be holes and islands.

        Examples
        --------
        >>> frv.lag_matrix(0.5, A=frv.exponential_decay(2)).boundary(2, dps=6).tolist()
        [4.03132, -0.149281]
        >>> [len(curve) for curve in frv.lag_matrix(2).boundary(100, separate=True)]
        [73, 27]
        """
        return complex_spectra.boundary(self, n, dps, separate)

    def radial_cdf(self, s: object, dps: int | None = None) -> Answer:
        """For a circular spectrum: the share of eigenvalues within the radius ``s``, with the atom.

        ``dps`` is the number of correct digits.

        >>> frv.lag_matrix(0.5).radial_cdf(0.2, dps=10)
        0.1858674760
        """
        return complex_spectra.radial_cdf(self, s, dps)

    @exclusive
    def radii(self, dps: int | None = None) -> tuple[Answer, Answer]:
        """For a circular spectrum: the inner and the outer radius of its continuous part, to ``dps`` digits.

        >>> frv.isotropic(frv.wishart(0.75)).radii(dps=5)
        (0.50000, 1.0000)
        """
        return complex_spectra.radii(self, dps)

    @exclusive
    def radial_equation(self, s: sp.Symbol | str, F: sp.Symbol | str) -> sp.Expr:
        """For a circular spectrum: an expression that is 0 where ``F`` is the share within the radius ``s``.

        It holds between the two radii. If it is a polynomial, it is the minimal one in F and s².

        >>> r, s, F = sp.symbols("r s F")
        >>> frv.isotropic(frv.wishart(r)).radial_equation(s, F)
        -F*r + r + s**2 - 1
        """
        return complex_spectra.radial_equation(self, s, F)

    @exclusive
    def sample_matrix(self, n: int, seed: draws.Seed = None) -> Array:
        """A real n × n matrix of this kind, built from its definition. ``seed`` is an integer or a numpy ``Generator``.

        >>> frv.lag_matrix(0.5).sample_matrix(100, seed=0).shape
        (100, 100)
        """
        return draws.unsymmetric_matrix(self, n, seed)

    @exclusive
    def sample_eigenvalues(self, n: int, samples: int = 1, seed: draws.Seed = None) -> Array:
        """The complex eigenvalues of ``samples`` independent n × n matrices, as one flat array.

        Those that differ from the atom by rounding alone are 0. ``seed`` is an integer or a numpy ``Generator``.

        >>> float(np.mean(frv.lag_matrix(2).sample_eigenvalues(200, seed=0) == 0))
        0.505
        """
        return draws.complex_eigenvalues(self, n, samples, seed)

    @exclusive
    def plot(
        self,
        eigenvalues: object = None,
        ax: Axes | None = None,
        *,
        label: str | None = None,
        log: bool | None = None,
        **options: object,
    ) -> Axes:
        """Draw the outline over the density in colour. Returns the axes. A further law on them adds only its outline.

        Parameters
        ----------
        eigenvalues : complex array, optional
            Drawn as a scatter.
        ax : matplotlib axes, optional
        label : str, optional
            By default, laws on the same axes are labelled by what tells them apart.
        log : bool, optional
            A logarithmic scale of colours. The default uses one where the density has a wide range.
        **options
            For the outline, such as ``color`` or ``linestyle``.

        Examples
        --------
        >>> law = frv.lag_matrix(0.5)
        >>> len(law.plot(law.sample_eigenvalues(100, seed=0)).images)
        1
        """
        return plot(self, complex_spectra.numeric(self, "plot"), eigenvalues, ax, label, log, options)
