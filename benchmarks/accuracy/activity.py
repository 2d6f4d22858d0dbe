"""Motion against the mattress labels, and occupancy on real and simulated recordings."""

from pathlib import Path

import numpy as np

from ballisto import bcg, simulate

from .. import recordings
from . import percent, table


def _mattress(data: Path) -> str:
    records = list(recordings.mattress(data))
    found = [bcg.activity(record["BCG"], record.fs) for record in records]
    pairs = {
        record.name: np.array([result.motion, record.labels["motion"]]) > 0
        for record, result in zip(records, found, strict=True)
    }
    pairs["all"] = np.hstack(list(pairs.values()))
    exits = [", ".join(f"{time:.0f}" for time in result.exits) or "none" for result in found]
    rows = []
    for (name, (ours, label)), times in zip(pairs.items(), [*exits, None], strict=True):
        shares = (ours == label).mean(), ours[label].mean(), 1 - ours[~label].mean()
        rows.append([name, len(label), *(percent(share, 1) for share in shares), times])
    header = ["mattress", "seconds", "agreement %", "moving found %", "still found %", "exits (s)"]
    return table(header, rows)


def _present(data: Path) -> str:
    rows = []
    for name, load, channels in (
        ("vhd, six axes", recordings.vhd, recordings.VHD_AXES),
        ("bed, four cells", recordings.bed, recordings.BED_CELLS),
    ):
        found = [bcg.activity(record[channels], record.fs) for record in load(data)]
        motion = np.concatenate([result.motion for result in found])
        occupied = np.concatenate([result.occupied for result in found])
        shares = occupied.mean(), (motion == 1).mean(), (motion == 2).mean()
        exits = sum(len(result.exits) for result in found)
        rows.append([name, len(motion), *(percent(share, 1) for share in shares), exits])
    return table(
        ["someone is present", "seconds", "occupied %", "light %", "heavy %", "exits"], rows
    )


def _simulated() -> str:
    rows = []
    for noise in (0.05, 0.3):
        agreement, heavy, errors, count = [], [], [], 0
        for seed in range(10):
            truth = simulate.recording(
                duration=400,
                fs=100,
                channels=1 + 2 * (seed % 2),
                noise=noise,
                exits=[(100, 160), (300, 340)],
                postures=[50, 250],
                motion=[(200, 215)],
                seed=seed,
            )
            found = bcg.activity(truth.bcg, truth.fs)
            agreement.append(found.occupied == truth.occupied)
            heavy.append((found.motion == 2) == (truth.motion == 2))
            changes = np.concatenate([found.entries, found.exits])
            count += len(changes)
            errors += [np.abs(changes - time).min(initial=np.inf) for time in (100, 160, 300, 340)]
        shares = percent(np.mean(agreement), 1), percent(np.mean(heavy), 1)
        rows.append([noise, *shares, f"{count} for {len(errors)}", f"{max(errors):.0f}"])
    header = ["simulated, noise / J", "occupancy right %", "heavy motion right %"]
    return table([*header, "entries and exits", "worst error (s)"], rows)


def report(data: Path | None) -> str:
    real = [_mattress(data), _present(data)] if data else []
    return "\n\n".join([*real, _simulated()])
