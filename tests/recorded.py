"""Seeded simulations whose results are on record, so that none changes unnoticed.

After a change that is meant to alter them, run ``python tests/recorded.py`` and read the diff.
"""

from pathlib import Path

import numpy as np

import released
from ballisto import analyze, simulate
from ballisto.analysis import Settings

FILE = Path(__file__).parent / "fixtures" / "recorded.json"
MECHANICAL = ["BCG0", "BCG1", "BCG2"]
# By name: the simulation's options, and the settings of its analysis.
CASES = {
    "bed": ({"duration": 90, "motion": [(20, 24)]}, {}),
    "ectopy": ({"duration": 90, "fs": 500, "ectopy": 0.1, "seed": 1}, {"window": 30}),
    "irregular chest": (
        {"duration": 60, "shape": "chest", "irregularity": 0.2, "heart_rate": 95, "seed": 2},
        {"bcg": MECHANICAL},
    ),
    "restless night": (
        {"duration": 300, "fs": 100, "postures": [70], "exits": [(130, 190)], "seed": 3},
        {"bcg": "BCG0", "start": 10},
    ),
    "ecg alone": ({"duration": 60, "noise": 0.15, "seed": 4}, {"ecg": "ECG"}),
    **{
        method: ({"duration": 40, "seed": 5}, {"bcg": MECHANICAL, "method": method})
        for method in ("sinusoid", "maxima", "network", "arc_length")
    },
}


def results(case):
    """The figures of the summary, the stages skipped, and each table of beats, to a microsecond."""
    options, settings = CASES[case]
    made = simulate.recording(**options)
    result = analyze(made.recording, reference=made.r_times, settings=Settings(**settings))
    found = {key: value for key, value in result.summary.items() if isinstance(value, int | float)}
    found |= {key: float(f"{value:.7g}") for key, value in found.items()}
    found["skipped"] = sorted(result.summary["skipped"])
    for name in sorted({"beats", "mechanical_beats"} & set(result.tables)):
        for column, values in result.tables[name].items():
            if column in ("time_s", "interval_s"):
                found[f"{name}.{column}"] = np.nan_to_num(values, nan=-1).round(6).tolist()
    return {f"{case}: {key}": value for key, value in found.items()}


if __name__ == "__main__":
    released.write(FILE, {key: value for case in CASES for key, value in results(case).items()})
