import numpy as np
import pytest
from matplotlib.figure import Figure

from ballisto import analysis, ar, bcg, ensemble, evaluate, modes, plot, simulate, vitals


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def truth():
    return simulate.recording(duration=60, motion=[(20, 25)])


@pytest.fixture(scope="module")
def compared(truth):
    return ensemble.compare(*analysis.prepare(truth.bcg, truth.fs), truth.r_times)


def test_a_long_signal_is_thinned_without_losing_a_spike(ax):
    x = np.zeros(1_000_000, dtype=np.int16)
    x[654_321] = 7
    assert plot.signal(x, 1000, beats=[1, 2, 2000], ax=ax) is ax
    times, values = ax.lines[0].get_data()
    assert len(times) < 20_000
    assert values.max() == 7
    assert times[values.argmax()] == pytest.approx(654.321, abs=0.3)
    assert len(ax.collections[0].get_segments()) == 2


def test_names_are_never_mathematics_and_never_vanish(compared, ax):
    plot.average(compared.averages["all"]["dba"], names=["_x", r"$\oops{$", "z"], unit="$^$", ax=ax)
    ax.figure.draw_without_rendering()
    assert len(ax.get_legend().get_texts()) == 3


def test_without_axes_a_pyplot_figure_is_made(truth):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = plot.intervals(truth.r_times)
    assert ax.figure is pyplot.gcf()
    np.testing.assert_allclose(ax.lines[0].get_ydata()[1:], 1e3 * np.diff(truth.r_times))
    pyplot.close(ax.figure)


def test_a_rate_spans_its_windows(ax):
    plot.rate(vitals.heart_rate(np.arange(0.2, 60, 0.5)), ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_data(), [[0, 30, 30, 60], [120] * 4])


def test_activity_bars_lie_where_the_motion_is(truth, ax):
    plot.activity(bcg.activity(truth.bcg, truth.fs), ax=ax)
    (heavy,) = ax.collections[0].get_paths()
    np.testing.assert_allclose(heavy.get_extents().intervalx, (20, 25), atol=1)


def test_agreement_draws_the_bias_and_limits(ax):
    plot.agreement(evaluate.bland_altman([10, 20, 30], [11, 22, 33]), ax=ax)
    assert [line.get_ydata()[0] for line in ax.lines[1:]] == pytest.approx([2, 0.04, 3.96])


def test_the_comparison_has_a_bar_for_each_method(compared, ax):
    plot.comparison(compared, ax=ax)
    assert [bar.get_height() for bar in ax.patches] == [r["peak_norm"] for r in compared.table()]


def test_a_loop_is_closed_and_in_the_plane_asked_for(compared, ax):
    loops = ensemble.loops(compared.averages["all"]["rr"])
    points = plot.loop(loops, quantity="velocity", channels=(2, 0), ax=ax).lines[0].get_xydata()
    np.testing.assert_array_equal(points, loops.velocity[:, [2, 0]])
    np.testing.assert_array_equal(points[0], points[-1])


def test_the_sharpest_poles_lie_on_a_tone(ax):
    x = np.sin(2 * np.pi * 30 * np.arange(200) / 200) + np.random.default_rng(0).normal(
        0, 0.05, 200
    )
    poles = plot.spectrum(ar.time_varying(x, 200), ax=ax).collections[-1]
    sharpest = poles.get_offsets()[np.argsort(poles.get_sizes())[-10:], 1]
    np.testing.assert_allclose(sharpest, 30, atol=5)


def test_modes_are_labelled_with_their_energy(ax):
    plot.modes(modes.fit([[3.0, 0, 0], [0, 1, 0]], count=2), 500, ax=ax)
    assert ax.get_legend_handles_labels()[1] == ["Mode 1: 90.0%", "Mode 2: 10.0%"]


def test_empty_results_give_empty_figures(ax):
    empty = ensemble.average(np.zeros((100, 2)), 100, [])
    plot.signal(np.zeros((0, 2)), 100, beats=[], ax=ax)
    plot.rate(vitals.heart_rate([]), ax=ax)
    plot.intervals([], ax=ax)
    plot.average(empty, ax=ax)
    plot.loop(ensemble.loops(empty), ax=ax)
    plot.agreement(evaluate.bland_altman([], []), ax=ax)
    ax.figure.draw_without_rendering()
    assert {len(line.get_xdata()) for line in ax.lines} == {0}
