"""Time and memory to value 100,000 pensions on 2,000 paths, beside the default run.

    python benchmarks/pensions.py HMD_DIR

The pensions are simulated: dates of birth, both sexes, deferred members, spouses, guarantees and
escalation, paid monthly. Each measurement is a whole process, which reads the file, forecasts US
men and women from saved fits, improves a simulated base table on every path, and values.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from speed_tools import arguments, measure, number, print_table, ratio, target

FIT = """
import sys, bayesfrail as bf
for sex in ("male", "female"):
    data = bf.read(sys.argv[1], country="USA", sex=sex).select(years=(1980, 2010), ages=(0, 100))
    bf.fit("recommended", data, "mle", seed=1, progress=False).save(f"{sys.argv[2]}-{sex}.nc")
"""
VALUE = """
import sys, numpy as np, pandas as pd, bayesfrail as bf
ages, bases = np.arange(18, 121), {}
for sex, level in (("male", 10.8), ("female", 11.2)):
    dying = np.append(0.6 / (1 + np.exp(level - 0.11 * ages[:-1])), 1)
    table = bf.read_table(pd.DataFrame({"age": ages, "qx": dying}), year=2005, sex=sex)
    fit = bf.load(f"{sys.argv[1]}-{sex}.nc")
    bases[sex] = table.improve(bf.forecast(fit, 50, samples=int(sys.argv[3])))
basis = bf.combine(bases, correlation=0.9)
print(basis.portfolio_value(sys.argv[2], date="2011-06-30", frequency=12))
"""


def simulated_pensions(count: int) -> pd.DataFrame:
    """Return a pension file for a valuation in the middle of 2011."""
    rng, day = np.random.default_rng(1), np.datetime64("2011-06-30")
    ages, married = rng.triangular(30, 68, 104, count), rng.random(count) < 0.65
    spouses = np.clip(ages + rng.normal(0, 5, count), 20, 108)
    born, spouse_born = (day - (365.25 * a).astype("timedelta64[D]") for a in (ages, spouses))
    return pd.DataFrame(
        {
            "birth_date": born,
            "sex": rng.choice(["M", "F"], count),
            "amount": rng.lognormal(8.7, 0.9, count).round(2),
            "start_age": rng.choice([60, 65], count),
            "escalation": rng.choice([0, 0.025, 0.03], count),
            "guarantee": np.clip(70 - ages, 0, 5).round(2),
            "spouse_birth_date": pd.Series(spouse_born).where(married),
            "spouse_share": 0.5 * married,
        }
    )


def main() -> None:
    """Print the time and peak memory at each size, and the targets."""
    given = arguments(__doc__, "pensions", limit=(900, "seconds after which a process is stopped"))
    count, paths = (200, 20) if given.smoke else (100_000, 2_000)
    sizes = [(count, paths), (count // 4, paths), (count, paths // 4)]
    with tempfile.TemporaryDirectory() as name:
        folder, python, runs = Path(name), sys.executable, []
        fit, file = folder / "fit", folder / "pensions.csv"
        measure("fit", [python, "-c", FIT, given.hmd, fit], limit=given.limit)
        for rows, samples in sizes:
            simulated_pensions(rows).to_csv(file, index=False)
            command = [python, "-c", VALUE, fit, file, samples]
            runs.append(measure(f"{rows:,} on {samples:,}", command, limit=given.limit))
        run = [python, "-m", "bayesfrail", "run", given.hmd, "--country", "USA", "--sex", "male"]
        run += ["--out", folder / "run", "--overwrite", *(["--method", "mle"] * given.smoke)]
        # The first run may have to compile the model, so the second is the one that counts.
        default = [measure("default run", run, limit=given.limit) for _ in range(2)][-1]
    names = [f"{rows:,} pensions, {samples:,} paths" for rows, samples in sizes]
    figures = [
        [name, number(found.get("wall")), number(found.get("megabytes"))]
        for name, found in zip([*names, "The default run"], [*runs, default], strict=True)
    ]
    print_table("Valuing pensions", ["Job", "Seconds", "Peak MB"], figures)
    whole, fewer_rows, fewer_paths = (found.get("wall") for found in runs)
    targets = [
        target("Time over the default run's", ratio(whole, default.get("wall")), "under", 1),
        target("Peak MB", runs[0].get("megabytes"), "under", 1000),
        target("Time for four times the pensions", ratio(whole, fewer_rows), "under", 4),
        target("Time for four times the paths", ratio(whole, fewer_paths), "under", 4),
    ]
    print_table("Targets", ["Figure", "Target", "Measured", "Verdict"], targets)


if __name__ == "__main__":
    main()
