"""Check one-year capital against real refits, and back-test it on the long panel.

    python benchmarks/capital.py refits FOLDER [--population USA] [--refits 20]
    python benchmarks/capital.py backtest FOLDER [--populations USA NOR] [--origins 1989 1999]

FOLDER holds the Human Mortality Database's 1x1 files. Each fit has 30 years at ages 0-100.
The portfolio has pensioners of each age from 60 to 90, valued at 3%.

`refits` adds a path's simulated deaths to the data, fits again and revalues, for paths spread over
the whole range of predicted moves. `backtest` does the same with the deaths that really followed.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import bayesfrail as bf
from bayesfrail.forecasting.next_year import next_deaths, one_year_moves, summarise_deaths

PANEL = "USA GBR_NP AUS FRATNP NOR SWE NLD JPN CAN DEUTW AUT DNK POL BGR EST RUS"
ORIGINS = (1969, 1979, 1989, 1999, 2009)
PENSIONS = pd.DataFrame({"age": np.arange(60, 91), "amount": np.linspace(1000, 200, 31)})


def read(folder: Path, name: str, sex: str) -> bf.MortalityData:
    """Read one population at ages 0-100."""
    files = (folder / f"{name}.{kind}_1x1.txt" for kind in ("Deaths", "Exposures"))
    return bf.read(*files, sex=sex, ages=(0, 100))


def forecast_of(data: bf.MortalityData, options: argparse.Namespace, paths: int) -> bf.Forecast:
    """Fit and forecast, always with one seed so that refits share their random numbers."""
    sampler = {"draws": options.draws, "cores": 1} if options.method == "nuts" else {}
    fit = bf.fit(options.model, data, options.method, seed=1, progress=False, **sampler)
    return bf.forecast(fit, 1, samples=paths)


def revalued(data: bf.MortalityData, options: argparse.Namespace) -> float:
    """Return the best estimate at the start of the data's last year, with that year known."""
    known = forecast_of(data, options, options.refit_paths).observed
    return known.portfolio_value(PENSIONS, year=int(data.years[-1])).best_estimate


def refits(options: argparse.Namespace) -> None:
    """Print predicted moves beside those of refits, in percent of the best estimate."""
    data = read(options.folder, options.population, options.sex)
    last = options.last_year or int(data.years[-1])
    data = data.select(years=(last - 29, last))
    forecast = forecast_of(data, options, options.paths)
    capital = bf.one_year_capital(forecast, PENSIONS)
    print(capital)
    values, deaths = capital.valuation.value.values, next_deaths(forecast, 1)
    predicted = 100 * one_year_moves(summarise_deaths(deaths), values) / values.mean()
    ranks = special.ndtr(np.linspace(-2.8, 2.8, options.refits))
    rows = []
    for path in np.argsort(predicted)[(ranks * len(values)).astype(int)]:
        longer = bf.MortalityData.from_arrays(
            np.vstack([data.deaths, deaths[path]]),
            np.vstack([data.exposure, data.exposure[-1:]]),
            years=(last - 29, last + 1),
            ages=data.ages,
            sex=data.sex,
        )
        rows.append((predicted[path], 100 * (revalued(longer, options) / values.mean() - 1)))
    table = pd.DataFrame(rows, columns=["predicted", "refitted"])
    slope, shift = np.polyfit(table["predicted"], table["refitted"], 1)
    scatter = np.std(table["refitted"] - slope * table["predicted"] - shift, ddof=2)
    implied = np.quantile(predicted, 0.995) * np.hypot(slope, scatter / predicted.std())
    print(table.round(2).to_string(index=False))
    print(f"refitted = {shift:+.2f} + {slope:.2f} × predicted, with scatter {scatter:.2f}")
    print(f"value-at-risk {np.quantile(predicted, 0.995):.2f}%; refits imply {implied:.2f}%")


def backtest(options: argparse.Namespace) -> None:
    """Print each real one-year move against its predicted distribution, and then the totals."""
    rows = []
    for name in options.populations:
        for sex in options.sexes:
            data = read(options.folder, name, sex)
            for origin in options.origins:
                first = max(origin - 29, 1950, int(data.years[0]))
                if origin - first < 19 or origin >= data.years[-1]:
                    continue
                forecast = forecast_of(data.select(years=(first, origin)), options, options.paths)
                capital = bf.one_year_capital(forecast, PENSIONS)
                best, moves = capital.valuation.best_estimate, capital.moves.values
                move = revalued(data.select(years=(first, origin + 1)), options) - best
                row = {"case": f"{name} {sex}", "origin": origin, "move": 100 * move / best}
                row |= {"capital": 100 * capital.value_at_risk / best, "z": move / moves.std()}
                rows.append(row | {"rank": np.mean(moves < move)})
                print(*(f"{v:.3f}" if isinstance(v, float) else v for v in rows[-1].values()))
    table = pd.DataFrame(rows)
    spread = np.sqrt(np.mean(table["z"] ** 2))
    print(table.groupby("origin")["z"].agg(["count", "mean", "std"]).round(2).to_string())
    print(
        f"{len(table)} moves: {table['rank'].between(0.05, 0.95).mean():.0%} within the 90% "
        f"interval, {(table['move'] > table['capital']).sum()} above the value-at-risk (mean "
        f"{table['capital'].mean():.2f}%); root mean square {spread:.2f} "
        "predicted standard deviations."
    )


def main() -> None:
    """Run the check that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=["refits", "backtest"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="recommended")
    parser.add_argument("--method", default="nuts", help="mle suits only a model with a spread")
    parser.add_argument("--draws", type=int, default=500, help="in each of four chains")
    parser.add_argument("--paths", type=int, default=4000)
    parser.add_argument("--refit-paths", type=int, default=2000)
    parser.add_argument("--population", default="USA")
    parser.add_argument("--sex", default="male")
    parser.add_argument("--last-year", type=int)
    parser.add_argument("--refits", type=int, default=20)
    parser.add_argument("--populations", nargs="+", default=PANEL.split())
    parser.add_argument("--sexes", nargs="+", default=["male", "female"])
    parser.add_argument("--origins", type=int, nargs="+", default=ORIGINS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfrailWarning)
    {"refits": refits, "backtest": backtest}[options.check](options)


if __name__ == "__main__":
    main()
