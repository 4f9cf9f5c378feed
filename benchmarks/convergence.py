"""NUTS with default settings on national and pension-fund-sized populations.

Usage: python benchmarks/convergence.py HMD_DIR [--model NAME]... [--group NAME]...
Prints one line for each fit, then a Markdown table of the worst figures in each group.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import bayesfrail as bf

MODELS = (
    "lee-carter",
    "lee-carter-gamma",
    "makeham",
    "makeham-gamma",
    "makeham-inverse-gaussian",
    "makeham-stable",
    "recommended",
)
GROUPS = ("national", "thinned")


def cases(hmd: Path, group: str, model: str) -> Iterator[tuple[str, bf.MortalityData]]:
    """Yield the name and data of each case of a group."""
    if group == "thinned":
        whole = bf.read(hmd, country="GBR_NP", sex="male", years=(1980, 2019), ages=(55, 95))
        for share in (1000, 5000):
            yield f"1/{share}", whole.thin(1 / share, seed=1)
        return
    years, ages = ((1950, 1980), (20, 100)) if "makeham" in model else ((1980, 2010), (0, 90))
    for country in ("USA", "GBR_NP", "AUS", "FRATNP"):
        for sex in ("male", "female"):
            yield f"{country} {sex}", bf.read(hmd, country=country, sex=sex, years=years, ages=ages)


def main() -> None:
    """Fit every case, and exit with status 1 if one fails its checks."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hmd", type=Path)
    parser.add_argument("--model", action="append")
    parser.add_argument("--group", action="append", choices=GROUPS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfrailWarning)
    rows = []
    for group in arguments.group or GROUPS:
        for model in arguments.model or MODELS:
            for name, data in cases(arguments.hmd, group, model):
                fit = bf.fit(model, data, seed=1, progress=False)
                checks, attempts = fit.diagnostics, fit.settings["attempts"]
                print(f"{model}, {name}: {checks}; attempt {attempts}", flush=True)
                rows.append({"group": group, "model": model, "attempts": attempts, **vars(checks)})
                rows[-1]["converged"] = checks.converged
    print("\n| Data | Preset | Converged | R-hat | Bulk ESS | Divergences | Retried |")
    print("|---|---|---|---|---|---|---|")
    for (group, model), fits in pd.DataFrame(rows).groupby(["group", "model"], sort=False):
        print(
            f"| {group} | `{model}` | {fits.converged.sum()} of {len(fits)} "
            f"| {fits.max_rhat.max():.3f} | {fits.min_ess.min():,.0f} "
            f"| {fits.divergences.sum()} | {(fits.attempts > 1).sum()} |"
        )
    raise SystemExit(not all(row["converged"] for row in rows))


if __name__ == "__main__":
    main()
