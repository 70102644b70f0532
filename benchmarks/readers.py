"""Time and memory of `read_load` on years of one-minute rows, beside a plain `pandas.read_csv` of the same file.

Run `python benchmarks/readers.py`. Each measurement has a process of its own, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from metergym.readers import read_load

ZONE = "Europe/Paris"
UCI_COLUMNS = "Date;Time;Global_active_power;Global_reactive_power;Voltage;Global_intensity;Sub_1;Sub_2;Sub_3"
# The header, the spelling of a date, the rest of a row, and a footer that makes the rows uneven.
FILES = {
    "two columns": ("time,power (kW)", "%Y-%m-%d", "{date} {clock},{kw:.3f}\n", ""),
    "nine columns": (UCI_COLUMNS, "%d/%m/%Y", "{date};{clock};{kw:.3f};0.418;234.840;18.400;0.000;1.000;17.000\n", ""),
    "nine columns and a footer": (
        UCI_COLUMNS,
        "%d/%m/%Y",
        "{date};{clock};{kw:.3f};0.418;234.840;18.400;0.000;1.000;17.000\n",
        "End of export\n",
    ),
}


def write_file(path: Path, name: str, years: float) -> tuple[int, float]:
    """Write local times through every clock change. Returns the number of rows and their energy in kWh."""
    header, date_spelling, row, footer = FILES[name]
    wall = pd.date_range("2010-01-01", periods=round(years * 365.25) * 1440, freq="min", tz=ZONE).tz_localize(None)
    kw = np.random.default_rng(0).gamma(2, 0.4, len(wall)).round(3)
    day_codes, days = pd.factorize(wall.normalize())
    dates = list(days.strftime(date_spelling))
    clocks = [f"{minute // 60:02}:{minute % 60:02}:00" for minute in range(1440)]
    with path.open("w", encoding="utf-8") as file:
        file.write(header + "\n")
        cells = zip(day_codes.tolist(), (wall.hour * 60 + wall.minute).tolist(), kw.tolist(), strict=True)
        file.writelines(row.format(date=dates[day], clock=clocks[minute], kw=value) for day, minute, value in cells)
        file.write(footer)
    return len(wall), float(kw.sum() / 60)


def time_read_load(path: Path) -> tuple[float, float, float]:
    """CPU seconds, peak GB and the kWh read."""
    started = time.process_time()
    total_kwh = read_load(path, timezone=ZONE).total_kwh
    seconds = time.process_time() - started
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return seconds, peak_bytes / 1e9, total_kwh


def time_read_csv(path: Path, separator: str) -> float:
    """CPU seconds to split the file into columns, without parsing its times."""
    started = time.process_time()
    pd.read_csv(path, sep=separator)
    return time.process_time() - started


def in_new_process(function: Callable[..., Any], *arguments: object) -> Any:
    """Call a function in a fresh interpreter."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, nargs="+", default=[2.5, 10])
    parser.add_argument("--files", choices=FILES, nargs="+", default=list(FILES))
    arguments = parser.parse_args()
    print("| file | years | MB | CPU seconds | µs a row | peak GB | times `read_csv` |\n|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "meter.csv"
        for name in arguments.files:
            for years in arguments.years:
                n_rows, written_kwh = in_new_process(write_file, path, name, years)
                seconds, peak_gb, read_kwh = in_new_process(time_read_load, path)
                np.testing.assert_allclose(read_kwh, written_kwh)
                ratio = seconds / in_new_process(time_read_csv, path, ";" if ";" in FILES[name][0] else ",")
                print(
                    f"| {name} | {years:g} | {path.stat().st_size / 1e6:.0f} | {seconds:.1f} "
                    f"| {seconds / n_rows * 1e6:.2f} | {peak_gb:.2f} | {ratio:.1f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
