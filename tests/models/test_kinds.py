"""What every kind of matrix must keep to. A new kind fails here until a law that holds it joins ``LAWS``."""

import inspect
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest
import sympy as sp
from flint import acb
from roots import accepted_roots, escapes, law_of

import frvsym as frv
from frvsym._algebra.symbols import z
from frvsym._analysis.spectrum import spectrum
from frvsym._numerics.arithmetic import DOUBLES
from frvsym._numerics.solver.relation import Call, Relation
from frvsym._numerics.solver.rules import Continuation, DistinctRoots, HalfPlane
from frvsym._protocol.node import Node, descendants

LAWS = [
    "information_plus_noise(0.9, discrete([0.1]))",
    "information_plus_noise(2.5, discrete([0, 1, 8], [7, 2, 1]), variance=0.1)",
    "information_plus_noise(1, discrete([0, 3]), variance=0.5) + discrete([-2, 1])",
    "semicircle() + discrete([-2, 0, 3])",
    "discrete([0, 1], [3, 1]) + discrete([2, 5], [2, 1])",
    "cauchy() + arcsine()",
    "polynomial(lambda a, b: a*b + b*a + a**2, semicircle(), wishart(0.5))",
    "polynomial(lambda a, b: I*(a*b - b*a), wishart(0.5), projector(1/3))",
    "uniform(0, 1) + discrete([1, 2, 3, 4, 5, 6, 7, 9])",
    "discrete([-1, 2]) * discrete([0, 1, 4])",
    "(semicircle() + projector(0.3)) * marchenko_pastur(0.4)",
    "discrete([-1, 0.5, 3]).compress(0.3)",
    "wishart(452/1257, C=discrete([1, 3, 9]), A=exponential_decay(2))",
    "wishart(2.5, C=discrete([1, 8])).dual(2.5)",
    "wishart(0.3, A=arma([0.5], [0.2, 0.3]))",
    "wishart(0.3, A=arma([], [0.3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.2]))",
    "wishart(0.3, W=ewma(4))",
    "wishart(0.3, W=log_weights(2))",
    "wishart(0.3, W=power_weights(0.3))",
    "wishart(0.3, W=weights(lambda t: 1 + t^2))",
    "wishart(0.3, A=exponential_decay(1), W=ewma(2))",
    "lagged_wishart(0.5)",
    "lagged_wishart(0.5, A=exponential_decay(1), blocks=3)",
    "marchenko_pastur(0.3).map(lambda x: 1/(1 + x))",
    "(semicircle() + projector(0.5)).map(lambda x: x^3 - x)",
    "discrete([-1, 0.5, 3]).free_sum(2.5)",
    "discrete([0, 1, 3]).free_power(4)",
    "uniform(1, 2).free_power(3.7)",
    "wishart(2) * projector(0.7) * wishart(0.3) * inverse_wishart(0.4) * wishart(1)",
    "uniform(1, 2) * discrete([1, 3]) * discrete([1, 2]) * uniform(1, 3)",
    "semicircle() + arcsine() + uniform(0, 1) + projector(0.3)",
    "mixture([wishart(0.2), 3 + semicircle()])",
    "wishart(0.3, W=student_weights(23.4))",
    "from_density(lambda x: exp(-x^2), -oo, oo) + semicircle(9)",
    "wishart(0.3, C=from_density(lambda x: x*(3 - x), 0, 2))",
    "uniform(1, 4).map(sqrt)",
    "free_stable(1.37, 0.4) + free_stable(0.6)",
    "wishart(0.3, C=free_stable(0.73, 1)) - free_stable(1.25, 0.8)",
    "wishart(0.3, A=autocovariance(lambda k: exp(-k^2)))",
    "from_transform('R', z + 1/(1 - z))",
    "from_transform('G', Integral(1/(z - t^2), (t, 0, 1)))",
    "block([[wigner('A', 0.5), gaussian('X', 0.5)], [gaussian('X', 0.5).T, 1]]).law()",
    "(gaussian('X', 0.5) @ (lag_operator() + lag_operator().T) @ gaussian('X', 0.5).T"
    " + gaussian('X', 0.5) @ gaussian('Y', 0.5).T + gaussian('Y', 0.5) @ gaussian('X', 0.5).T).law()",
]
#: Bases that are never built, the one kind that has no numbers, and those that are not symmetric.
WITHOUT_ROOTS = {"Pair", "Copies", "Diagonal", "Explicit", "_KnownWeights", "Arbitrary", "Isotropic", "Lagged"}


def _nodes(text):
    whole = frv.parse(text)._node
    return list(dict.fromkeys([*descendants(whole), *descendants(whole.reduced)]))


def _subclasses(kind):
    return {kind} | {inner for direct in kind.__subclasses__() for inner in _subclasses(direct)}


def test_every_kind_is_among_the_laws():
    kinds = {kind.__name__ for kind in _subclasses(Node) if kind.__module__.startswith("frvsym._models")}
    assert kinds - {type(node).__name__ for text in LAWS for node in _nodes(text)} == WITHOUT_ROOTS


@pytest.mark.sweep(9)
@pytest.mark.parametrize("text", LAWS)
def test_newton_from_random_starts_gets_one_root_accepted(text):
    for node in _nodes(text):
        found = accepted_roots(node)
        for (point, (_, accepted)), expected in zip(found.items(), law_of(node).green(list(found)), strict=True):
            assert len(accepted) <= 1, (node, point)
            assert accepted == pytest.approx([expected], rel=1e-7) or not (accepted or point.imag), (node, point)


def test_the_random_starts_find_roots_to_reject():
    # The equation is a cubic.
    found = accepted_roots(frv.parse("discrete([-1, 0.5, 3]).compress(0.3)")._node)
    assert np.mean([len(enclosed) == 3 for enclosed, _ in found.values()]) > 0.9


@pytest.mark.parametrize("text", LAWS)
def test_a_half_plane_rule_has_a_self_map(text):
    assert [node for node in _nodes(text) if isinstance(node.relation.branch, HalfPlane) and escapes(node)] == []


def test_a_continuation_is_told_by_its_path_alone_and_proves_nothing():
    law = frv.parse("from_transform('G', log(z/(z - 1)))")
    found = accepted_roots(law._node)
    assert max(len(accepted) for _, accepted in found.values()) > 1
    points = np.array([point for point in found if point.imag])
    assert law.green(points) == pytest.approx(np.log(points / (points - 1)), rel=1e-12)
    with pytest.raises(frv.NoClosedFormError, match="no proof"):
        law.density_enclosure(0.5)


@dataclass(frozen=True)
class NaiveInformationPlusNoise(Node):
    """G = b·G_H(b²z - (1 - r)b) with b = 1 - rG. The map from G to G does not keep to the lower half-plane."""

    r: sp.Expr
    signal: Node

    @cached_property
    def relation(self):
        g, green, moment = sp.Dummy(), sp.Dummy(), sp.Dummy()
        b = 1 - self.r * g
        calls = (Call(self.signal, b**2 * z - (1 - self.r) * b, green, moment),)
        return Relation(g, z * g - 1, calls, (g,), (g - b * green,), HalfPlane(-1, lambda w: [1 / w]))

    def bound(self, sizes):
        return 4 * (1 + sizes[0])


def test_a_map_that_leaves_its_half_plane_is_exposed_and_proves_nothing():
    node = NaiveInformationPlusNoise(sp.Rational(9, 10), frv.discrete([0.1])._node)
    assert escapes(node) > 10
    assert max(len(accepted) for _, accepted in accepted_roots(node).values()) > 1
    with pytest.raises(frv.NoClosedFormError, match="no proof"):
        law_of(node).density_enclosure(2)


def test_a_relation_needs_a_rule_for_all_its_unknowns():
    u, v = sp.symbols("u v")
    for unknowns, options in (
        ((u,), {}),
        ((u, v), {"branch": HalfPlane(1, lambda w: [w])}),
        ((u,), {"branch": DistinctRoots(lambda w: [w])}),
    ):
        with pytest.raises(TypeError, match="branch rule"):
            Relation(u, u, (), unknowns, tuple(x - z for x in unknowns), **options)
    assert "proof" not in inspect.signature(Continuation).parameters and Continuation().proof is None


def test_a_map_that_leaves_its_half_plane_only_far_out_is_exposed_too():
    assert escapes(NaiveInformationPlusNoise(sp.Rational(1, 100), frv.discrete([1, 4])._node))


# A kind says the same thing in several ways, and each is used by another question.


@pytest.mark.parametrize("text", LAWS)
def test_the_relation_gives_m_and_sigma_that_go_with_its_g(text):
    for node in _nodes(text):
        point = (0.3 + 0.4j) * float(spectrum(node).scale)
        green = complex(law_of(node).green(point))
        probe = spectrum(Probe(node)).solver
        u = np.array(probe.state(acb(point)), complex).reshape(-1, 1)
        moment, sigma = (rows[0, 0] for rows in probe.system.run(DOUBLES, np.array([point]), u, "M", "G"))
        assert (moment, sigma) == pytest.approx((point * green - 1, point - 1 / green), rel=1e-9), node


@dataclass(frozen=True)
class Probe(Node):
    """Shows an ingredient's M, and its Σ in the place of G."""

    inner: Node

    @cached_property
    def relation(self):
        green, moment, sigma = sp.Dummy(), sp.Dummy(), sp.Dummy()
        return Relation(sigma, moment, (Call(self.inner, z, green, moment, sigma),))

    def bound(self, sizes):
        return sizes[0]


@pytest.mark.sweep(9)
@pytest.mark.parametrize("text", LAWS)
def test_the_equation_and_the_moments_go_with_the_relation(text):
    law = frv.parse(text)
    scale = float(spectrum(law._node).scale)
    if "cauchy" in text or "stable" in text:
        with pytest.raises(frv.InvalidInputError, match="does not exist"):
            law.moments(2)
    else:
        far = 1e5j * scale
        mean, square = (complex(moment.evalf(30)) for moment in law.moments(2))
        found = complex((sp.I * sp.Rational(repr(far.imag)) * law.green(far, dps=25) - 1).expand().evalf(25)) * far
        assert found == pytest.approx(mean + square / far, abs=1e-2 * abs(square / far))
    # A long filter's equation is past the limit, and an integral takes the other solver long.
    if not spectrum(law._node).solver.system.integrated:
        point = (0.3 + 0.4j) * scale
        assert complex(law.equation("G").solver(12)(point)) == pytest.approx(law.green(point), rel=1e-10)


@pytest.mark.parametrize("text", LAWS)
def test_a_sample_goes_with_the_relation_the_bound_and_the_atoms(text):
    law = frv.parse(text)
    values, scale = law.sample_eigenvalues(60 if "from_transform" in text else 300, seed=0), spectrum(law._node).scale
    size = np.quantile(np.abs(values), 0.8)
    assert size / 4 < float(scale) < 200 * size
    point = np.median(values) + 0.5j * np.subtract(*np.quantile(values, [0.9, 0.1]))
    assert np.mean(1 / (point - values)) == pytest.approx(law.green(point), rel=0.04)
    atoms = law.atoms()
    places, counts = np.unique(values.round(9), return_counts=True)
    assert places[counts > 0.05 * len(values)] == pytest.approx([float(x) for x in atoms if atoms[x] > 0.05], abs=1e-8)
    assert all(np.mean(values == float(x)) == pytest.approx(float(mass), abs=0.02) for x, mass in atoms.items())


def test_a_composition_that_is_silent_on_its_atoms_or_its_support_is_refused():
    @dataclass(frozen=True)
    class Same(Node):
        inner: Node

        @cached_property
        def relation(self):
            green, moment, sigma = (sp.Dummy() for _ in range(3))
            return Relation(green=green, moment=moment, calls=(Call(self.inner, z, green, moment, sigma),))

    class WithoutAtoms(Same):
        def candidate_atoms(self):
            return []

    with pytest.raises(NotImplementedError, match="candidate_atoms"):
        assert spectrum(Same(frv.projector(0.5)._node)).atoms
    with pytest.raises(NotImplementedError, match="intervals or images"):
        assert spectrum(WithoutAtoms(frv.semicircle()._node)).bands
