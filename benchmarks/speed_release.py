"""Time the default run against an earlier release, on both Pythons, and print the ratios.

    python benchmarks/speed_release.py HMD_DIR --release f73eadc --pythons PYTHON_3_12 PYTHON_3_11

The release is a folder or a git revision. Each Python needs the packages that both versions use.
The data is US males, 1980-2010, ages 0-90. Leave the machine idle for about six minutes.
"""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

from speed_jobs import AGES, YEARS
from speed_tools import HERE, Figures, arguments, measure, number, print_table, ratio, target

ROWS = {
    "import": "`import pymc`",
    "cold release": "The release's default `run`, first on the machine",
    "cold": "Default `run`, first on the machine",
    "warm release": "The release's default `run`, warm cache",
    "warm": "Default `run`, warm cache",
    "flat": "Flat-prior MAP of `makeham-stable`, without imports",
    "validate": "`validate`, without imports",
}


def checked_out(release: str, scratch: Path) -> Path:
    """Return the folder of a release that is given as a folder or as a git revision."""
    if Path(release).is_dir():
        return Path(release).resolve()
    archive = subprocess.check_output(["git", "archive", release], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / "release", filter="data")
    return scratch / "release"


def measure_python(
    python: str, hmd: Path, release: Path, scratch: Path, *, repeats: int, smoke: bool
) -> dict[str, Figures]:
    """Take every measurement with one Python. Each version begins with an empty cache."""
    run = [
        *(python, "-P", "-m", "bayesfrail", "run"),
        *(hmd / f"USA.{kind}_1x1.txt" for kind in ("Deaths", "Exposures")),
        *("--sex", "male", "--years", "{}-{}".format(*YEARS), "--ages", "{}-{}".format(*AGES)),
    ]

    def best(name: str, command: list[object], source: Path, times: int = 1) -> Figures:
        cache = None if smoke else scratch / f"cache of {source.name}".replace(" ", "-")
        runs = [measure(name, command, cache=cache, source=source) for _ in range(times)]
        return min(runs, key=lambda figures: figures.get("wall", float("inf")))

    def default_run(name: str, source: Path, times: int = 1) -> Figures:
        out = ["--out", scratch / f"{source.name}-results", "--overwrite"]
        return best(name, [*run, *out], source, times)

    def job(name: str, *given: object) -> Figures:
        return best(name, [python, HERE / "speed_jobs.py", name, *given], HERE.parent)

    found = {}
    for source, suffix, times in ((release, " release", repeats), (HERE.parent, "", 3)):
        subprocess.run([python, "-m", "compileall", "-q", source / "bayesfrail"], check=True)
        if not smoke:
            found[f"cold{suffix}"] = default_run(f"Cold run{suffix}", source)
        if not (smoke and suffix):
            found[f"warm{suffix}"] = default_run(f"Warm run{suffix}", source, 1 if smoke else times)
    found["import"] = best("import pymc", [python, "-c", "import pymc"], HERE.parent, 2)
    found["second"] = job("second_process", hmd)
    return found | {"flat": job("flat_map", hmd), "validate": job("validate", hmd)}


def print_figures(newer: dict[str, Figures], older: dict[str, Figures]) -> None:
    """Print the seconds on each Python, and then each target with its ratio."""

    def seconds(found: dict[str, Figures], key: str) -> float | None:
        figures = found.get(key, {})
        return figures.get("seconds", figures.get("wall"))

    names = [found["second"].get("stack", "?") for found in (newer, older)]
    rows = [
        [text, *(number(seconds(f, key)) for f in (newer, older))] for key, text in ROWS.items()
    ]
    print_table("Seconds against the release", ["", *names], rows)

    release, warm = seconds(newer, "warm release"), seconds(older, "warm")
    longer = (seconds(older, "import") or 0) - (seconds(newer, "import") or 0)
    targets = [
        (f"Warm run over the release's, {names[0]}", ratio(seconds(newer, "warm"), release), 0.5),
        (
            f"Warm run with {names[1]}, less its longer `import pymc`, over the same",
            *(ratio(warm and warm - longer, release), 0.5),
        ),
    ]
    for name, found in zip(names, (newer, older), strict=True):
        cold = ratio(seconds(found, "cold"), seconds(found, "cold release"))
        targets.append((f"First run over the release's, {name}", cold, 0.5))
    for key, text in (("flat", "Flat-prior MAP"), ("validate", "`validate`")):
        slower = ratio(seconds(older, key), seconds(newer, key))
        targets.append((f"{text} on the older Python over the newer", slower, 1.5))
    rows = [target(text, value, "under", bound) for text, value, bound in targets]
    for name, found in zip(names, (newer, older), strict=True):
        count = found["second"].get("compilations")
        rows.append(target(f"Compilations in a second process, {name}", count, "exactly", 0))
    print_table("Targets against the release", ["", "Target", "Measured", ""], rows)


def main() -> None:
    """Run the benchmark."""
    given = arguments(
        __doc__,
        "speed_release",
        release={"default": "f73eadc", "help": "its folder, or a git revision"},
        pythons={"nargs": 2, "required": True, "help": "one with PyMC 6, then one with PyMC 5"},
    )
    found = []
    with tempfile.TemporaryDirectory() as scratch:
        release = checked_out(given.release, Path(scratch))
        for place, python in enumerate(given.pythons):
            own = Path(scratch, str(place))
            found.append(
                measure_python(
                    python, given.hmd.resolve(), release, own, repeats=2 - place, smoke=given.smoke
                )
            )
    print_figures(*found)


if __name__ == "__main__":
    main()
