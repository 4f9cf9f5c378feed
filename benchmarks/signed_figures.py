"""Checks of the figures that a user of `recommended` signs, on real and thinned populations.

    python benchmarks/signed_figures.py WORLD [closure children pandemic rich funds]

WORLD is a folder of HMD 1x1 files, as for panel.py. Annuities are due, at 3% a year. The forecast
does not depend on the method, so all checks but that of the funds' convergence fit by "mle". The
exit status is 1 if a target is missed.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from world import SEXES, population

import bayesfrail as bf

FUND_DEATHS = 300


def everyone(folder: Path, last: int) -> list[bf.MortalityData]:
    """Return both sexes of each country that has data for this year, up to then."""
    countries = sorted(file.name.split(".")[0] for file in folder.glob("*.Deaths_1x1.txt"))
    whole = (population(folder, country, sex, last) for country in countries for sex in SEXES)
    return [data for data in whole if data.years[-1] == last]


def forecast(data: bf.MortalityData, ages: tuple[int, int], **changes: object) -> bf.Forecast:
    """Forecast from the last 50 years."""
    data = data.select(years=(max(data.years[0], data.years[-1] - 49), data.years[-1]), ages=ages)
    model = bf.preset("recommended", counts=bf.Poisson(), **changes)
    return bf.forecast(bf.fit(model, data, "mle", seed=1, progress=False), 25, samples=250)


def annuity(future: bf.Forecast, year: int) -> float:
    """Return the annuity at 65 along the central path."""
    rates = future.extend(year + 46 - int(future.years[0])).central
    return bf.LifeTables(rates).annuity(65, years=year).item()


def fund(data: bf.MortalityData, seed: int, ages: tuple[int, int] = (60, 100)) -> bf.MortalityData:
    """Return the last 20 years of a simulated fund, with about 300 deaths a year."""
    data = data.select(years=(data.years[-1] - 19, data.years[-1]), ages=ages)
    return data.thin(min(FUND_DEATHS * 20 / float(data.deaths.sum()), 1), seed=seed)


def closure(folder: Path) -> bool:
    """Actual over expected deaths at 91-104 in 2019, from rates that end at 90."""
    ratios: dict[str, list[float]] = {"paper": [], "observed": [], "recommended": []}
    for data in everyone(folder, 2019):
        young, old = (data.select(years=(2019, 2019), ages=a) for a in ((0, 90), (91, 104)))
        earlier = data.select(years=(data.years[0], 2018))
        tables = {
            "paper": bf.LifeTables(young, closure="paper"),
            "observed": bf.LifeTables(young),
            "recommended": bf.LifeTables(forecast(earlier, (0, 90)).central),
        }
        for name, table in tables.items():
            rates = table.life_table(91, years=2019)["rate"].sel(age=old.ages)
            ratios[name].append(float(old.deaths.sum() / (rates * old.exposure).sum()))
    for name, found in ratios.items():
        median, miss = np.median(found), np.abs(np.subtract(found, 1)).mean()
        print(f"  {name}: median {median:.3f}, mean miss {miss:.1%}, {len(found)} populations")
    print("  recommended is a forecast from 2018, so its miss includes that year's.")
    return abs(np.median(ratios["observed"]) - 1) < 0.025 and (
        np.abs(np.subtract(ratios["observed"], 1)).mean() < 0.04
    )


def children(folder: Path) -> bool:
    """The annuity at 65 in 2040 from ages 0-100, over that from ages 60-100."""
    moves = {
        data.label: annuity(forecast(data, (0, 100)), 2040)
        / annuity(forecast(data, (60, 100)), 2040)
        for data in everyone(folder, 2019)
    }
    return _largest(moves) < 0.015


def pandemic(folder: Path) -> bool:
    """The annuity at 65 in 2025 by default, over that with 2020-2022 named as shock years."""
    moves, named = {}, bf.Shocks(years=(2020, 2021, 2022))
    for last in (2020, 2021):
        for number, whole in enumerate(everyone(folder, last)[::3]):
            for data in (whole, fund(whole, number)):
                ours, theirs = (forecast(data, (60, 100), **s) for s in ({}, {"shocks": named}))
                moves[f"{data.label} to {last}"] = annuity(ours, 2025) / annuity(theirs, 2025)
    return _largest(moves) < 0.01


def rich(folder: Path) -> bool:
    """A simulated fund with a share of its country's death rates: that share 25 years later."""
    met = True
    for country in ("GBR_NP", "USA", "JPN"):
        whole = population(folder, country, "male").select(years=(1990, 2019), ages=(60, 100))
        national = forecast(whole, (60, 100)).central.sel(year=2044, age=slice(65, 85))
        for share in (0.5, 0.65, 0.8):
            small = whole.thin(3000 * 30 / float(whole.deaths.sum()), seed=1)
            lighter = small.with_deaths(small.thin(share, seed=2).deaths)
            later = float((forecast(lighter, (60, 100)).central.sel(year=2044) / national).mean())
            print(f"  {country} males: {share:.2f} in the window, {later:.2f} in 2044")
            met &= np.log(later) / np.log(share) > 2 / 3
    return met


def funds(folder: Path) -> bool:
    """The convergence of NUTS on simulated funds of 300 and of 30 deaths a year."""
    met = True
    for seed, country in enumerate(("GBR_NP", "USA", "NLD", "JPN")):
        for share in (1, 0.1):
            data = fund(population(folder, country, SEXES[seed % 2]), seed).thin(share, seed=seed)
            checks = bf.fit("recommended", data, seed=seed, progress=False).diagnostics
            print(f"  {country}, {FUND_DEATHS * share:g} deaths a year: {checks}", flush=True)
            met &= checks.converged
    return met


def _largest(ratios: dict[str, float]) -> float:
    moves = {label: abs(ratio - 1) for label, ratio in ratios.items()}
    worst = max(moves, key=moves.get)
    mean = np.mean([*moves.values()])
    print(f"  {len(moves)} cases move by {mean:.2%} on average, and {moves[worst]:.2%} for {worst}")
    return moves[worst]


if __name__ == "__main__":
    warnings.simplefilter("ignore", bf.BayesfrailWarning)
    checks = {check.__name__: check for check in (closure, children, pandemic, rich, funds)}
    passed = True
    for name in sys.argv[2:] or checks:
        print(checks[name].__doc__, flush=True)
        passed &= (met := checks[name](Path(sys.argv[1])))
        print("  met" if met else "  MISSED", flush=True)
    sys.exit(0 if passed else 1)
