"""Peak memory of a long forecast as the number of paths grows tenfold.

    python benchmarks/memory.py HMD_DIR

A 100-year `recommended` forecast for US males aged 0 to 90 gives a life expectancy and an annuity
in every year. Each size runs in its own process, from the same saved fit.
"""

import sys
import tempfile
from pathlib import Path

from speed_tools import arguments, measure, number, print_table, ratio, target

FIT = """
import sys, bayesfrail as bf
data = bf.read(sys.argv[1], country="USA", sex="male").select(years=(1980, 2010), ages=(0, 90))
bf.fit("recommended", data, sys.argv[3], seed=1, progress=False).save(sys.argv[2])
"""
FORECAST = """
import sys, bayesfrail as bf
forecast = bf.forecast(bf.load(sys.argv[1]), 100, samples=int(sys.argv[2]))
forecast.life_expectancy(65)
forecast.annuity(65)
"""


def main() -> None:
    """Print the peak memory at each size, and the targets."""
    given = arguments(__doc__, "memory", limit=(900, "seconds after which a process is stopped"))
    sizes, method = ((20, 200), "mle") if given.smoke else ((2_000, 20_000), "nuts")
    with tempfile.TemporaryDirectory() as folder:
        fit = Path(folder) / "fit.nc"
        measure("fit", [sys.executable, "-c", FIT, given.hmd, fit, method], limit=given.limit)
        runs = [
            measure(f"{n:,} paths", [sys.executable, "-c", FORECAST, fit, n], limit=given.limit)
            for n in sizes
        ]
    few, many = (run.get("megabytes") for run in runs)
    rows = [
        [f"{n:,}", number(run.get("megabytes")), number(run.get("wall"))]
        for n, run in zip(sizes, runs, strict=True)
    ]
    print_table("A 100-year forecast", ["Paths", "Peak MB", "Seconds"], rows)
    targets = [
        target(f"Peak MB at {sizes[1]:,} paths", many, "under", 1000),
        target(f"Peak at {sizes[1]:,} over peak at {sizes[0]:,}", ratio(many, few), "under", 1.5),
    ]
    print_table("Targets", ["Figure", "Target", "Measured", "Verdict"], targets)


if __name__ == "__main__":
    main()
