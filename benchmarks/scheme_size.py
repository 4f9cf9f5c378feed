"""Time and memory for large schemes, against the default `bayesfrail run` on the same machine.

    python benchmarks/scheme_size.py

Each job is a process of its own, imports included. A million simulated member records are read
from CSV and become exposures by sex, pension band, year and age. 100,000 pensions with birth
dates, half of them with a spouse, are read and valued on 2,000 paths: on a plain basis, and after
a study of 6,000 members that gives each pension its band's level. All also run at a quarter of the
size, to show how they grow.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayesfrail as bf

EXPOSURES = """
import sys, bayesfrail as bf
bf.read_members(sys.argv[1]).exposure(["sex", "pension_band", "year", "age"])
"""
BASIS = """
import sys, bayesfrail as bf
forecast = bf.forecast(bf.load("results/fit.nc"), samples=2000)
rates = {sex: bf.example_parameters(sex)["rate"].sel(year=2015) for sex in ("male", "female")}
basis = bf.combine({sex: bf.BaseTable(m, 2015, "m").improve(forecast) for sex, m in rates.items()})
"""
STUDY = 'basis = bf.experience(bf.read_members("members-6000.csv"), basis).adjust()\n'
VALUE = "basis.portfolio_value(sys.argv[1])"
VALUATION, ADJUSTED = BASIS + VALUE, BASIS + STUDY + VALUE


def measure(folder: Path, *words: str) -> dict[str, float]:
    """Run Python with these arguments, and return its seconds and its peak memory."""
    start = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, *words], cwd=folder, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"python {' '.join(words)} failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "CPU seconds": usage.ru_utime + usage.ru_stime, "MB": megabytes}


def write_files(folder: Path) -> None:
    """Write the simulated members and pensions."""
    members = bf.example_scheme(1_000_000).members
    for rows in (6000, 250_000, 1_000_000):
        members.head(rows).to_csv(folder / f"members-{rows}.csv", index=False)
    living = members.query("status == 'alive' and birth >= '1921'").head(100_000)
    rng = np.random.default_rng(1)
    married = rng.random(len(living)) < 0.5
    younger = pd.to_timedelta(rng.integers(-2000, 4000, len(living)), "D")
    pensions = living[["sex", "amount"]].assign(
        birth_date=living["birth"],
        spouse_birth_date=(living["birth"] + younger).where(married),
        spouse_share=0.5 * married,
    )
    for rows in (25_000, 100_000):
        pensions.head(rows).to_csv(folder / f"pensions-{rows}.csv", index=False)


def main() -> None:
    """Print each job's figures, and its time as a share of the default run's."""
    if len(sys.argv) > 1:
        write_files(Path(sys.argv[1]))
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # A child starts with its parent's peak memory, so another process writes the files.
        measure(folder, str(Path(__file__).resolve()), name)
        run = ("-m", "bayesfrail", "run", "--overwrite")
        for warming in (run, ("-c", ADJUSTED, "pensions-25000.csv")):
            measure(folder, *warming)
        found = {"default run": measure(folder, *run)}
        for rows in (250_000, 1_000_000):
            found[f"{rows:,} members"] = measure(folder, "-c", EXPOSURES, f"members-{rows}.csv")
        for words, job in (("pensions", VALUATION), ("pensions, after a study", ADJUSTED)):
            for rows in (25_000, 100_000):
                found[f"{rows:,} {words}"] = measure(folder, "-c", job, f"pensions-{rows}.csv")
    table = pd.DataFrame(found).T
    print(table.assign(share=table["seconds"] / table["seconds"].iloc[0]).round(2).to_string())


if __name__ == "__main__":
    main()
