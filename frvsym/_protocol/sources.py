"""The publications that a derivation cites for the laws that it uses."""

from __future__ import annotations

from typing import NamedTuple


class Source(NamedTuple):
    """A publication, as it is cited in the text and listed at the end."""

    authors: tuple[str, ...]
    year: int
    title: str

    @property
    def _all_authors(self) -> str:
        """The authors as a list in words."""
        return " and ".join(filter(None, (", ".join(self.authors[:-1]), self.authors[-1])))

    @property
    def cited(self) -> str:
        """The authors and the year, for the running text."""
        return f"{self._all_authors if len(self.authors) <= 3 else self.authors[0] + ' et al.'} {self.year}"

    @property
    def listed(self) -> str:
        """The entry in the list of sources."""
        return f"{self._all_authors} ({self.year}), {self.title}."


ADDITION = Source(("Voiculescu",), 1986, "Addition of certain non-commuting random variables")
MULTIPLICATION = Source(("Voiculescu",), 1987, "Multiplication of certain non-commuting random variables")
COMPRESSION = Source(
    ("Nica", "Speicher"), 1996, "On the multiplication of free N-tuples of noncommutative random variables"
)
WISHART = Source(
    ("Burda", "Jarosz", "Jurkiewicz", "Nowak", "Papp", "Zahed"),
    2011,
    "Applying Free Random Variables to Random Matrix Analysis of Financial Data. Part I: A Gaussian Case",
)
STABLE = Source(("Bercovici", "Pata"), 1999, "Stable laws and domains of attraction in free probability theory")
SEMICIRCLE = Source(("Wigner",), 1958, "On the distribution of the roots of certain symmetric matrices")
INFORMATION = Source(
    ("Dozier", "Silverstein"),
    2007,
    "On the empirical distribution of eigenvalues of large dimensional information-plus-noise-type matrices",
)
TOEPLITZ = Source(("Grenander", "Szegö"), 1958, "Toeplitz Forms and Their Applications")
LOCALLY_TOEPLITZ = Source(("Tilli",), 1998, "Locally Toeplitz sequences: spectral properties and applications")
SUBORDINATION = Source(
    ("Belinschi", "Mai", "Speicher"),
    2017,
    "Analytic subordination theory of operator-valued free additive convolution and the solution of a general random "
    "matrix problem",
)
PENCILS = Source(
    ("Helton", "Mai", "Speicher"), 2018, "Applications of realizations (aka linearizations) to free probability"
)
