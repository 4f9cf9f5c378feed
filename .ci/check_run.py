"""python check_run.py DIR: fail unless an installed package wrote a whole, converged run there."""

import json
import sys
from pathlib import Path

import bayesfrail

folder = Path(sys.argv[1])
assert Path(bayesfrail.__file__).is_relative_to(sys.prefix), "the checkout was imported"
for name in ("fit.nc", "rates.csv", "life_expectancy.csv", "fan_chart.png", "report.html"):
    assert (folder / name).stat().st_size > 0, name
diagnostics = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["diagnostics"]
assert diagnostics["converged"], diagnostics
assert diagnostics["max_rhat"] <= 1.01, diagnostics
assert diagnostics["min_ess"] >= 1000, diagnostics
assert diagnostics["divergences"] == 0, diagnostics
