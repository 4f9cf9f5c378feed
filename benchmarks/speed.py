"""Time bayesfrail and its peers in one run, and print the tables of docs/performance.md.

    python benchmarks/speed.py HMD_DIR

The data is US males, 1980-2010, ages 0-90. Every measurement is a process of its own, and they run
one after another, so leave the machine idle. A peer that is not installed is shown as such.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

from speed_jobs import AGES, YEARS, us
from speed_tools import HERE, Figures, arguments, job, measure, number, print_table, ratio, target

REPEATS = 3


def measure_all(hmd: Path, scratch: Path, limit: float, *, smoke: bool) -> dict[str, Figures]:
    """Take every measurement. The fit and the command each begin with an empty cache.

    A `smoke` run leaves out what is slow, repeats nothing and uses the caches that are there.
    """
    cells, peers = scratch / "cells.csv", HERE / "peers"
    us(hmd).to_dataset().to_dataframe().to_csv(cells)
    cache, run_cache = (None, None) if smoke else (scratch / "fit-cache", scratch / "run-cache")
    run = [
        *(sys.executable, "-m", "bayesfrail", "run"),
        *(hmd / f"USA.{kind}_1x1.txt" for kind in ("Deaths", "Exposures")),
        *("--sex", "male", "--years", "{}-{}".format(*YEARS), "--ages", "{}-{}".format(*AGES)),
        *("--out", scratch / "run", "--overwrite"),
    ]

    def slow(name: str, command: list[object], **options: Any) -> Figures:
        return {"problem": "left out"} if smoke else measure(name, command, **options)

    def median(name: str, command: list[object], cache: Path | None) -> Figures:
        runs = [measure(name, command, cache=cache) for _ in range(1 if smoke else REPEATS)]
        return sorted(runs, key=lambda run: run.get("wall", 0))[len(runs) // 2]

    return {
        "stan": slow("Stan", ["Rscript", peers / "stan.R", cells, peers / "lee_carter.stan"]),
        "gnm": slow("gnm", ["Rscript", peers / "gnm.R", cells]),
        "pystmomo": measure("pystmomo", [sys.executable, peers / "pystmomo_fit.py", cells]),
        "mle": measure("MLE", job("mle", hmd)),
        "cold": slow("Cold fit", job("one_fit", hmd), cache=cache),
        "warm": median("Warm fit", job("one_fit", hmd), cache),
        "second": measure("Second fit", job("second_fit", hmd), cache=cache),
        "pymc": slow("pm.sample", job("default_pymc", hmd), limit=limit),
        "cold run": slow("Cold command", run, cache=run_cache),
        "warm run": median("Warm command", run, run_cache),
        "refit": measure("Other data and variance", job("refits", hmd), cache=scratch / "refit"),
        "saved": measure("Saved fit", job("saved_fit", scratch / "run" / "fit.nc")),
    }


def print_figures(found: dict[str, Figures]) -> None:
    """Print the measurements, and then each target with the ratio that it is held to."""
    stan = found["stan"]

    def label(text: str, key: str) -> str:
        remark = found[key].get("problem") or found[key].get("version")
        return f"{text} ({remark})" if remark else text

    def rate(key: str, clock: str) -> float | None:
        return ratio(found[key].get("min_ess"), found[key].get(clock))

    def row(text: str, key: str, *names: str) -> list[str]:
        return [label(text, key), *(number(found[key].get(name)) for name in names)]

    posteriors = [
        ("Stan, sampling alone", "stan", "seconds"),
        ("Stan, whole process with compilation", "stan", "wall"),
        ("Default `pm.sample` on `model.to_pymc(data)`, whole process", "pymc", "wall"),
        ("bayesfrail, whole process, cold cache", "cold", "wall"),
        ("bayesfrail, whole process, warm cache", "warm", "wall"),
        ("bayesfrail, second fit in a process", "second", "seconds"),
    ]
    print_table(
        "Lee-Carter posterior",
        ["", "Seconds", "Peak MB", "Smallest bulk ESS", "ESS per second", "Largest R-hat"],
        [
            [
                *row(text, key, clock, "megabytes", "min_ess"),
                number(rate(key, clock)),
                f"{found[key]['max_rhat']:.3f}" if "max_rhat" in found[key] else "–",
            ]
            for text, key, clock in posteriors
        ],
    )
    print_table(
        "Lee-Carter maximum likelihood",
        ["", "Fit, seconds", "Bootstrap replicate, seconds", "Peak MB", "Deviance"],
        [
            row(text, key, "seconds", "replicate_seconds", "megabytes", "deviance")
            for text, key in (("gnm", "gnm"), ("pystmomo", "pystmomo"), ("bayesfrail", "mle"))
        ],
    )
    print_table(
        "The command, with the default model",
        ["", "Seconds", "Peak MB"],
        [
            row("`run` with its report, cold cache", "cold run", "wall", "megabytes"),
            row("`run` with its report, warm cache", "warm run", "wall", "megabytes"),
            row("Load that fit, forecast and report", "saved", "wall", "megabytes"),
        ],
    )

    sampling, mle = stan.get("seconds"), found["mle"].get("seconds")
    with_compiling = sampling and sampling + stan["compile_seconds"]
    imports = [found[key].get("imports_pymc") for key in ("mle", "saved")]
    targets = [
        (
            "ESS per second over Stan's sampling: whole process, warm cache",
            *(ratio(rate("warm", "wall"), rate("stan", "seconds")), "at least", 100),
        ),
        (
            "ESS per second over Stan's sampling: second fit",
            *(ratio(rate("second", "seconds"), rate("stan", "seconds")), "at least", 400),
        ),
        (
            "Warm `run` over Stan's sampling time",
            *(ratio(found["warm run"].get("wall"), sampling), "under", 0.25),
        ),
        (
            "Cold `run` over Stan's compilation plus sampling",
            *(ratio(found["cold run"].get("wall"), with_compiling), "under", 1),
        ),
        ("gnm's time over the MLE's", ratio(found["gnm"].get("seconds"), mle), "at least", 20),
        (
            "pystmomo's time over the MLE's",
            ratio(found["pystmomo"].get("seconds"), mle),
            "above",
            1,
        ),
        ("Compilations for new data", found["refit"].get("new_data"), "exactly", 0),
        ("Compilations for another fixed σ²", found["refit"].get("new_variance"), "exactly", 0),
        (
            "Imports of PyMC by the MLE, loading, forecasting and reporting",
            *(None if None in imports else sum(imports), "exactly", 0),
        ),
    ]
    print_table("Speed targets", ["", "Target", "Measured", ""], [target(*t) for t in targets])


def main() -> None:
    """Run the benchmark."""
    given = arguments(__doc__, "speed", limit=(180, "seconds allowed to pm.sample"))
    with tempfile.TemporaryDirectory() as scratch:
        print_figures(measure_all(given.hmd, Path(scratch), given.limit, smoke=given.smoke))


if __name__ == "__main__":
    main()
