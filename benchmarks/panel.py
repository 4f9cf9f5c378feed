"""How well `recommended` forecasts real populations, beside other models.

    python benchmarks/panel.py WORLD                      the long panel, to 40 years and age 100
    python benchmarks/panel.py WORLD --parts              and what each part adds, with peers
    python benchmarks/panel.py WORLD --panel pensioners   the same, fitted to ages 60-100 alone
    python benchmarks/panel.py WORLD --panel short        four countries, to 15 years and age 90
    python benchmarks/panel.py WORLD --country FIN BEL    the panel's origins in other countries

WORLD is a folder of HMD 1x1 deaths and exposures, named like USA.Deaths_1x1.txt. Each scored
country is left out of its reference, and takes the constants that the other countries chose
(choose_constants.py). Every forecast year of every case has equal weight; panel_cases.py defines
the scores. The exit status is 1 if a target is missed.
"""

import argparse
import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from panel_cases import Case, band, panel, recommended, score, score_fit
from world import EASTERN, PARTS_OF

import bayesfrail as bf
from bayesfrail.parallel import job_cores, run_jobs

CONSTANTS = Path(__file__).with_name("constants_by_country.json")
BEST, RIVAL = "recommended", "lee-carter-misfit"
SCORES = ["coverage", "e60 coverage", "CRPS", "CRPS 60-84", "CRPS 85+", "e60 CRPS"]
SCORES += ["e60 bias", "above"]

TARGETS = {
    "long": {
        "coverage": (0.87, 0.93),
        "e60 coverage": (0.85, 0.95),
        "above": (0, 0.02),
        "CRPS": (0, [0.084, 0.129, 0.175]),
        "CRPS 85+": (0, [0.051, 0.072, 0.090]),
        "e60 CRPS": (0, [0.245, 0.51, 0.78]),
    },
    "pensioners": {"coverage": (0.86, 0.95)},
    "short": {"coverage": (0.86, 0.94), "CRPS": (0, 0.072)},
}
"""The range that each score must lie in: in every band, or for the short panel as a whole."""

WORST_BESIDE_RIVAL = 1.03


def parts(model: bf.Model) -> dict[str, bf.Model]:
    """Return the model with one part taken away at a time."""
    spread = model.misfit
    return {
        "without frailty": model.replace(frailty=None),
        "without the reference": model.replace(reference=None),
        "without the recent trend": model.replace(misfit=spread.replace(trend_half_life=0.5)),
        "without catching up": model.replace(
            misfit=spread.replace(catch_up=0, shape_catch_up=0, sex_catch_up=0, catch_up_error=0)
        ),
        "without its own cohort effects": model.replace(
            misfit=spread.replace(cohort=0, birth_year=0)
        ),
        "with one volatility for all": model.replace(misfit=spread.replace(volatility=1.7)),
    }


def run_case(job: tuple[Case, argparse.Namespace]) -> pd.DataFrame:
    """Return the scores of each model in one case."""
    case, options = job
    past, actual = case.data(options.data or options.world)
    country = PARTS_OF.get(case.country, case.country)
    best = recommended(options.world, country, json.loads(CONSTANTS.read_text()).get(country, {}))
    settings = {"seed": case.seed(options.seed), "cores": job_cores(), "progress": False}

    def scored(model: bf.Model | str, method: str) -> pd.DataFrame:
        fit = bf.fit(model, past, method, **settings)
        table = score_fit(case, fit, actual, options.samples)
        return table.assign(converged=fit.diagnostics.converged)

    tables = {BEST: scored(best, options.method)}
    if options.rival or options.parts:
        tables[RIVAL] = scored(RIVAL, options.method)
    if options.parts:
        tables |= {name: scored(model, "mle") for name, model in parts(best).items()}
        tables["lee-carter"] = scored(bf.preset("lee-carter", jump_off="observed"), "mle")
    return pd.concat(tables, names=["model"]).reset_index("model")


def in_groups(cases: list[Case]) -> Iterator[list[Case]]:
    """Yield the cases of each sex and origin about four at a time, in the panel's order."""
    for key in dict.fromkeys((case.sex, case.origin) for case in cases):
        alike = [case for case in cases if (case.sex, case.origin) == key]
        for places in np.array_split(np.arange(len(alike)), max(len(alike) // 4, 1)):
            yield [alike[place] for place in places]


def run_li_lee(job: tuple[list[Case], argparse.Namespace]) -> pd.DataFrame:
    """Fit a group of cases together, on the years that all of them have."""
    group, options = job
    pasts, actuals = zip(*(case.data(options.data or options.world) for case in group), strict=True)
    together = bf.MortalityData.combine({c.country: p for c, p in zip(group, pasts, strict=True)})
    model = bf.preset("li-lee", jump_off="observed")
    fit = bf.fit(model, together, "mle", seed=options.seed, progress=False)
    forecast = bf.forecast(fit, max(len(a.years) for a in actuals), samples=options.samples)
    rng, tables = np.random.default_rng(options.seed), []
    for case, actual in zip(group, actuals, strict=True):
        rates = forecast.rates.sel(population=case.country, year=actual.years).values
        tables.append(score(case, rng.poisson(rates * actual.exposure.fillna(0).values), actual))
    return pd.concat(tables).assign(model="li-lee", converged=fit.diagnostics.converged)


def show(title: str, scores: pd.DataFrame, by: list) -> None:
    """Print the mean scores of each group as a Markdown table."""
    table = scores.groupby(by, sort=False, observed=True)[SCORES].mean()
    print(f"\n{title}\n\n| {' | '.join([*table.index.names, *SCORES])} |")
    print("|" + "---|" * (len(by) + len(SCORES)))
    for labels, row in table.iterrows():
        print(f"| {' | '.join([*map(str, np.atleast_1d(labels)), *(f'{v:.3f}' for v in row)])} |")


def report(name: str, scores: pd.DataFrame) -> bool:
    """Print the tables, and return whether the targets are met."""
    scores = scores.assign(
        years="1-15" if name == "short" else band(scores["ahead"]).astype(str),
        region=np.where(scores["country"].isin(EASTERN), "east", "west"),
    )
    best, both = (scores[scores["model"].isin(names)] for names in ([BEST], [BEST, RIVAL]))
    show("By years ahead", scores.sort_values("years", kind="stable"), ["years", "model"])
    show("By origin", both.sort_values("origin", kind="stable"), ["origin", "model"])
    show("By region and sex", best, ["region", "sex"])
    show("By country", best, ["country"])
    fits = scores.groupby(["model", "country", "sex", "origin"])["converged"].first()
    print()
    for model, converged in fits.groupby("model"):
        print(f"{model}: {converged.sum()} of {len(converged)} fits converged")
    met = {"every fit converges": fits[BEST].all()}
    for target, (low, high) in TARGETS[name].items():
        means = best.groupby("years")[target].mean()
        highest = high[: len(means)] if isinstance(high, list) else high
        met[f"{target} from {low} to {high}"] = ((means >= low) & (means <= highest)).all()
    by_origin = both.groupby(["origin", "model"])["CRPS"].mean().unstack()
    if RIVAL in by_origin:
        worst = (by_origin[BEST] / by_origin[RIVAL]).max()
        met[f"the worst origin's CRPS, {worst:.3f} of {RIVAL}'s"] = worst <= WORST_BESIDE_RIVAL
    for target, passed in met.items():
        print(f"{target}: {'met' if passed else 'MISSED'}")
    return all(met.values())


def main() -> int:
    """Run the cases that the command line asks for."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("world", type=Path)
    parser.add_argument("--panel", default="long", choices=TARGETS)
    parser.add_argument("--country", nargs="+", default=[], help="HMD codes; default: the panel's")
    parser.add_argument("--data", type=Path, help="a file or folder with those countries")
    parser.add_argument("--rival", action="store_true", help=f"score {RIVAL} too")
    parser.add_argument("--parts", action="store_true", help="and parts and peers, by mle")
    parser.add_argument("--method", default="nuts", choices=("nuts", "map", "mle"))
    parser.add_argument("--samples", type=int, default=300, help="paths of each forecast")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, help="processes; default: one for each core")
    parser.add_argument("--csv", type=Path, help="write every case's scores to this file")
    options = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfrailWarning)
    cases = panel(options.panel, options.data or options.world, tuple(options.country))
    work = [(run_case, {case: (case, options) for case in cases})]
    if options.parts:
        work.append((run_li_lee, {group[0]: (group, options) for group in in_groups(cases)}))
    tables = []
    with bf.open_executor(workers=options.workers) as executor:
        for function, jobs in work:
            done = {o.key: o for o in run_jobs(function, jobs, executor=executor, progress=True)}
            if failures := [f"{key}: {o.error}" for key, o in done.items() if o.failed]:
                sys.exit("\n".join(failures))
            tables += [done[key].value for key in jobs]
            if options.csv:
                pd.concat(tables).to_csv(options.csv, index=False)
    return 0 if report(options.panel, pd.concat(tables, ignore_index=True)) else 1


if __name__ == "__main__":
    sys.exit(main())
