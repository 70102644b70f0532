"""How long it takes, and how much memory, to make an env of many homes with a year of half hours each.

python benchmarks/homes.py [NUMBER_OF_HOMES ...]
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

import metergym  # noqa: F401

TIMES = pd.date_range("2023-01-01", "2024-01-01", freq="30min", tz="Europe/London", inclusive="left")


def write(folder, n_homes):
    """The same readings as a folder of CSV files and as one Parquet table."""
    watts = np.random.default_rng(0).gamma(2, 250, (n_homes, TIMES.size)).astype(np.int32)
    stamps = [f"{stamp.isoformat()}," for stamp in TIMES]
    (folder / "folder").mkdir()
    for home, row in enumerate(watts):
        lines = map(str.__add__, stamps, map(str, row.tolist()))
        (folder / "folder" / f"{home}.csv").write_text("\n".join(["time,power (W)", *lines]))
    homes = pd.Categorical.from_codes(np.repeat(np.arange(n_homes), TIMES.size), list(map(str, range(n_homes))))
    times = TIMES[np.tile(np.arange(TIMES.size), n_homes)]
    pd.DataFrame({"home": homes, "time": times, "total_w": watts.ravel()}).to_parquet(folder / "table.parquet")


def make(path):
    started_s = time.process_time()
    gym.make("metergym/PrivacyCost-v0", homes=path, timezone="Europe/London", observation="extended").reset()
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{time.process_time() - started_s:.1f} CPU seconds, {peak_gb:.2f} GB")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--make"]:
        make(sys.argv[2])
    elif sys.argv[1:2] == ["--write"]:
        write(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        for count in sys.argv[1:] or ["250", "1000"]:
            with tempfile.TemporaryDirectory() as scratch:
                # Each part has its own process, so that its peak is its own.
                subprocess.run([sys.executable, __file__, "--write", scratch, count], check=True)
                for name in ("folder", "table.parquet"):
                    print(f"{count} homes, {name}: ", end="", flush=True)
                    subprocess.run([sys.executable, __file__, "--make", f"{scratch}/{name}"], check=True)
