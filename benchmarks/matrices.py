"""The first answer of a new matrix expression. Prints Markdown tables.

    pip install . && OPENBLAS_NUM_THREADS=1 python benchmarks/matrices.py [SECTION ...]

The sections are laws, traces, chains, typed and derivations. Each time is the CPU time of a process, forked from one
that has imported frvsym and asked it nothing, so no cache carries over. It includes building the expression, and is
the median of three runs, or one run if that is long. A wrong answer stops the benchmark.
"""

import functools
import multiprocessing
import operator
import platform
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import mpmath
import numpy as np
import sympy as sp

import frvsym as frv

REPEATS, POINTS, DIGITS, FACTORS = 3, 1000, 25, 16
#: A call that takes more seconds than this is not repeated.
PATIENCE = 20
mp = mpmath.MPContext()
mp.dps = 40


def gram(R):
    return R @ R.T


def population(size=0.5):
    return frv.matrix("C", frv.discrete([1, 4]), size)


def data(name="X", rows=0.5, cols=1):
    return population(rows).sqrt() @ frv.gaussian(name, rows, cols)


def aligned():
    return frv.commuting({"C": [1, 4], "D": [3, 0.5]}, 0.5)


def two_groups():
    C, D = aligned()
    return gram(C.sqrt() @ frv.gaussian("X", 0.5, 0.6)) + gram(D.sqrt() @ frv.gaussian("Y", 0.5, 0.7))


def features():
    W = frv.gaussian("W", 0.8, 0.5)
    return W, W @ frv.gaussian("X", 0.5) + 0.5 * frv.gaussian("N", 0.8)


def variance_profile():
    X = frv.gaussian("X", 0.5, 0.8)
    return frv.block([[frv.wigner("P", 0.5), 0.5 * X], [0.5 * X.T, 2 * frv.wigner("Q", 0.8) + 1]])


def block_toeplitz():
    A, B, C = map(frv.wigner, "ABC")
    return frv.block([[A, B, C], [B, A, B], [C, B, A]])


def network():
    response = (1 - 0.5 * frv.gaussian("J", 1)) ** -1
    return response @ frv.matrix("D", frv.discrete([1, 4])) @ response.T


def many_factors():
    return gram(data() + frv.gaussian("U", 0.5, 0.7) @ frv.gaussian("V", 0.7))


def influence():
    X = frv.gaussian("X", 0.5)
    return gram(X + frv.matrix("K", frv.discrete([0.2, 0.7]), 0.5) @ X @ frv.lag_operator())


def sectors(first, second):
    X, (P, Q) = frv.gaussian("X", 0.5), frv.commuting({"P": [1, 0], "Q": [0, 1]}, 0.5)
    return gram(P @ X @ first + Q @ X @ second)


def autoregressions():
    return sectors(*((1 - a * frv.lag_operator()) ** -1 for a in (0.2, 0.7)))


def decays():
    return sectors(*(frv.matrix(name, frv.exponential_decay(tau)).sqrt() for name, tau in (("A", 2), ("B", 0.5))))


def two_samples():
    root = population().sqrt()
    return root @ (gram(frv.gaussian("X", 0.5)) + gram(frv.gaussian("Y", 0.5))) @ root


def marchenko_pastur(x, r):
    return np.sqrt(4 * r - (x - 1 - r) ** 2) / (2 * np.pi * r * x)


#: name: (what builds the expression, its density at 0.7 from a separate solution of its equations)
LAWS = {
    "two groups of samples": (two_groups, 0.3044153091694043),
    "random features": (lambda: gram(features()[1]), 0.3189636337578716),
    "a variance profile": (variance_profile, 0.2419848641110444),
    "block Toeplitz": (block_toeplitz, 0.1860793975160098),
    "the covariance of a random network": (network, 0.5780960382132804),
    "many factors and coloured noise": (many_factors, 0.3227373401005496),
    "an influence kernel at lag 1": (influence, 0.4628474406542880),
    "two sectors, each with its autoregression": (autoregressions, 0.4577611370874359),
    "two sectors, each with its decay time": (decays, 0.4902019020901142),
    # The root with Im m > 0 of 0.35 = -1/m + (1/(1 + m) + 4/(1 + 4m))/8 gives the density, 2 Im m / π.
    "two samples of one C": (two_samples, 2 * np.roots([1.4, 4.75, 4.725, 1]).imag.max() / np.pi),
    "Xᵀ X of low rank": (lambda: gram(frv.gaussian("X", 0.25).T), marchenko_pastur(0.7, 0.25) / 4),
}


def ridge_variance(size):
    E = gram(data(rows=size))
    return population(size) @ E @ (E + 0.3) ** -2


def ridge_bias():
    C, D = aligned()
    S = (gram(C.sqrt() @ frv.gaussian("X", 0.5)) + 0.3) ** -1
    return D @ S @ C @ S


def covariate_shift():
    C, D = aligned()
    E = gram(C.sqrt() @ frv.gaussian("X", 0.5))
    return D @ E @ (E + 0.3) ** -2


def correlated_samples():
    R, A = data(), frv.matrix("A", frv.exponential_decay(2))
    S = (R @ A @ R.T + 0.3) ** -1
    return population() @ S @ R @ A @ A @ R.T @ S


def weighted_risk():
    R = data()
    return population() @ (R @ frv.matrix("W", frv.ewma(3)) @ R.T + 0.3) ** -2


def risk_of_two_groups():
    (C, D), S = aligned(), (two_groups() + 0.3) ** -1
    return C @ S @ D @ S


def risk_of_features():
    W, Z = features()
    S = (gram(Z) + 0.3) ** -1
    return gram(W) @ S @ gram(Z) @ S


def overlapping_windows():
    early, shared, late = (gram(frv.gaussian(name, 0.5, cols)) for name, cols in zip("XYZ", (0.6, 0.7, 0.6)))
    return (early + shared) @ (shared + late + 0.3) ** -1


def two_resolvents():
    return (gram(data()) + 0.3) ** -1 @ (gram(data("Y", cols=0.6)) + 1) ** -1


def free_word():
    A, B = frv.matrix("A", frv.discrete([1, 4])), frv.matrix("B", frv.discrete([0, 2]))
    return A @ B @ A @ B


#: name: (what builds the expression, its trace from a separate solution). Any section may loop over these.
TRACES = {
    "a resolvent": (lambda: (gram(frv.gaussian("X", 0.5)) + 0.3) ** -1, "1.045176241886681281412980866"),
    "ridge variance": (lambda: ridge_variance(0.5), "0.9008718320794637588759668142"),
    "the same, with more features than samples": (lambda: ridge_variance(1.5), "0.6293110339678967563204299108"),
    "ridge bias, with a signal aligned with C": (ridge_bias, "2.821658253682310289542374546"),
    "ridge variance under covariate shift": (covariate_shift, "1.049299235521161423953930819"),
    "ridge variance with correlated samples": (correlated_samples, "1.081961793770156908995490935"),
    "risk with EWMA weights and shrinkage": (weighted_risk, "1.861607999473659912108204816"),
    "two groups of samples": (risk_of_two_groups, "0.8950382072748713205533549137"),
    "random features": (risk_of_features, "0.2439942174426763693116922380"),
    "overlapping windows": (overlapping_windows, "0.8970681299569268925084509522"),
    "two samples of one C": (two_resolvents, "0.4705524573274806171897807493"),
    "A B A B, for free A and B": (free_word, "14.75"),
}


def timed(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def apart(function, *arguments):
    """The result of a call in a process of its own, which leaves the caches of this one empty."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
        return process.submit(function, *arguments).result()


def cold(function, *arguments):
    """The median time of a call with empty caches, and its result."""
    seconds, result = apart(timed, function, *arguments)
    others = [apart(timed, function, *arguments)[0] for _ in range(REPEATS - 1) if seconds < PATIENCE]
    return statistics.median([seconds, *others]), result


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def ms(seconds):
    if seconds > PATIENCE:
        return f"{seconds:.0f} s"
    return f"{1000 * seconds:,.1f} ms" if seconds < 0.1 else f"{1000 * seconds:,.0f} ms"


def error(found, expected, tolerance):
    """The largest relative error, which must be within the tolerance."""
    largest = max(abs(mp.mpf(a) / mp.mpf(b) - 1) for a, b in zip(found, expected))
    assert largest < tolerance, f"an answer is off by {float(largest):.0e}"
    return f"{float(largest):.0e}" if largest else "0"


def across(name):
    """The point that is checked, and others from a little below the spectrum of a sample to a little above."""
    eigenvalues = np.linalg.eigvalsh(LAWS[name][0]().sample_matrix(200, seed=0))
    margin = np.ptp(eigenvalues) / 20
    return np.r_[0.7, np.linspace(eigenvalues[0] - margin, eigenvalues[-1] + margin, POINTS - 1)]


def densities(name, x):
    return LAWS[name][0]().law().density(x)


def laws():
    header("a new law and its first 1,000 doubles", "time", "error")
    times = []
    for name, (_, expected) in LAWS.items():
        seconds, found = cold(densities, name, apart(across, name))
        times.append(seconds)
        row(name, ms(seconds), error(found[:1], [expected], 1e-12))
    row("**median**", f"**{ms(statistics.median(times))}**", "")


def value(name):
    return str(TRACES[name][0]().trace().value(dps=DIGITS))


def traces():
    header("a new trace at 25 digits", "time", "error")
    times = []
    for name, (_, expected) in TRACES.items():
        seconds, found = cold(value, name)
        times.append(seconds)
        row(name, ms(seconds), error([found], [expected], 1e-24))
    row("**median**", f"**{ms(statistics.median(times))}**", "")


def chain(indices):
    return gram(functools.reduce(operator.matmul, (frv.gaussian(f"X{k}", 1) for k in indices)))


def chain_densities(indices, x):
    return chain(indices).law().density(x)


def chain_value(indices):
    return str(((chain(indices) + 1) ** -1).trace().value(dps=DIGITS))


def fuss_catalan(s):
    """Points from 10⁻⁶ to the edge of the Fuss–Catalan law of order s, its densities, and its mean of 1/(1 + x)."""

    def point(angle):
        return mp.sin((s + 1) * angle) ** (s + 1) / (mp.sin(angle) * mp.sin(s * angle) ** s)

    def density(angle):
        return mp.sin(angle) ** 2 * mp.sin(s * angle) ** (s - 1) / (mp.pi * mp.sin((s + 1) * angle) ** s)

    last = mp.findroot(lambda angle: mp.log(point(angle) * 10**6), (0.01, mp.pi / (s + 1.1)), solver="anderson")
    angles = mp.linspace(last / 20, last, POINTS)
    x = np.array([float(point(angle)) for angle in angles])
    return x, [density(angle) for angle in angles], mp.findroot(lambda g: g + g ** (s + 1) - 1, 0.9)


def chains():
    """A factor that occurs twice leaves the limit as it is, but no scalar rule sees that."""
    header(f"P is a product of {FACTORS} square Gaussian matrices", "time", "error")
    x, density, mean = fuss_catalan(FACTORS)
    different = list(range(FACTORS))
    for name, indices in {"all different": different, "the last is the first again": [*different[:-1], 0]}.items():
        seconds, found = cold(chain_densities, indices, x)
        row(f"{name}: the law of P Pᵀ and 1,000 doubles", ms(seconds), error(found, density, 1e-11))
        seconds, found = cold(chain_value, indices)
        row(f"{name}: tr (P Pᵀ + 1)⁻¹ at 25 digits", ms(seconds), error([found], [mean], 1e-24))


def white(r, as_matrices):
    return gram(frv.gaussian("X", r)).law() if as_matrices else frv.wishart(r)


def doubly_correlated(r, as_matrices):
    C, A = frv.discrete([1, 4]), frv.exponential_decay(2)
    if not as_matrices:
        return frv.wishart(r, C=C, A=A)
    R = frv.matrix("C", C, r).sqrt() @ frv.gaussian("X", r)
    return (R @ frv.matrix("A", A) @ R.T).law()


def answer(model, r, as_matrices):
    law = model(r, as_matrices)
    return law.equation().expr, law.density(np.linspace(0.05, 8, POINTS))


def warm(model):
    """The median time of each spelling on new ratios, in one process, where no first use of sympy hides the cost.

    No ratio serves twice, since the second spelling would find the work of the first.
    """
    ratios = np.random.default_rng(0).choice(np.arange(301, 700, 2), (31, 2), replace=False) / 1000
    runs = [[timed(answer, model, r, way)[0] for r, way in zip(pair, (True, False))] for pair in ratios]
    return [statistics.median(times) for times in zip(*runs)]


def typed():
    header("a new law, its equation and 1,000 doubles", "as matrices", "`wishart`", "ratio")
    for name, model in {"X Xᵀ": white, "√C X A Xᵀ √C": doubly_correlated}.items():
        (ours, found), (theirs, expected) = (cold(answer, model, 0.5, way) for way in (True, False))
        assert found[0] == expected[0], "the two spellings give different equations"
        assert np.allclose(found[1], expected[1], rtol=1e-12, atol=0)
        row(name, ms(ours), ms(theirs), f"{ours / theirs:.2f}×")
        ours, theirs = apart(warm, model)
        row("the same, after others of its kind", ms(ours), ms(theirs), f"{ours / theirs:.2f}×")


def regressions():
    """The test errors of five regressions, as bias plus variance, with symbols and unspecified covariances."""
    r, lam, sigma, n1, n2, phi, psi, zeta, beta = sp.symbols("r lambda sigma n_1 n_2 phi psi zeta beta", positive=True)
    (C, D), X, A = frv.commuting(["C", "D"], r), frv.gaussian("X", r), frv.matrix("A", frv.arbitrary("A"))

    def risk(target, E, noise):
        S = (E + lam) ** -1
        return lam**2 * (target @ S @ S).trace() + sigma**2 * r * (target @ S @ noise @ S).trace()

    R, groups = C.sqrt() @ X, gram(C.sqrt() @ frv.gaussian("U", r, n1)) + gram(D.sqrt() @ frv.gaussian("V", r, n2))
    W, inputs = frv.gaussian("W", psi, phi), frv.gaussian("Y", phi)
    Z = zeta * W @ inputs + beta * frv.gaussian("N", psi)
    fit, K = (gram(Z) + lam) ** -1 @ Z, zeta**2 * gram(W) + beta**2
    bias = 1 - 2 * zeta * W.T @ fit @ inputs.T + inputs @ fit.T @ K @ fit @ inputs.T
    return {
        "ridge regression with a general C": risk(C, gram(R), gram(R)),
        "under covariate shift": risk(D, gram(R), gram(R)),
        "with correlated samples": risk(C, R @ A @ R.T, R @ A @ A @ R.T),
        "linearised random features": bias.trace() + sigma**2 * psi * (K @ gram(fit)).trace(),
        "two groups with commuting covariances": risk(C, groups, groups),
    }


def derived(name):
    trace = regressions()[name]
    trace.derivation().latex()
    return len(trace.equation().unknowns), trace.equation().latex().count("\n&")


def derivations():
    header("bias plus variance: the equations, the derivation and their LaTeX", "time", "unknowns", "lines")
    for name in apart(regressions):
        seconds, sizes = cold(derived, name)
        row(name, ms(seconds), *sizes)


SECTIONS = {section.__name__: section for section in (laws, traces, chains, typed, derivations)}


def main(names):
    if unknown := [name for name in names if name not in SECTIONS]:
        sys.exit(f"There is no section {unknown[0]!r}. Choose from {', '.join(SECTIONS)}.")
    frv.show_progress(False)
    print(f"Python {platform.python_version()}, {platform.machine()}")
    for name in names or SECTIONS:
        SECTIONS[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
