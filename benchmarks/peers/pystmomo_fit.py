"""python pystmomo_fit.py CELLS.csv: pystmomo's Lee-Carter MLE and its bootstrap.

The last line printed is a JSON object of times (seconds) and the deviance.
"""

import json
import sys
import time
import timeit
from statistics import median

import numpy as np
import pandas as pd
import pystmomo

REPLICATES = 10


def main(path: str) -> None:
    """Time the fit and the bootstrap on the cells in `path`."""
    table = pd.read_csv(path).pivot(index="age", columns="year")
    deaths, exposure = table["deaths"], table["exposure"]

    def estimate() -> pystmomo.FitStMoMo:
        return pystmomo.lc().fit(
            deaths.to_numpy(),
            exposure.to_numpy(),
            ages=deaths.index.to_numpy(),
            years=deaths.columns.to_numpy(),
            wxt=np.ones(deaths.shape),  # By default it leaves out the corner cohorts.
        )

    fit = estimate()
    seconds = median(timeit.repeat(estimate, number=1, repeat=5))
    start = time.perf_counter()
    pystmomo.semiparametric_bootstrap(fit, nboot=REPLICATES, seed=1)
    figures = {
        "seconds": seconds,
        "replicate_seconds": (time.perf_counter() - start) / REPLICATES,
        "deviance": float(fit.deviance),
        "version": pystmomo.__version__,
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(sys.argv[1])
