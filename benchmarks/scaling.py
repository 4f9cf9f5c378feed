"""Measure how time and memory grow with cells and draws, and print the tables of the docs.

    python benchmarks/scaling.py HMD_DIR

Every measurement is a process of its own, and they run one after another, so leave the machine
idle. HMD_DIR needs USA and FRATNP. With --europe FILE it measures the growth with populations
instead, on european_mortality_data.rda from the R package MultiMoMo.
"""

import json
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from speed_jobs import AGES, YEARS
from speed_tools import Figures, arguments, job, measure, number, print_table, ratio, target

HORIZON = 100


class Case(NamedTuple):
    """A model, the keywords of `bf.read`, and a multiple of the default draws."""

    model: str
    window: dict[str, Any]
    draws: int = 1


US = {"country": "USA", "sex": "male", "years": YEARS, "ages": AGES}
BASE = "US males, 1980–2010, ages 0–90"
CASES = {
    BASE: Case("lee-carter", US),
    "The same with ten times the draws": Case("lee-carter", US, 10),
    "France, 1816–2017, ages 0–100": Case(
        "lee-carter", {"country": "FRATNP", "sex": "total", "years": (1816, 2017), "ages": (0, 100)}
    ),
    "France, both sexes, 1878–2017, ages 0–100, `li-lee`": Case(
        "li-lee",
        {"country": "FRATNP", "sex": ["male", "female"], "years": (1878, 2017), "ages": (0, 100)},
    ),
}


def measure_case(name: str, hmd: Path, path: Path, draws: int, limit: float) -> list[Figures]:
    """Return the figures of a case's fit and of its forecast."""
    case = CASES[name]
    command = job("scaled_fit", hmd, path, case.model, json.dumps(case.window))
    # Compiling takes more memory than sampling, so another process fills the cache.
    measure(f"{name}: compilation", [*command, 10], limit=limit)
    fit = measure(f"{name}: fit", [*command, draws * case.draws], limit=limit)
    if "problem" in fit:
        return [fit, {}]
    return [fit, measure(f"{name}: forecast", job("valued_forecast", path, HORIZON), limit=limit)]


def print_figures(found: dict[str, list[Figures]], whole_fit: Figures) -> None:
    """Print each figure with its multiple of the first case's, and then the targets."""
    base = found[BASE]

    def cell(figures: list[Figures], step: int, key: str) -> str:
        value = figures[step].get(key)
        growth = None if figures is base else ratio(value, base[step].get(key))
        shown = figures[step].get("problem") if key == "seconds" and not value else None
        return shown or number(value) + (f" (×{growth:.1f})" if growth else "")

    fit_columns = {
        "cells": "Cells",
        "parameters": "Parameters",
        "draws": "Draws",
        "seconds": "Seconds",
        "megabytes": "Peak MB",
        "min_ess": "Smallest bulk ESS",
    }
    print_table(
        "Growth of a fit",
        ["", *fit_columns.values()],
        [[name, *(cell(case, 0, key) for key in fit_columns)] for name, case in found.items()],
    )
    print_table(
        f"Growth of a {HORIZON}-year forecast, with life expectancies and annuities",
        ["", "Seconds", "Peak MB"],
        [[name, cell(c, 1, "seconds"), cell(c, 1, "megabytes")] for name, c in found.items()],
    )
    speed = ratio(base[1].get("wall"), whole_fit.get("wall"))
    print_table(
        "Forecast targets",
        ["", "Target", "Measured", ""],
        [
            target("Forecast's whole process over the warm-cache fit's", speed, "under", 1),
            target("Forecast's peak memory, MB", base[1].get("megabytes"), "under", 1500),
        ],
    )


def print_populations(file: Path, counts: tuple[int, ...], limit: float) -> None:
    """Fit Li-Lee to more and more countries, and print the time for each of them."""
    rows = []
    for count in counts:
        found = measure(f"{count} countries", job("joint_fit", file, count), limit=limit)
        figures = [found.get(key) for key in ("parameters", "seconds", "megabytes", "min_ess")]
        figures.insert(2, ratio(found.get("seconds"), count))
        verdict = found.get("problem") or ("yes" if found["converged"] else "**no**")
        rows.append([str(count), *map(number, figures), verdict])
    columns = ["Countries", "Parameters", "Seconds", "Seconds a country", "Peak MB"]
    print_table("Growth with populations", [*columns, "Smallest bulk ESS", "Converged"], rows)


def main() -> None:
    """Run the benchmark."""
    europe = {"type": Path, "help": "the file european_mortality_data.rda"}
    limit = (600, "seconds allowed to each process")
    given = arguments(__doc__, "scaling", limit=limit, europe=europe)
    if given.europe:
        print_populations(given.europe, (2,) if given.smoke else (2, 4, 7, 14), given.limit)
        return
    names, draws = ([BASE], 100) if given.smoke else (list(CASES), 1000)
    with tempfile.TemporaryDirectory() as scratch:
        found = {
            name: measure_case(name, given.hmd, Path(scratch, f"{index}.nc"), draws, given.limit)
            for index, name in enumerate(names)
        }
    print_figures(found, measure("Warm-cache fit", job("one_fit", given.hmd)))


if __name__ == "__main__":
    main()
