"""Many recordings in one resumable run, on every core or on a cluster: see docs/cohort.md."""

from ._run import TIMEOUT as TIMEOUT
from ._run import Cohort, run

__all__ = ["Cohort", "run"]
