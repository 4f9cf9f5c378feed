"""Forecast accuracy on real data: the 24-case panel, other origins, and what each component adds.

    python benchmarks/panel.py HMD_DIR                  the recommended preset on the panel
    python benchmarks/panel.py HMD_DIR --components     what each component adds
    python benchmarks/panel.py HMD_DIR --cases other    other origins; also late, early, NOR, ...
    python benchmarks/panel.py HMD_DIR --country SWE    the panel's origins in another country
    python benchmarks/panel.py HMD_DIR --checks         the pandemic, small funds and the time

Each case fits the 31 years to an origin at ages 0-90 and forecasts 15. Deaths are drawn at the
exposures that then occurred. Cells, then cases, are averaged with equal weight. "e60" is the
years lived from 60 to 91. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import bayesfrail as bf
from bayesfrail.batching.workers import open_executor
from bayesfrail.evaluation.backtest.backtest import score_forecast
from bayesfrail.parallel import job_cores, job_seed, run_jobs

PANEL_COUNTRIES = ("USA", "GBR_NP", "AUS", "FRATNP")
PANEL_ORIGINS = (1980, 1989, 1999)
BANDS = ((1, 5), (6, 10), (11, 15))
TARGETS = {
    "coverage": (0.86, 0.94),
    "coverage 60+": (0.86, 0.94),
    "e60 coverage": (0.83, 0.96),
    "CRPS": (0.0, 0.082),
    "CRPS 60+": (0.0, 0.052),
    "e60 CRPS": (0.0, 0.31),
}
STMOMO = {"CRPS": 0.0929, "CRPS 60+": 0.0593, "e60 CRPS": 0.351}
"""StMoMo 0.4.1.9000's Lee-Carter on the panel, from observed jump-off rates: its better setting."""


class Case(NamedTuple):
    """One fit, and the years that it is scored on. `share` of the deaths are kept."""

    country: str
    sex: str
    origin: int
    window: int = 31
    horizon: int = 15
    ages: tuple[int, int] = (0, 90)
    share: float = 1.0


def cases(origins: dict[str, tuple[int, ...]], **design: object) -> list[Case]:
    """Return both sexes of each country at its origins."""
    return [
        Case(country, sex, origin, **design)
        for country, years in origins.items()
        for sex in ("male", "female")
        for origin in years
    ]


ONE_ORIGIN = {"USA": (1985,), "GBR_NP": (2004,), "AUS": (1995,), "FRATNP": (1992,)}
CASES = {
    "panel": cases(dict.fromkeys(PANEL_COUNTRIES, PANEL_ORIGINS)),
    "NOR": cases({"NOR": (*PANEL_ORIGINS, 2004)}),
    "other": cases(
        {"USA": (1970, 2002), "GBR_NP": (1994,), "AUS": (1975, 2004), "FRATNP": (2002,)}
    ),
    "early": cases({"USA": (1963,), "AUS": (1955, 1965), "NOR": (1976,)}),
    "late": cases(
        {"USA": (2007,), "GBR_NP": (2009,), "AUS": (2009,), "FRATNP": (2007,)}, horizon=10
    ),
    "short": cases(ONE_ORIGIN, window=10),
    "pensioners": cases(ONE_ORIGIN, ages=(55, 95)),
    "fund": cases(ONE_ORIGIN, ages=(55, 95), share=0.001),
}


def variants(components: bool, peer: bool) -> dict[str, dict[str, bf.Model]]:
    """Return the models in groups that share the first's fit and differ only in the forecast."""
    best = bf.preset("recommended")
    if not components:
        plain = {"lee-carter, observed jump-off": bf.preset("lee-carter", jump_off="observed")}
        return {"recommended": {"recommended": best}} | ({"lee-carter": plain} if peer else {})
    counted = bf.preset("lee-carter-gamma", counts=best.counts)

    def with_misfit(**changes: object) -> bf.Model:
        return counted.replace(misfit=best.misfit.replace(**changes), jump_off="smoothed")

    return {
        "lee-carter": {"lee-carter": bf.preset("lee-carter")},
        "lee-carter-gamma": {"+ frailty, variance 0.73": bf.preset("lee-carter-gamma")},
        "overdispersed": {
            "+ negative binomial deaths": counted,
            "+ smoothed jump-off": counted.replace(jump_off="smoothed"),
            "+ misfit in level": with_misfit(
                cohort=0.0, birth_year=0.0, trend=0.0, common_trend=False
            ),
            "+ misfit along cohorts": with_misfit(trend=0.0, common_trend=False),
            "+ each age's own trend": with_misfit(common_trend=False),
            "+ measured from one steady trend": with_misfit(),
        },
        "recommended": {
            "+ variance by skill, shocks: recommended": best,
            "recommended, observed jump-off": best.replace(jump_off="observed"),
            "recommended, fitted jump-off": best.replace(jump_off="fitted"),
        },
        "no-frailty": {"recommended without frailty": best.replace(frailty=None)},
    }


@cache
def read(folder: Path, country: str, sex: str) -> bf.MortalityData:
    """Return one population of an HMD folder."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.DataWarning)
        return bf.read(folder, country=country, sex=sex)


def run_case(job: tuple[Case, str, dict[str, bf.Model], argparse.Namespace]) -> pd.DataFrame:
    """Fit one case once, and return the mean scores of each model for each band of horizons."""
    case, group, models, options = job
    first, seed = case.origin - case.window + 1, job_seed(options.seed, *case)
    data = read(options.hmd, case.country, case.sex)
    data = data.select(years=(first, case.origin + case.horizon), ages=case.ages)
    data = data if case.share == 1 else data.thin(case.share, seed=seed)
    past, model = data.select(years=(first, case.origin)), next(iter(models.values()))
    settings = {"method": options.method, "seed": seed, "draws": options.draws}
    name = f"{group}-{case.country}-{job_seed(0, model.to_toml(), settings)}.nc"
    if options.fits and (options.fits / name).is_file():
        fit = bf.load(options.fits / name)
    else:
        fit = bf.fit(model, past, **settings, cores=job_cores(), progress=False)
        if options.fits:
            fit.save(options.fits / name)
    rows = []
    for label, variant in models.items():
        extras = fit.extras if variant.misfit == model.misfit else {}
        same = fit if variant == model else fit.replace(model=variant, extras=extras)
        future = bf.forecast(same, case.horizon, samples=options.samples)
        rates, lives = score_forecast(future, data)
        for band in ("all", *BANDS):
            low, high = (1, case.horizon) if band == "all" else band
            cells, years = (table[table["horizon"].between(low, high)] for table in (rates, lives))
            if len(cells):
                labels = {"model": label, "years": band if band == "all" else f"{low}-{high}"}
                rows.append(case._asdict() | labels | means(cells, years))
    variance = float(fit.estimates.get("frailty_variance", 0.0))
    return pd.DataFrame(rows).assign(converged=fit.diagnostics.converged, variance=variance)


def means(cells: pd.DataFrame, years: pd.DataFrame) -> dict[str, float]:
    """Return one case's mean scores, of log rates and of life expectancies."""
    found = {}
    for pattern, rows in (("{}", cells), ("{} 60+", cells[cells["age"] >= 60]), ("e60 {}", years)):
        names = {"coverage_50": "50%", "coverage_80": "80%", "coverage_90": "coverage"}
        for score, name in (names | {"crps": "CRPS", "bias": "bias"}).items():
            found[pattern.format(name)] = rows[score].mean()
    return found


def show(title: str, scores: pd.DataFrame, by: list[str], columns: list[str]) -> None:
    """Print the means over the cases as a Markdown table."""
    table = scores.groupby(by, sort=False)[columns].mean().reset_index()
    print(f"\n{title}\n\n| {' | '.join(table.columns)} |\n|{'---|' * table.shape[1]}")
    for _, row in table.iterrows():
        numbers = (f"{row[c]:.{4 if c.startswith('CRPS') else 3}f}" for c in columns)
        print(f"| {' | '.join([*map(str, row[by]), *numbers])} |")


def report(name: str, scores: pd.DataFrame, components: bool) -> bool:
    """Print the tables of one set of cases, and return whether the targets that apply are met."""
    whole = scores[scores["years"] == "all"]
    show(f"Cases: {name}, 90% intervals", whole, ["model"], [*TARGETS, "e60 bias"])
    count = whole["model"].nunique()
    print(
        f"\n{whole['converged'].sum()} of {len(whole)} converged, in {len(whole) // count} cases."
    )
    if components:
        return True
    scores, whole = (table[table["model"] == "recommended"] for table in (scores, whole))
    levels = [p.format(n) for p in ("{}", "{} 60+", "e60 {}") for n in ("50%", "80%", "coverage")]
    show("By years ahead", scores, ["years"], [*levels, *STMOMO])
    show("By population", whole, ["country", "sex"], [*TARGETS, "e60 bias", "variance"])
    if name != "panel":
        return True
    print()
    met = {target: low <= whole[target].mean() <= high for target, (low, high) in TARGETS.items()}
    for target, (low, high) in TARGETS.items():
        value = whole[target].mean()
        gain = f", {1 - value / STMOMO[target]:.0%} better than StMoMo" if target in STMOMO else ""
        print(f"{target}: {value:.4f}{gain}; {low} to {high}: {'met' if met[target] else 'MISSED'}")
    return all(met.values())


def check(options: argparse.Namespace) -> bool:
    """Print the effect of the pandemic, the convergence on small funds and the time of a fit."""
    warnings.simplefilter("ignore", bf.BayesfrailWarning)
    uk, settings = read(options.hmd, "GBR_NP", "male"), {"seed": options.seed, "progress": False}
    lives = {}
    for last in (2019, 2021):
        fit = bf.fit("recommended", uk.select(years=(1990, last), ages=(0, 90)), **settings)
        lives[last] = bf.forecast(fit, 2040 - last).life_expectancy(65)[:, -1].median().item()
        print(f"UK males, 1990-{last}: median e65 in 2040 is {lives[last]:.2f}")
    met = [abs(lives[2021] - lives[2019]) < 0.5]

    usa = read(options.hmd, "USA", "male").select(years=(1980, 2010), ages=(0, 90))
    bf.fit("lee-carter-gamma", usa, draws=10, **settings)  # Compiles it.
    ratios = []
    for _ in range(5):
        times = [time.perf_counter()]
        for name in ("lee-carter-gamma", "recommended"):
            bf.fit(name, usa, **settings)
            times.append(time.perf_counter())
        ratios.append((times[2] - times[1]) / (times[1] - times[0]))
    low, _, wall, _, high = sorted(ratios)
    print(f"Once compiled, a fit takes {wall:.1f} times lee-carter-gamma's ({low:.1f}-{high:.1f})")
    met.append(wall < 4)

    for lives_per_member in (1000, 5000):
        fund = uk.select(years=(1980, 2019), ages=(55, 95))
        fund = fund.thin(1 / lives_per_member, seed=options.seed)
        found = bf.fit("recommended", fund, **settings).diagnostics
        print(f"UK males 55-95, 1 in {lives_per_member:,}: {found}", flush=True)
        met.append(found.converged)
    return all(met)


def main() -> int:
    """Run the cases that the command line asks for."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("hmd", type=Path, help="a folder or zip of HMD deaths and exposures")
    parser.add_argument("--cases", nargs="+", choices=CASES, help="default: panel")
    parser.add_argument(
        "--country", nargs="+", default=[], help="HMD codes, at the panel's origins"
    )
    parser.add_argument("--components", action="store_true", help="add them one at a time")
    parser.add_argument("--peer", action="store_true", help="score Lee-Carter too")
    parser.add_argument("--checks", action="store_true", help="the pandemic, funds and time")
    parser.add_argument("--method", default="nuts", choices=("nuts", "map", "mle"))
    parser.add_argument("--draws", type=int, default=1000, help="in each of four chains")
    parser.add_argument("--samples", type=int, default=1000, help="paths of each forecast")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, help="processes; default: one for each core")
    parser.add_argument("--fits", type=Path, help="a folder in which fits are kept and reused")
    parser.add_argument("--csv", type=Path, help="write every case's scores to this file")
    options = parser.parse_args()
    usual = [] if options.country or options.checks else ["panel"]
    sets = {name: CASES[name] for name in options.cases or usual}
    sets |= {code: cases({code: PANEL_ORIGINS}) for code in options.country}
    passed, tables = not options.checks or check(options), []
    with open_executor(workers=options.workers) as executor:
        for name, chosen in sets.items():
            jobs = {
                (group, *case[:3]): (case, group, models, options)
                for group, models in variants(options.components, options.peer).items()
                for case in chosen
            }
            done = {o.key: o for o in run_jobs(run_case, jobs, executor=executor, progress=True)}
            if failures := [f"{key}: {o.error}" for key, o in done.items() if o.failed]:
                sys.exit("\n".join(failures))
            tables.append(pd.concat([done[key].value for key in jobs]).assign(cases=name))
            passed &= report(name, tables[-1], options.components)
            sys.stdout.flush()
            if options.csv:
                pd.concat(tables).to_csv(options.csv, index=False)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
