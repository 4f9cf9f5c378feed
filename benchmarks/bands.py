"""How far a forecast from age bands lies from the forecast from single ages.

    python benchmarks/bands.py FOLDER [--method map] [--countries USA SWE] [--periods]

FOLDER holds the HMD's 1x1 deaths and exposures. Each country and sex is fitted twice by
`recommended`, over its last 40 years up to 2019: at single ages, and in the bands 0, 1-4, 5-9, ...,
85+. The table gives the median period life expectancy at 65, twenty years ahead.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesfrail as bf

HORIZON = 20
TARGET = 0.2


def outlook(data: bf.MortalityData, options: argparse.Namespace) -> tuple[float, float, bool]:
    """Return the median of e65, the width of its 90% interval, and whether the fit converged."""
    fit = bf.fit(options.model, data, options.method, seed=1, draws=options.draws, progress=False)
    forecast = bf.forecast(fit, HORIZON, samples=options.samples)
    e65 = forecast.life_expectancy(65, years=int(forecast.years[-1]))
    low, median, high = np.quantile(e65, [0.05, 0.5, 0.95])
    return median, high - low, fit.diagnostics.converged


def compare(country: str, sex: str, options: argparse.Namespace) -> dict[str, object]:
    """Return one row of the table."""
    files = [options.folder / f"{country}.{name}_1x1.txt" for name in ("Deaths", "Exposures")]
    data = bf.read(*files, sex=sex)
    last = min(int(data.years[-1]), 2019)
    first = last + 1 - min(40, (last + 1 - int(data.years[0])) // 5 * 5)
    data = data.select(years=(first, last))
    periods = range(first, last, 5) if options.periods else None
    banded = data.group(ages=[0, 1, *range(5, options.open + 1, 5)], years=periods)
    single = data.select(ages=data.default_window(bf.preset(options.model)).ages)
    (e65, width, sound), (other, other_width, both) = (
        outlook(d, options) for d in (single, banded)
    )
    return {
        "population": f"{country} {sex}",
        "single": e65,
        "banded": other,
        "difference": other - e65,
        "width_ratio": other_width / width,
        "converged": sound and both,
    }


def main() -> None:
    """Print the table, and how many populations meet the target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--countries", nargs="+")
    parser.add_argument("--model", default="recommended")
    parser.add_argument("--method", default="nuts")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--samples", type=int, default=4000)
    parser.add_argument("--open", type=int, default=85, help="the first age of the open band")
    parser.add_argument("--periods", action="store_true", help="five-year periods as well")
    options = parser.parse_args()
    found = sorted(path.name.split(".")[0] for path in options.folder.glob("*.Deaths_1x1.txt"))
    warnings.simplefilter("ignore", bf.BayesfrailWarning)
    rows = [
        compare(country, sex, options)
        for country in options.countries or found
        for sex in ("female", "male")
    ]
    table = pd.DataFrame(rows).set_index("population")
    gap = table["difference"].abs()
    print(table.round(2).to_string())
    print(
        f"Within {TARGET} years: {(gap <= TARGET).sum()} of {len(gap)}. Mean gap {gap.mean():.2f}, "
        f"largest {gap.max():.2f}, mean difference {table['difference'].mean():+.2f}."
    )


if __name__ == "__main__":
    main()
