"""The error family. An error holds its reason, which names the argument or point, and its remedy."""

from typing import Any


class FrvError(Exception):
    """Base of every error that frvsym raises on purpose. Its message is the reason and then the remedy.

    Attributes
    ----------
    reason : str
        What is wrong, or could not be done.
    remedy : str
        What to do instead.

    Examples
    --------
    >>> try:
    ...     frv.wishart(-1)
    ... except frv.FrvError as error:
    ...     print(error)
    ...     error.reason, error.remedy
    r must not be negative, but it is -1; give 0 or more
    ('r must not be negative, but it is -1', 'give 0 or more')
    """

    __module__ = "frvsym"

    def __init__(self, reason: str = "", remedy: str = "") -> None:
        super().__init__(f"{reason}; {remedy}" if remedy else reason)
        self.reason, self.remedy = reason, remedy


class InvalidInputError(FrvError, ValueError):
    """An argument is outside its domain, or the question has no answer for this law.

    >>> frv.cauchy().mean()
    Traceback (most recent call last):
    frvsym.InvalidInputError: the moment of order 1 does not exist...
    """

    __module__ = "frvsym"


class NoClosedFormError(FrvError):
    """The requested formula does not exist in closed form. Numerics still work.

    >>> frv.wishart(0.2, W=frv.ewma(1)).transform("G")
    Traceback (most recent call last):
    frvsym.NoClosedFormError: the G transform of this law has no closed form...
    """

    __module__ = "frvsym"

    #: The symbols whose sign or range the formula was found to depend on.
    _suspects: tuple[Any, ...] = ()


class NoFormulaError(InvalidInputError, NoClosedFormError):
    """A question was asked with symbols that only numbers can answer. Either base catches it."""


class AmbiguousBranchError(FrvError):
    """Several answers are equally valid, and the caller must say which one is meant.

    >>> G, z = frv.G, frv.z
    >>> frv.from_equation((G**2 - z*G + 1) * (2*G**2 - z*G + 1))
    Traceback (most recent call last):
    frvsym.AmbiguousBranchError: 2 probability laws solve the equation...
    """

    __module__ = "frvsym"


class NoConvergenceError(FrvError):
    """A number could not be obtained to the requested accuracy, so none is returned.

    >>> frv.wishart(1).density_enclosure(4)
    Traceback (most recent call last):
    frvsym.NoConvergenceError: there is no proof of the density at 4...
    """

    __module__ = "frvsym"


class TooLargeError(FrvError):
    """The request is past one of the stated limits.

    >>> frv.semicircle().moments(1000)
    Traceback (most recent call last):
    frvsym.TooLargeError: n is past the limit of 200; ask for less
    """

    __module__ = "frvsym"


class TimeLimitError(FrvError):
    """A call outlasted the :func:`time_limit` around it. The laws involved stay usable.

    >>> with frv.time_limit(0.01):
    ...     frv.wishart(0.3, A=frv.exponential_decay(2), W=frv.ewma(3)).cdf(1, dps=100)
    Traceback (most recent call last):
    frvsym.TimeLimitError: the call did not end within the time limit of 0.01 s...
    """

    __module__ = "frvsym"
