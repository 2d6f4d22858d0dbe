"""Make the shipped weights of the "network" method: ``python -m benchmarks.train_network [PATH]``.

Only simulated signals are used. The run is seeded and on one thread; other versions of NumPy or
PyTorch, or another CPU, may round differently and so give other weights of the same quality.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from scipy.signal import butter, iirpeak, lfilter, sosfilt

from ballisto import simulate
from ballisto.bcg import train_network

SHIPPED = Path(__file__).parents[1] / "python/ballisto/bcg/_enosium/_network.npz"
PEOPLE = 700
FS = 100.0

SECONDS, PAUSE = 25, 10


def person(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One channel and its J times, as a poor sensor on a ringing support would give it."""
    shape = rng.choice(["bed", "chest"])
    made = simulate.recording(
        duration=SECONDS,
        fs=FS,
        heart_rate=np.clip(75 * np.exp(rng.normal(0, 0.4) + rng.normal(0, 0.05, 2)), 30, 200),
        breathing_rate=rng.uniform(8, 25),
        shape=shape,
        noise=rng.uniform(0, 0.15),
        variability=rng.uniform(0.01, 0.08),
        irregularity=rng.choice([0, 0, rng.uniform(0.1, 0.3)]),
        ectopy=rng.choice([0, 0, rng.uniform(0, 0.15)]),
        seed=int(rng.integers(1 << 31)),
    )
    x = made.bcg[:, rng.integers(3)]
    pitch = rng.uniform(3, 9) if shape == "bed" else rng.uniform(6, 30)
    x = x + rng.uniform(0, 4) * lfilter(*iirpeak(pitch, rng.uniform(1, 5), fs=FS), x)
    size = np.diff(x).std() * FS / (2 * np.pi * pitch)

    def drift(top: float) -> np.ndarray:
        slow = sosfilt(butter(2, top, fs=FS, output="sos"), rng.standard_normal(len(x)))
        return slow / slow.std()

    x *= np.exp(rng.uniform(0, 0.25) * drift(1.0))
    x += size * rng.uniform(0, 0.7) * drift(rng.uniform(4, 35)) * np.exp(0.4 * drift(1.5))
    return x / x.std(), made.j_times


def main(path: Path) -> None:
    rng = np.random.default_rng(0)
    people = [person(rng) for _ in range(PEOPLE)]
    pause = np.full(round(PAUSE * FS), np.nan)
    x = np.concatenate([part for samples, _ in people for part in (samples, pause)])
    beats = np.concatenate([times + k * (SECONDS + PAUSE) for k, (_, times) in enumerate(people)])
    torch.set_num_threads(1)
    train_network(x, FS, beats, epochs=10, seed=0).save(path)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else SHIPPED)
