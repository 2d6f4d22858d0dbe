"""Cross-validation by person, with modes and weights fitted afresh in every fold."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._result import Result
from ._models import answers, classes, fit_classifier, fit_regression, targets
from ._modes import batch


class RegressionValidation(Result):
    """How a regression does on people whom it has not seen. Errors are in the values' unit.

    Attributes
    ----------
    predictions, folds
        For each waveform, its estimate by the model that left it out, and its fold's number.
    rmse
        Root mean square error of the predictions.
    baseline_rmse
        The same for always answering the training folds' mean.
    r2
        ``1 - (rmse / baseline_rmse) ** 2``. At or below 0 the waveforms told nothing.
    """

    predictions: Floats
    folds: NDArray[np.intp]
    rmse: float
    baseline_rmse: float
    r2: float


class ClassifierValidation(Result):
    """How a classifier does on people whom it has not seen. A share of no cases is NaN.

    Attributes
    ----------
    scores, predictions, folds
        For each waveform, its score and answer (1, 0, or NaN for undecided) by the model that left
        it out, and its fold's number.
    decided
        The share of waveforms that got a yes or a no.
    accuracy
        The share of those answers that were right.
    yes_accuracy, no_accuracy
        The share of the yeses, and of the noes, that were right.
    baseline_accuracy
        The share of the commoner class among the decided: what one fixed answer would reach.
    """

    scores: Floats
    predictions: Floats
    folds: NDArray[np.intp]
    decided: float
    accuracy: float
    yes_accuracy: float
    no_accuracy: float
    baseline_accuracy: float


def validate_regression(
    waveforms: ArrayLike,
    values: ArrayLike,
    *,
    persons: ArrayLike | None = None,
    folds: int = 10,
    seed: int = 0,
    count: int | None = None,
    energy: float = 0.95,
) -> RegressionValidation:
    """Cross-validate `fit_regression`, fitting both modes and weights afresh in each fold.

    Parameters
    ----------
    waveforms, values, count, energy
        As in `fit_regression`.
    persons
        A name or number per waveform; one person's waveforms stay in one fold. By default each
        waveform is of a different person.
    folds
        How many folds. With no more persons than that, each is left out in turn.
    seed
        Fixes how persons are dealt to folds.
    """
    array = batch("waveforms", waveforms)
    values = targets("values", values, len(array))
    fold = _deal(_owners(persons, len(array)), folds, seed)
    predictions, baseline = np.empty((2, len(array)))
    for number in range(fold.max() + 1):
        held = fold == number
        model = fit_regression(array[~held], values[~held], count=count, energy=energy)
        predictions[held], baseline[held] = model.predict(array[held]), values[~held].mean()
    rmse, baseline_rmse = (
        float(np.sqrt(np.mean((guess - values) ** 2))) for guess in (predictions, baseline)
    )
    r2 = 1.0 - (rmse / baseline_rmse) ** 2 if np.ptp(values) > 0 else np.nan
    return RegressionValidation(predictions, fold, rmse, baseline_rmse, r2)


def validate_classifier(
    waveforms: ArrayLike,
    labels: ArrayLike,
    *,
    persons: ArrayLike | None = None,
    folds: int = 10,
    seed: int = 0,
    count: int | None = None,
    energy: float = 0.95,
    confidence: float = 2 / 3,
) -> ClassifierValidation:
    """Cross-validate `fit_classifier`, as `validate_regression` does a regression.

    Each class needs two or more persons, and is spread evenly over the folds.
    """
    array = batch("waveforms", waveforms)
    labels = classes(labels, len(array))
    owners = _owners(persons, len(array))
    for label in (0, 1):
        if len(np.unique(owners[labels == label])) < 2:
            raise ValueError(
                f"validation needs two or more persons in each class, got one with label {label}"
            )
    yeses = np.bincount(owners, labels) / np.bincount(owners)
    fold = _deal(owners, folds, seed, strata=yeses)
    scores = np.empty(len(array))
    for number in range(fold.max() + 1):
        held = fold == number
        scores[held] = fit_classifier(
            array[~held], labels[~held], count=count, energy=energy, confidence=confidence
        ).score(array[held])
    predictions = answers(scores)
    decided, right = np.isfinite(predictions), predictions == labels
    return ClassifierValidation(
        scores=scores,
        predictions=predictions,
        folds=fold,
        decided=_share(decided),
        accuracy=_share(right[decided]),
        yes_accuracy=_share(right[predictions == 1]),
        no_accuracy=_share(right[predictions == 0]),
        baseline_accuracy=0.5 + abs(_share(labels[decided] == 1) - 0.5),
    )


def _owners(persons: ArrayLike | None, count: int) -> NDArray[np.intp]:
    """Each waveform's person as a number from 0."""
    names = np.arange(count) if persons is None else np.asarray(persons)
    if names.shape != (count,):
        raise ValueError(
            f"persons must have one entry for each of the {count} waveforms, "
            f"got shape {names.shape}"
        )
    if names.dtype.kind in "fO":
        # An unknown person may be anyone, so no fold is safe for that waveform.
        for index, name in enumerate(names):
            if name is None or name != name:
                raise ValueError(f"persons must name everyone, got {name} at index {index}")
        names = names.astype(str)
    return np.unique(names, return_inverse=True)[1]


def _deal(
    owners: NDArray[np.intp], folds: int, seed: int, *, strata: Floats | None = None
) -> NDArray[np.intp]:
    """Each waveform's fold: persons are shuffled, put in order of `strata` and dealt in turn."""
    folds = _checks.integer("folds", folds, least=2)
    if owners.max() == 0:
        raise ValueError("validation needs waveforms of two or more persons, got one")
    order = np.random.default_rng(_checks.integer("seed", seed)).permutation(owners.max() + 1)
    if strata is not None:
        order = order[np.argsort(strata[order], kind="stable")]
    return (np.argsort(order) % folds)[owners]


def _share(cases: NDArray[np.bool_]) -> float:
    return float(cases.mean()) if len(cases) else np.nan
