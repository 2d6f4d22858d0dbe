"""One recording from file to results: picks the stages and gathers what they find."""

from ._analysis import Analysis, load
from ._roles import guess_roles
from ._run import analyze
from ._settings import Settings
from ._signals import prepare

__all__ = ["Analysis", "Settings", "analyze", "guess_roles", "load", "prepare"]
