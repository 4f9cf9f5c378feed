"""Time and peak memory of `bayesfrail inspect` on large simulated tables, beside pandas.

    python benchmarks/large_tables.py [--limits]

Each job is a process of its own, and the times include starting it. `--limits` adds the largest
long table and matrix that the limits allow. The exit status is 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TIME_RATIO, MEMORY_RATIO, MOST_MEGABYTES = 5, 3, 2000
YEARS, AGES = range(1950, 2020), range(101)


def write(path: Path, populations: int, layout: str) -> None:
    """Write simulated deaths and exposures: a row for each cell, or the years across."""
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(1)
    index = pd.MultiIndex.from_product([YEARS, AGES], names=["year", "age"])
    ages = index.get_level_values("age").to_numpy()
    for number in range(populations):
        exposure = (rng.uniform(2e4, 6e4, len(ages)) * np.exp(-((ages / 85) ** 6))).round(2)
        deaths = rng.poisson(exposure * np.minimum(4e-4 + 3e-5 * np.exp(0.095 * ages), 0.6))
        table = pd.DataFrame({"deaths": deaths, "exposure": exposure}, index)
        if layout == "matrix":
            table = table.rename_axis(columns="measure").astype(float).stack().unstack("year")
        table = pd.concat({f"R{number:03}": table}, names=["region"])
        table.to_csv(path, mode="a", header=not number)


def measure(*arguments: str) -> tuple[float, float, float]:
    """Run Python, and return its seconds by the clock and of CPU, and its peak megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {arguments}")
    peak = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, used.ru_utime + used.ru_stime, peak


def main() -> None:
    """Print a line for each table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limits", action="store_true")
    parser.add_argument("--write", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        return write(Path(options.write[0]), int(options.write[1]), options.write[2])
    tables = [(100, "long"), (400, "long")] + [(565, "long"), (1350, "matrix")] * options.limits
    met = True
    for populations, layout in tables:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "regions.csv")
            measure(__file__, "--write", str(path), str(populations), layout)
            theirs = measure("-c", f"import pandas; pandas.read_csv({str(path)!r})")
            ours = measure("-m", "bayesfrail", "inspect", str(path), "--population", "R001")
            size = path.stat().st_size / 1e6
        clock, cpu, memory = (a / b for a, b in zip(ours, theirs, strict=True))
        print(
            f"{populations} populations, {layout}, {size:.0f} MB: {ours[0]:.1f} s, {ours[2]:.0f} "
            f"MB; times pandas: {clock:.1f} by the clock, {cpu:.1f} in CPU, {memory:.1f} in memory"
        )
        within = clock <= TIME_RATIO and memory <= MEMORY_RATIO
        met &= ours[2] <= MOST_MEGABYTES and (within or populations > 400)
    raise SystemExit(0 if met else 1)


if __name__ == "__main__":
    main()
