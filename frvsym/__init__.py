"""Computer algebra for free random variables.

Compose large random matrices, derive the equation of their spectrum, and solve it to any precision.

>>> law = frv.wishart(0.2, A=frv.exponential_decay(2))
>>> law.equation().degree
4
>>> law.density(1.047, dps=20)
0.43680225283001003927
"""

from ._algebra.symbols import G, M, z
from ._branch_solver import BranchSolver
from ._complex_law import ComplexLaw
from ._constructors import (
    arbitrary,
    arcsine,
    arma,
    block_delay,
    cauchy,
    delay,
    discrete,
    ewma,
    exponential_decay,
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
from ._data.cleaning.estimator import clean
from ._data.cleaning.result import Cleaned
from ._data.covariance import sample_covariance
from ._data.factors import FactorModel, one_factor_model, sector_model
from ._data.fitting import fit
from ._data.result import Fit
from ._derivation import Derivation
from ._equation import SpectralEquation
from ._errors import (
    AmbiguousBranchError,
    FrvError,
    InvalidInputError,
    NoClosedFormError,
    NoConvergenceError,
    TooLargeError,
)
from ._law import Law
from ._parse import parse
from ._progress import show_progress
from ._questions.signals import tracy_widom_cdf

__version__ = "0.3.0"

__all__ = [
    "AmbiguousBranchError",
    "BranchSolver",
    "Cleaned",
    "ComplexLaw",
    "Derivation",
    "FactorModel",
    "Fit",
    "FrvError",
    "G",
    "InvalidInputError",
    "Law",
    "M",
    "NoClosedFormError",
    "NoConvergenceError",
    "SpectralEquation",
    "TooLargeError",
    "arbitrary",
    "arcsine",
    "arma",
    "block_delay",
    "cauchy",
    "clean",
    "delay",
    "discrete",
    "ewma",
    "exponential_decay",
    "fit",
    "from_density",
    "from_equation",
    "from_matrix",
    "from_transform",
    "identity",
    "information_plus_noise",
    "inverse_wishart",
    "isotropic",
    "lag_matrix",
    "lagged_wishart",
    "log_weights",
    "marchenko_pastur",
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
    "tracy_widom_cdf",
    "uniform",
    "weights",
    "wishart",
    "z",
]
