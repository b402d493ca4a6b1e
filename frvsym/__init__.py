"""Computer algebra for free random variables.

Compose large random matrices, derive the equation of their spectrum, and solve it to any precision.

>>> law = frv.wishart(0.2, A=frv.exponential_decay(2))
>>> law.equation().degree
4
>>> law.density(1.047, dps=20)
0.43680225283001003927
"""

from ._algebra.symbols import G, M, z
from ._api.branch_solver import BranchSolver
from ._api.complex_law import ComplexLaw
from ._api.constructors import (
    arbitrary,
    arcsine,
    arma,
    autocovariance,
    block_delay,
    cauchy,
    delay,
    discrete,
    ewma,
    exponential_decay,
    free_stable,
    from_density,
    from_equation,
    from_matrix,
    from_transform,
    identity,
    information_plus_noise,
    inverse_wishart,
    isotropic,
    lag_matrix,
    lagged_wishart,
    log_weights,
    marchenko_pastur,
    mixture,
    polynomial,
    power_weights,
    projector,
    semicircle,
    stationary,
    student_weights,
    uniform,
    weights,
    wishart,
)
from ._api.derivation import Derivation
from ._api.equation import SpectralEquation
from ._api.law import Law
from ._api.matrix_constructors import block, commuting, gaussian, lag_operator, matrix, wigner
from ._api.matrix_expression import MatrixExpression
from ._api.parser import parse
from ._api.time_limit import time_limit
from ._api.trace import Trace
from ._api.trace_equation import TraceEquation
from ._api.trace_solver import TraceSolver
from ._data.cleaning.cleaned import Cleaned, Portfolio
from ._data.cleaning.estimator import clean
from ._data.covariance import sample_covariance
from ._data.factor_models import FactorModel, one_factor_model, sector_model
from ._data.factors.counting import count_factors
from ._data.factors.factor_count import FactorCount
from ._data.fitting.procedure import fit
from ._data.fitting.summary import Fit
from ._errors import (
    AmbiguousBranchError,
    FrvError,
    InvalidInputError,
    NoClosedFormError,
    NoConvergenceError,
    TimeLimitError,
    TooLargeError,
)
from ._progress import show_progress
from ._questions.spike_questions import tracy_widom_cdf

__version__ = "0.3.0"

__all__ = [
    "AmbiguousBranchError",
    "BranchSolver",
    "Cleaned",
    "ComplexLaw",
    "Derivation",
    "FactorCount",
    "FactorModel",
    "Fit",
    "FrvError",
    "G",
    "InvalidInputError",
    "Law",
    "M",
    "MatrixExpression",
    "NoClosedFormError",
    "NoConvergenceError",
    "Portfolio",
    "SpectralEquation",
    "TimeLimitError",
    "TooLargeError",
    "Trace",
    "TraceEquation",
    "TraceSolver",
    "arbitrary",
    "arcsine",
    "arma",
    "autocovariance",
    "block",
    "block_delay",
    "cauchy",
    "clean",
    "commuting",
    "count_factors",
    "delay",
    "discrete",
    "ewma",
    "exponential_decay",
    "fit",
    "free_stable",
    "from_density",
    "from_equation",
    "from_matrix",
    "from_transform",
    "gaussian",
    "identity",
    "information_plus_noise",
    "inverse_wishart",
    "isotropic",
    "lag_matrix",
    "lag_operator",
    "lagged_wishart",
    "log_weights",
    "marchenko_pastur",
    "matrix",
    "mixture",
    "one_factor_model",
    "parse",
    "polynomial",
    "power_weights",
    "projector",
    "sample_covariance",
    "sector_model",
    "semicircle",
    "show_progress",
    "stationary",
    "student_weights",
    "time_limit",
    "tracy_widom_cdf",
    "uniform",
    "weights",
    "wigner",
    "wishart",
    "z",
]


def __getattr__(name: str) -> object:
    """The submodule ``estimators``, which is imported on first use since it needs scikit-learn."""
    if name == "estimators":
        return __import__(f"{__name__}.{name}", fromlist=[name])
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
