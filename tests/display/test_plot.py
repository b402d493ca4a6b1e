"""What a picture shows, and that its axes stay usable."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import frvsym as frv


@pytest.fixture
def ax():
    return Figure().subplots()


def on_screen(ax, x, y):
    """As shares of the axes' width and height."""
    ax.figure.draw_without_rendering()
    return ax.transAxes.inverted().transform(ax.transData.transform(np.column_stack([x, y]))).T


@pytest.mark.parametrize(("shift", "narrowest"), [(0, 0.05), (3, 0.015)])
def test_every_island_is_visible(shift, narrowest, ax):
    law = frv.wishart(0.1, C=frv.discrete([1, 100, 10000])) - shift
    law.plot(ax=ax)
    for band in law.support():
        x = np.linspace(*band, 50)[1:-1]
        across, up = on_screen(ax, x, law.density(x))
        assert np.ptp(across) > narrowest and 0.2 < up.max() < 1


@pytest.mark.parametrize(
    "law",
    [
        frv.wishart(0.2, A=frv.exponential_decay(50)),
        frv.wishart(0.9),
        frv.mixture([frv.uniform(0, 1), frv.semicircle(1e-5) + 2]),
    ],
    ids=str,
)
def test_a_finite_peak_is_whole(law, ax):
    law.plot(ax=ax)
    x = np.concatenate([low + (high - low) * np.geomspace(1e-7, 0.99, 2000) for low, high in law.support()])
    assert 0.7 < on_screen(ax, x, law.density(x))[1].max() < 1


def test_a_pole_is_cut(ax):
    assert 1 < frv.wishart(1).plot(ax=ax).get_ylim()[1] < 5


def test_the_axes_still_rescale(ax):
    frv.wishart(1).plot(ax=ax).plot([9], [7])
    assert ax.get_xlim()[1] > 9 and 7 < ax.get_ylim()[1] < 8 and ax.get_ylim()[0] == 0
    ax.set(xlim=(0, 2), xlabel="mine")
    assert frv.wishart(2).plot(ax=ax).get_xlim() == (0, 2) and ax.get_xlabel() == "mine" and ax.figure.axes == [ax]


def test_labels(ax):
    for law in (frv.wishart(n / 1257, A=frv.exponential_decay(2)) for n in (100, 452)):
        law.plot(ax=ax)
    frv.semicircle().plot(ax=ax, label="mine", color="k", linestyle="--")
    assert [text.get_text() for text in ax.get_legend().texts] == ["$r$ = 0.0796", "$r$ = 0.36", "mine"]
    assert (ax.lines[-1].get_color(), ax.lines[-1].get_linestyle()) == ("k", "--")
    frv.wishart(1 / 3).plot(ax=ax)
    assert ax.lines[-1].get_label() == "wishart(0.333)" and ax.lines[2].get_label() == "mine"


def test_masses_have_their_own_axis(ax):
    frv.wishart(4).plot(ax=ax)
    (inset,) = ax.child_axes
    assert "mass" in inset.get_ylabel() and "density" in ax.get_ylabel()
    assert inset.lines[0].get_xydata().tolist() == [[0, 0.75]]


@pytest.mark.parametrize("options", [{}, {"bins": 7}, {"bins": [0, 1, 2, 20]}, {"log": True}, {"log": "y"}], ids=str)
def test_the_histogram_has_the_mass_of_the_density(options, ax):
    law = frv.wishart(2)
    law.plot(law.sample_eigenvalues(200, seed=0), ax, **options)
    assert sum(bar.get_width() * bar.get_height() for bar in ax.patches) == pytest.approx(0.5)
    assert options.get("bins") != 7 or len(ax.patches) == 7


def test_a_range(ax):
    x, y = frv.cauchy().plot(ax=ax, xlim=(1, 100), log="x").lines[0].get_data()
    assert ax.get_xlim() == (1, 100) and y == pytest.approx(1 / (np.pi * (1 + x**2))) and x.max() > 99


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"xlim": (2, 1)}, "xlim"),
        ({"xlim": (0, 1), "log": True}, "positive"),
        ({"log": "z"}, "log must"),
        ({"bins": 5}, "eigenvalues"),
        ({"eigenvalues": [1, 2], "bins": [2, 1]}, "bins"),
        ({"colour": "k"}, "matplotlib line"),
    ],
)
def test_bad_options(options, words, ax):
    with pytest.raises(frv.InvalidInputError, match=words):
        frv.wishart(0.5).plot(ax=ax, **options)
    assert not ax.has_data()


def test_what_a_logarithmic_axis_leaves_out_is_said(ax):
    frv.semicircle().plot(ax=frv.wishart(2).plot(ax=ax, log=True))
    assert sum("off the axis" in text.get_text() for text in ax.get_legend().texts) == 2


def test_a_small_panel_makes_room_for_its_legend():
    law, ax = frv.discrete(range(4)) + frv.semicircle(0.02), Figure(figsize=(3, 2.5)).subplots()
    law.plot(ax=ax, label="theory")
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y0 > ax.transData.transform((0, ax.lines[0].get_ydata().max()))[1]


def test_the_legend_keeps_off_a_stem():
    law = frv.projector(0.4) + frv.projector(0.7)
    ax = law.plot(law.sample_eigenvalues(360, 5, seed=0))
    ax.figure.canvas.draw()
    box, (x, top) = ax.get_legend().get_window_extent(), ax.child_axes[0].transData.transform((1, 0.3))
    assert not box.x0 < x < box.x1 or box.y0 > top
