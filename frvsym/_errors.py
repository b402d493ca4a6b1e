"""The error family. Every message names the argument or point, the cause and the remedy."""


class FrvError(Exception):
    """Base of every error that frvsym raises on purpose."""

    __module__ = "frvsym"


class InvalidInputError(FrvError, ValueError):
    """An argument is outside its domain, or the question has no answer for this law."""

    __module__ = "frvsym"


class NoClosedFormError(FrvError):
    """The requested formula does not exist in closed form. Numerics still work."""

    __module__ = "frvsym"


class NoFormulaError(InvalidInputError, NoClosedFormError):
    """A question was asked with symbols that only numbers can answer. Either base catches it."""


class AmbiguousBranchError(FrvError):
    """Several answers are equally valid, and the caller must say which one is meant."""

    __module__ = "frvsym"


class NoConvergenceError(FrvError):
    """A number could not be obtained to the requested accuracy, so none is returned."""

    __module__ = "frvsym"


class TooLargeError(FrvError):
    """The request is past one of the stated limits."""

    __module__ = "frvsym"
