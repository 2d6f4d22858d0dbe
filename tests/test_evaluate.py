import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from ballisto import Beats, evaluate

ticks = st.lists(st.integers(0, 300), max_size=25).map(lambda t: np.array(t, float) / 100)


@settings(max_examples=200)
@given(ticks, ticks, st.integers(0, 40))
def test_matching_is_the_best_assignment(reference, found, tolerance):
    distance = np.abs(reference[:, None] - found)
    cost = np.where(distance <= tolerance / 100 + 1e-9, distance - 1000, 0)
    chosen = cost[linear_sum_assignment(cost)]
    chosen = chosen[chosen < 0] + 1000
    score = evaluate.match(reference, found, tolerance=tolerance / 100)
    assert score.hits == len(chosen)
    assert (score.missed, score.extra) == (len(reference) - len(chosen), len(found) - len(chosen))
    assert np.abs(score.errors).sum() == pytest.approx(chosen.sum(), abs=1e-9)


def test_shares_follow_from_the_counts():
    score = evaluate.match([1, 2, 3, 4], [0.9, 1.02, 2.96, 7, 8, np.nan])
    assert (score.sensitivity, score.precision, score.f1) == (2 / 4, 2 / 5, 4 / 9)
    assert score.errors == pytest.approx([0.02, -0.04])
    assert score.timing_error == pytest.approx(0.03)


@pytest.mark.parametrize("origin", [0.0, 1.7e9])
def test_events_exactly_the_tolerance_apart_match(origin):
    samples = np.arange(1000) * 301
    reference = origin + samples / 360
    assert evaluate.match(reference, origin + (samples + 54) / 360).f1 == 1
    assert evaluate.match(reference, origin + (samples + 55) / 360).f1 == 0


def test_a_detector_that_counts_every_beat_twice_gets_one_hit_a_beat():
    reference = np.arange(30_000.0)
    score = evaluate.match(reference, np.concatenate([reference - 0.1, reference + 0.01]))
    assert (score.hits, score.extra) == (30_000, 30_000)
    assert score.timing_error == pytest.approx(0.01)


def test_ignored_spans_count_on_neither_side():
    score = evaluate.match([1, 2, 3, 4], [1, 2.4, 2.6, 4, 9], ignore=[(1, 3.5), (4, np.inf)])
    assert (score.hits, score.missed, score.extra) == (2, 0, 0)


def test_nothing_to_count_gives_nan():
    score = evaluate.mechanical([1, 2], [])
    assert (score.match.f1, score.intervals.coverage) == (0, 0)
    assert np.isnan([score.delay, score.match.precision, score.intervals.error]).all()
    score = evaluate.mechanical([], [1, 2])
    assert np.isnan([score.match.sensitivity, score.intervals.coverage]).all()
    assert np.isnan(evaluate.bland_altman([1], [2]).limits).all()


@settings(max_examples=100)
@given(ticks, ticks)
def test_no_delay_puts_more_beats_near_the_reference(reference, found):
    def near(delay):
        return (np.abs(found[:, None] - delay - reference) <= 0.04 + 1e-9).any(axis=1).sum()

    delay = evaluate.delay(reference, found)
    assert near(delay) == max(map(near, np.arange(-10, 61) / 100))
    assert math.isnan(delay) or -0.1 <= delay <= 0.6


def test_a_constant_delay_is_found_and_removed():
    reference = np.cumsum(np.random.default_rng(0).uniform(0.4, 1.2, 200))
    score = evaluate.mechanical(reference, reference + 0.4321)
    assert score.delay == pytest.approx(0.4321)
    assert (score.match.f1, score.intervals.coverage) == (1, 1)
    assert score.intervals.error < 1e-12


def test_mechanical_beats_match_within_75_ms():
    found = np.arange(20.0) + 0.2
    found[[3, 5, 10]] += -0.039, 0.07, 0.085
    assert evaluate.mechanical(np.arange(20.0), found).match.hits == 19


def test_an_interval_is_scored_against_the_one_that_holds_its_midpoint():
    beats = Beats([0, 1.1, 2, 3, 4, 9], [np.nan, 1.1, 0.9, 1.0, np.nan, 5], np.ones(6))
    score = evaluate.intervals([0, 1, 3, 4, 5], beats)
    assert score.errors == pytest.approx([0.1, -0.55, -0.5])
    assert (score.error, score.coverage) == pytest.approx((1.15 / 3, 2 / 4))


def test_a_gap_in_the_reference_is_not_scored():
    reference = Beats([0, 1, 5, 6], [np.nan, 1, np.nan, 1], np.ones(4))
    score = evaluate.intervals(reference, np.arange(7))
    assert (score.error, score.covered, score.count) == (0, 2, 2)


def test_rate_error_counts_labelled_windows_without_an_estimate():
    score = evaluate.rates([60, 70, np.nan, 80], [61, np.nan, 99, 77])
    assert (score.error, score.count, score.missing) == (2, 3, 1)


def test_limits_of_agreement_use_the_sample_deviation():
    score = evaluate.bland_altman([10, 20, 30, np.nan], [11, 22, 33, 5])
    assert score.bias == 2
    assert score.limits == pytest.approx((0.04, 3.96))
    assert list(score.means) == [10.5, 21, 31.5]


def test_pooling_adds_counts_and_does_not_average_averages():
    long = evaluate.mechanical(np.arange(91.0), np.arange(91.0) + 0.2)
    pooled = evaluate.pool([long, evaluate.mechanical(np.arange(11.0), [])])
    assert (pooled.match.sensitivity, pooled.intervals.coverage) == (91 / 102, 0.9)
    assert math.isnan(pooled.delay)
    rates = evaluate.pool([evaluate.rates([1, 1, 1], [2, 2, 2]), evaluate.rates([1], [6])])
    assert (rates.error, rates.count) == (2, 4)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: evaluate.match([[1]], [1]), ValueError, "reference must be"),
        (lambda: evaluate.match([1], [np.inf]), ValueError, "found must be finite"),
        (lambda: evaluate.match([1], [1], tolerance=-1), ValueError, "tolerance"),
        (lambda: evaluate.match([1], [1], ignore=(1, 2)), ValueError, "spans"),
        (lambda: evaluate.rates([1], [1, 2]), ValueError, "one length"),
        (lambda: evaluate.pool([]), ValueError, "at least one"),
        (lambda: evaluate.pool([evaluate.match([], []), 1]), TypeError, "Match, int"),
    ],
)
def test_bad_input_is_refused(call, error, words):
    with pytest.raises(error, match=words):
        call()
