"""A cohort's modes of heart motion and linear models on them, after McKay and colleagues.

No clinical coefficients come with the library: fit your own, and validate them.
"""

from ._models import Classifier, Regression, fit_classifier, fit_regression
from ._modes import Modes, angles, fit
from ._storage import load, save
from ._validation import (
    ClassifierValidation,
    RegressionValidation,
    validate_classifier,
    validate_regression,
)
from ._waveform import waveform

__all__ = [
    "Classifier",
    "ClassifierValidation",
    "Modes",
    "Regression",
    "RegressionValidation",
    "angles",
    "fit",
    "fit_classifier",
    "fit_regression",
    "load",
    "save",
    "validate_classifier",
    "validate_regression",
    "waveform",
]
