"""Linear models on the coefficients of modes."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._result import Result
from ._modes import Modes, batch, fit


class Regression(Result):
    """A linear estimate of a quantity: ``intercept + modes.project(waveforms) @ weights``."""

    modes: Modes
    intercept: float
    weights: Floats

    def predict(self, waveforms: ArrayLike) -> Floats:
        """The estimate for each of a batch of waveforms, in the unit of the fitted values."""
        return self.intercept + self.modes.project(waveforms) @ self.weights


class Classifier(Result):
    """A linear score with three answers: above 1 yes, below 0 no, between them undecided."""

    modes: Modes
    intercept: float
    weights: Floats

    def score(self, waveforms: ArrayLike) -> Floats:
        """``intercept + modes.project(waveforms) @ weights``."""
        return self.intercept + self.modes.project(waveforms) @ self.weights

    def predict(self, waveforms: ArrayLike) -> Floats:
        """For each of a batch of waveforms: 1 for yes, 0 for no, NaN for undecided."""
        return answers(self.score(waveforms))


def fit_regression(
    waveforms: ArrayLike, values: ArrayLike, *, count: int | None = None, energy: float = 0.95
) -> Regression:
    """Fit modes, then a least-squares estimate of `values` from their coefficients.

    `values` has one number per waveform; the other arguments are those of `fit`. How well the model
    fits its own data says little: see `validate_regression`.
    """
    array = batch("waveforms", waveforms)
    values = targets("values", values, len(array))
    modes = fit(array, count=count, energy=energy)
    if len(array) < len(modes.vectors) + 2:
        raise ValueError(
            f"a model on {len(modes.vectors)} modes needs at least {len(modes.vectors) + 2} "
            f"waveforms, got {len(array)}; lower count or energy, or add recordings"
        )
    coefficients = modes.project(array)
    centre = coefficients.mean(axis=0)
    # Variation at the level of the coefficients' rounding is none, and must get no weight.
    left, sizes, right = np.linalg.svd(coefficients - centre, full_matrices=False)
    real = sizes > 1e-12 * np.abs(coefficients).max()
    weights = ((values - values.mean()) @ left[:, real] / sizes[real]) @ right[real]
    return Regression(modes, float(values.mean() - centre @ weights), weights)


def fit_classifier(
    waveforms: ArrayLike,
    labels: ArrayLike,
    *,
    count: int | None = None,
    energy: float = 0.95,
    confidence: float = 2 / 3,
) -> Classifier:
    """Fit modes, then a three-way classifier on their coefficients.

    Parameters
    ----------
    waveforms, count, energy
        As in `fit`.
    labels
        One per waveform: 1 or True for yes, 0 or False for no. Both must occur.
    confidence
        Above 0.5 and at most 1. The answer is yes where the least-squares estimate of the label is
        above `confidence`, and no where it is below ``1 - confidence``.

    Notes
    -----
    McKay gives the thresholds 0 and 1 but not how the classes are coded. Coded as 0 and 1, half of
    even well separated cases would be undecided. The default codes them as -1 and 2;
    ``confidence=1`` codes them as 0 and 1. The estimate reflects how common each class is in the
    training data, and is no calibrated probability.
    """
    array = batch("waveforms", waveforms)
    labels = classes(labels, len(array))
    if not 0.5 < _checks.number("confidence", confidence) <= 1.0:
        raise ValueError(f"confidence must be above 0.5 and at most 1, got {confidence}")
    coded = (labels - (1.0 - confidence)) / (2.0 * confidence - 1.0)
    line = fit_regression(array, coded, count=count, energy=energy)
    return Classifier(line.modes, line.intercept, line.weights)


def answers(scores: Floats) -> Floats:
    """1 above 1, 0 below 0, NaN between."""
    return np.where(scores > 1.0, 1.0, np.where(scores < 0.0, 0.0, np.nan))


def targets(name: str, value: ArrayLike, count: int) -> Floats:
    """`value` checked as one finite number per waveform."""
    array = _checks.floats(name, value)
    if array.shape != (count,):
        raise ValueError(
            f"{name} must have one entry for each of the {count} waveforms, got shape {array.shape}"
        )
    _checks.finite(name, array)
    return array


def classes(labels: ArrayLike, count: int) -> Floats:
    """`labels` checked as a 0 or a 1 per waveform, with some of each."""
    array = targets("labels", labels, count)
    kinds = np.unique(array)
    if kinds.tolist() != [0.0, 1.0]:
        raise ValueError(
            "labels must be 0 (no) or 1 (yes), with some of each, "
            f"got {', '.join(f'{kind:g}' for kind in kinds[:5])}{', ...' * (len(kinds) > 5)}"
        )
    return array
