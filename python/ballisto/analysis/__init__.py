"""One recording from file to results: picks the stages and gathers what they find."""

from ._analysis import Analysis, load
from ._roles import guess_roles
from ._settings import Settings

__all__ = ["Analysis", "Settings", "guess_roles", "load"]
