"""Do the 90% intervals for a scheme's level, slope and groups hold? Simulated lives, real NUTS.

    python benchmarks/experience.py [--schemes 200] [--deaths 50 500 5000]

Each scheme's lives go through `read_members` and `experience`. Its truth is drawn from the priors,
where coverage should be 90% exactly, or is the same for all: 80% of the table at age 80, 5% more
in ten years of age, and 30% less in the top pension band than in the bottom one.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import bayesfrail as bf

AGES, YEARS, BANDS = np.arange(60, 121), np.arange(2015, 2021), (4000, 8000, 16000, 30000)
TABLE = 1 / (1 + np.exp(11 - 0.1 * AGES))
DEATHS_PER_LIFE = 0.19


def true_effects(rng: np.random.Generator, from_priors: bool) -> tuple[float, float, np.ndarray]:
    """Return the log level at age 80, the slope, and the effect of each band."""
    trend, priors = np.linspace(-1, 1, len(BANDS) + 1), bf.ExperiencePriors()
    if not from_priors:
        return np.log(0.8), np.log(1.05), trend * np.log(0.7) / 2
    bands = rng.normal(size=len(trend)) + 2 * rng.normal() * trend
    return *rng.normal(0, [priors.level, priors.slope]), bands * rng.normal(0, priors.groups)


def one_scheme(rng: np.random.Generator, deaths: int, from_priors: bool) -> dict[str, float]:
    """Simulate five years of a scheme, and say whether each interval holds the truth."""
    level, slope, effects = true_effects(rng, from_priors)
    lives = round(deaths / DEATHS_PER_LIFE / (1 if from_priors else 0.8))
    amount, entry = 9000 * rng.lognormal(0, 0.8, lives), 60 + 38 * rng.beta(1.3, 2.2, lives)
    band = np.searchsorted(BANDS, amount, "right")
    effects = effects - effects[band].mean()
    edges = np.append(AGES, AGES[-1] + 1)
    hazard = np.append(0, np.cumsum(TABLE * np.exp(level + slope * (AGES - 80) / 10)))
    reached = np.interp(entry, edges, hazard) + rng.exponential(size=lives) / np.exp(effects[band])
    death = np.interp(reached, hazard, edges)
    records = {"birth": YEARS[0] - entry, "entry_age": entry, "amount": amount}
    records |= {"exit_age": np.minimum(death, entry + 5), "died": death < entry + 5}
    members = bf.read_members(pd.DataFrame(records), bands=BANDS)
    basis = xr.DataArray(np.tile(TABLE, (len(YEARS), 1)), {"year": YEARS, "age": AGES})
    study = bf.experience(members, basis, draws=1000, seed=int(rng.integers(2**31)))

    levels = study.levels
    share = study.table("pension_band").set_index("pension_band")["expected"]
    share = share.reindex(list(levels.effects["pension_band"]), fill_value=0)
    centre = level + slope * (levels.central_age - 80) / 10
    *_, top = levels.effects["pension_band"].values()
    pairs = {
        "level": (levels.level, centre + np.average(effects, weights=share)),
        "slope": (levels.slope, slope),
        "top band": (levels.level + top, centre + effects[-1]),
    }
    held = {name: 0.05 < np.mean(draws < truth) < 0.95 for name, (draws, truth) in pairs.items()}
    return held | {"mean deaths": members.deaths, "credibility": study.credibility}


def main() -> None:
    """Print the coverage for each number of deaths and kind of truth."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--schemes", type=int, default=200)
    parser.add_argument("--deaths", type=int, nargs="+", default=[50, 500, 5000])
    parser.add_argument("--truths", nargs="+", default=["priors", "fixed"])
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", bf.ConvergenceWarning)
    rng, rows = np.random.default_rng(options.seed), {}
    for truth in options.truths:
        for deaths in options.deaths:
            found = [one_scheme(rng, deaths, truth == "priors") for _ in range(options.schemes)]
            rows[truth, deaths] = pd.DataFrame(found).mean()
    print(pd.DataFrame(rows).T.round(3).to_string())
    print(f"The standard error of a coverage is {np.sqrt(0.09 / options.schemes):.3f}.")


if __name__ == "__main__":
    main()
