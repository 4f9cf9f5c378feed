"""Simulation-based calibration of a small Lee-Carter and a small stable Makeham model.

    python benchmarks/calibration.py [--replicates 200] [--workers N]

Both must pass, and a deliberately wrong model must fail; the exit status says whether they did.
All deaths are simulated. CI runs the same cases with fewer replicates.
"""

import argparse
import sys
from concurrent.futures import Executor
from math import log
from typing import Any, NamedTuple

import numpy as np

import bayesfrail as bf
from bayesfrail.model.priors import Beta, LogNormal, Normal

LEE_CARTER = bf.Model(
    bf.LeeCarter(
        a=Normal(-2.3, 0.05),
        b=Normal(0.1, 0.02),
        dynamics=bf.RandomWalk(drift=Normal(-0.3, 0.1), volatility=LogNormal(log(0.2), 0.4)),
    ),
    bf.Gamma(variance=LogNormal(log(0.5), 0.4)),
    "period",
    name="a small Lee-Carter",
)

MAKEHAM = bf.Model(
    bf.Gompertz(
        mid_level=Normal(-3.3, 0.1),
        slope=Normal(0.16, 0.005),
        dynamics=bf.RandomWalk(
            drift={"mid_level": Normal(-0.015, 0.01), "slope": Normal(0.0, 0.0003)},
            volatility={"mid_level": LogNormal(log(0.02), 0.2), "slope": LogNormal(log(5e-4), 0.2)},
            correlation=Beta(20.0, 20.0, -1.0, 1.0),
        ),
    ),
    bf.Stable(variance=LogNormal(log(8.0), 0.3), index=Beta(18.0, 22.0)),
    "cohort",
    background=bf.Constant(
        level=Normal(-6.5, 0.2),
        dynamics=bf.RandomWalk(drift=0.0, volatility=LogNormal(log(0.05), 0.2)),
    ),
    name="a small stable Makeham",
)


class Case(NamedTuple):
    """A model, its window, each cell's person-years, and the source of the deaths if another."""

    model: bf.Model
    years: tuple[int, int]
    ages: tuple[int, int]
    exposure: float
    truth: bf.Model | None = None

    def exposures(self) -> bf.MortalityData:
        """Return the person-years, with deaths that are never used."""
        exposure = np.full((np.ptp(self.years) + 1, np.ptp(self.ages) + 1), self.exposure)
        details: dict[str, Any] = {"label": "a simulated population", "simulated": True}
        return bf.MortalityData.from_arrays(
            exposure / 100, exposure, years=self.years, ages=self.ages, **details
        )

    def run(self, replicates: int, executor: Executor | None = None) -> bf.Calibration:
        """Return the calibration."""
        return bf.calibrate(
            self.model,
            self.exposures(),
            replicates=replicates,
            simulate_from=self.truth,
            seed=1,
            executor=executor,
            progress=False,
        )


OVERDISPERSED = LEE_CARTER.replace(
    counts=bf.NegativeBinomial(dispersion=0.04**2), name="Lee-Carter with 4% of further scatter"
)

CASES = {
    "lee-carter": Case(LEE_CARTER, (2001, 2012), (80, 89), 2e4),
    "makeham": Case(MAKEHAM, (2001, 2008), (30, 79), 5e6),
    "wrong": Case(LEE_CARTER, (2001, 2012), (80, 89), 2e4, OVERDISPERSED),
}


def main() -> None:
    """Run the cases and print their tables."""
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--workers", type=int, help="local processes; by default one per core")
    arguments = parser.parse_args()
    as_expected = True
    with bf.open_executor(workers=arguments.workers) as executor:
        for case in CASES.values():
            result = case.run(arguments.replicates, executor)
            print(result, end="\n\n", flush=True)
            as_expected &= result.passed == (case.truth is None)
    print("The right models pass and the wrong one fails." if as_expected else "NOT AS EXPECTED.")
    sys.exit(not as_expected)


if __name__ == "__main__":
    main()
