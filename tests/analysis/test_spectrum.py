"""What is computed from a node is computed once, and is no part of it."""

import gc
import weakref

import frvsym as frv
from frvsym._analysis.spectrum import certain, definite, spectrum


def test_results_are_kept_and_do_not_change_the_node():
    node, twin = (frv.wishart(0.25, C=frv.discrete([1, 4]))._node for _ in range(2))
    assert spectrum(node).bands is spectrum(node).bands
    assert spectrum(twin) is not spectrum(node)
    assert node == twin and hash(node) == hash(twin)


def test_results_die_with_their_node():
    law = frv.semicircle() + frv.projector(0.25)
    law.cdf(0.5), law.equation(), law.moments(3)
    results = weakref.ref(spectrum(law._node))
    del law
    gc.collect()
    assert results() is None


def test_a_sign_that_is_only_inferred_is_not_certain():
    searched, stated = (frv.semicircle() + frv.discrete([3, 4]))._node, (frv.semicircle() + 3)._node
    assert definite(searched) and not certain(searched)
    assert certain(stated) and definite(stated, -1) is False
