"""What the speed and scaling benchmarks share: timed processes, and Markdown tables."""

import argparse
import json
import os
import platform
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent

Figures = dict[str, Any]


def arguments(
    description: str, name: str, *, limit: tuple[float, str] | None = None, **flags: Any
) -> argparse.Namespace:
    """Read the command line of the benchmark `name`, and say what its figures belong to."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("hmd", type=Path, help="folder of Human Mortality Database files")
    if limit:
        parser.add_argument("--limit", type=float, default=limit[0], help=limit[1])
    for flag, settings in flags.items():
        parser.add_argument(f"--{flag}", **settings)
    parser.add_argument("--smoke", action="store_true", help="only check that the benchmark runs")
    given = parser.parse_args()
    if given.smoke:
        print("A smoke run: these figures mean nothing.")
    else:
        print(f"Measured by `python benchmarks/{name}.py HMD_DIR` on {_machine()}.")
    return given


def measure(
    name: str,
    command: Sequence[object],
    *,
    cache: Path | None = None,
    source: Path | None = None,
    limit: float = 900,
) -> Figures:
    """Run a whole process; return its `wall` seconds, peak `megabytes` and the figures it printed.

    `cache` is a folder that takes the place of every compile cache, and `source` one from which to
    import bayesfrail. A process that fails, or is stopped after `limit` seconds, gives a `problem`.
    """
    print(f"{name}...", end=" ", file=sys.stderr, flush=True)
    environment = os.environ | (_caches(cache) if cache else {})
    environment |= {"PYTHONPATH": str(source)} if source else {}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        try:
            process = subprocess.Popen(
                list(map(str, command)),
                stdout=output,
                stderr=errors,
                env=environment,
                start_new_session=True,
            )
        except FileNotFoundError:
            print("not installed", file=sys.stderr)
            return {"problem": f"{command[0]} is not installed"}
        timer = threading.Timer(limit, os.killpg, (process.pid, signal.SIGKILL))
        timer.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        except KeyboardInterrupt:
            os.killpg(process.pid, signal.SIGKILL)
            raise
        finally:
            timer.cancel()
        process.returncode = os.waitstatus_to_exitcode(status)
        wall = time.perf_counter() - start
        print(f"{wall:.1f} s", file=sys.stderr)
        if process.returncode:
            errors.seek(0)
            print(errors.read()[-1000:], file=sys.stderr)
            return {"problem": f"stopped after {limit:.0f} s" if wall >= limit else "failed"}
        output.seek(0)
        last = output.read().strip().rpartition("\n")[2]
    per_megabyte = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    figures = json.loads(last) if last.startswith("{") else {}
    return {"wall": wall, "megabytes": usage.ru_maxrss / per_megabyte, **figures}


def job(name: str, *arguments: object) -> list[object]:
    """Return the command that runs one function of `speed_jobs` in a new process."""
    return [sys.executable, HERE / "speed_jobs.py", name, *arguments]


def _caches(folder: Path) -> dict[str, str]:
    return {
        "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}",
        "NUMBA_CACHE_DIR": str(folder / "numba"),
        "MPLCONFIGDIR": str(folder / "matplotlib"),
        "XDG_CACHE_HOME": str(folder),
    }


def ratio(above: float | None, below: float | None) -> float | None:
    """Return above / below, or None if either was not measured."""
    return None if above is None or not below else above / below


def number(value: float | None) -> str:
    """Write a figure to three significant digits, or whole if it is larger."""
    if value is None:
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def target(text: str, value: float | None, relation: str, bound: float) -> list[str]:
    """Return a table row that holds `value` to be 'at least', 'above', 'under' or 'exactly'."""
    if value is None:
        return [text, f"{relation} {bound:,g}", "–", "not measured"]
    met = {
        "at least": value >= bound,
        "above": value > bound,
        "under": value < bound,
        "exactly": value == bound,
    }[relation]
    return [text, f"{relation} {bound:,g}", number(value), "met" if met else "**missed**"]


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table under a heading."""
    print(f"\n### {title}\n")
    for cells in (columns, ["---"] * len(columns), *rows):
        print(f"| {' | '.join(cells)} |")


def _machine() -> str:
    """Describe the hardware and the versions that the figures belong to."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    packages = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie", "numpy"))
    return (
        f"{os.cpu_count()} cores ({models[0] if models else platform.machine()}), "
        f"{platform.system()}, Python {platform.python_version()}, {packages}"
    )
