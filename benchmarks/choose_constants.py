"""Choose the constants of `recommended` for each country of the long panel, on the other ones.

    python benchmarks/choose_constants.py WORLD

Each constant is tried at the three values of `TRIED`, with the others at their middle ones. A
country takes the lowest point of the parabola through the other countries' losses. The result goes
to constants_by_country.json, which panel.py reads. Under "all" is the choice of all countries
together, which the preset rounds.

The loss is the mean over the three bands of years of the CRPS (counted twice), the CRPS at 85 and
over, and the CRPS of e60, each as a share of its target. The CRPS hardly minds intervals that are a
little narrow, so a coverage at the edge of its target adds as much as 3% of one CRPS. Fits are by
maximum likelihood.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from panel import CONSTANTS, TARGETS
from panel_cases import Case, band, panel, recommended, score_fit

import bayesfrail as bf
from bayesfrail.parallel import run_jobs

TRIED = {
    "frailty_variance": (0.3, 0.5, 0.7),
    "trend_half_life": (6.0, 10.0, 14.0),
    "trend_renewal": (0.35, 0.75, 1.15),
    "long_term_age_error": (0.0, 0.0025, 0.005),
    "catch_up": (0.4, 0.8, 1.2),
    "shape_catch_up": (0.0, 0.4, 0.8),
    "sex_catch_up": (0.0, 0.2, 0.4),
}
WEIGHTS = {"CRPS": 2, "CRPS 85+": 1, "e60 CRPS": 1}
SLACK = {"coverage": 0.03, "e60 coverage": 0.05}
PATHS = 125


def try_case(job: tuple[Case, Path]) -> pd.DataFrame:
    """Return one case's scores for each value tried, all on the same random numbers."""
    case, folder = job
    past, actual = case.data(folder)
    middle = {name: values[1] for name, values in TRIED.items()}
    model = recommended(folder, case.country, middle).replace(counts=bf.Poisson())
    fit = bf.fit(model, past, "mle", seed=case.seed(1), progress=False)

    def scored(constants: dict[str, float]) -> pd.DataFrame:
        variance = 0 * fit.posterior["frailty_variance"] + constants["frailty_variance"]
        changed = fit.replace(
            model=model.replace(misfit=recommended(folder, case.country, constants).misfit),
            posterior=fit.posterior.assign(frailty_variance=variance),
        )
        return score_fit(case, changed, actual, PATHS)

    usual = scored(middle)
    tables = {
        (name, value): usual if value == middle[name] else scored(middle | {name: value})
        for name, values in TRIED.items()
        for value in values
    }
    return pd.concat(tables, names=["constant", "value"]).reset_index(["constant", "value"])


def choose(scores: pd.DataFrame) -> dict[str, float]:
    """Return the best value of each constant, within the range tried."""
    means = scores.groupby(["constant", "value", "years"], observed=True)[[*WEIGHTS, *SLACK]].mean()
    loss = sum(
        weight * (means[score].unstack() / TARGETS["long"][score][1]).mean(axis=1)
        for score, weight in WEIGHTS.items()
    )
    for score, slack in SLACK.items():
        loss += 0.03 * (((means[score].unstack() - 0.9) / slack) ** 2).mean(axis=1)
    chosen = {}
    for name, values in TRIED.items():
        between = np.linspace(values[0], values[-1], 41)
        parabola = np.polyval(np.polyfit(values, loss[name][list(values)], 2), between)
        chosen[name] = round(float(between[parabola.argmin()]), 5)
    return chosen


if __name__ == "__main__":
    warnings.simplefilter("ignore", bf.BayesfrailWarning)
    world = Path(sys.argv[1])
    jobs = {case: (case, world) for case in panel("long", world)}
    with bf.open_executor(workers=int(sys.argv[2]) if sys.argv[2:] else None) as executor:
        done = list(run_jobs(try_case, jobs, executor=executor, progress=True))
    if failures := [f"{outcome.key}: {outcome.error}" for outcome in done if outcome.failed]:
        sys.exit("\n".join(failures))
    table = pd.concat([outcome.value for outcome in done], ignore_index=True)
    table["years"] = band(table["ahead"])
    found = {name: choose(table[table["country"] != name]) for name in sorted({*table["country"]})}
    found["all"] = choose(table)
    lines = ",\n".join(f' "{name}": {json.dumps(chosen)}' for name, chosen in found.items())
    CONSTANTS.write_text(f"{{\n{lines}\n}}\n")
    print(pd.DataFrame(found).T.to_string())
