"""`backtest`: forecasts from past origins, scored against what then happened."""

import secrets
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail import limits
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.data.ranges import spans
from bayesfrail.errors import ArgumentError, FitError, ForecastWarning
from bayesfrail.evaluation.backtest import scores
from bayesfrail.evaluation.backtest.origins import choose_origins, named_models, years_after
from bayesfrail.evaluation.backtest.result import Backtest
from bayesfrail.evaluation.fit_jobs import FitJob, fit_job
from bayesfrail.fitting.options import Options
from bayesfrail.forecasting.forecast import forecast
from bayesfrail.forecasting.result import Forecast
from bayesfrail.model.model import Model
from bayesfrail.model.observation import Observation
from bayesfrail.parallel import Outcome, job_seed, run_jobs
from bayesfrail.valuation.observed_and_fitted import LifeTables

_FIT_OPTIONS = ("priors", "draws", "tune", "chains", "target_accept")
_PENSION_AGE = 60


def backtest(
    models: Model | str | Iterable[Model | str] | Mapping[str, Model | str],
    data: MortalityData,
    *,
    origins: int | Iterable[int] | None = None,
    window: int | None = None,
    horizon: int = 15,
    method: str = "nuts",
    samples: int = 1000,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    **fit_options: Any,
) -> Backtest:
    """Fit each model up to each origin, forecast, and score it against the years that followed.

    A fit sees no year after its origin. Shock years after it are scored like any other.

    Args:
        models: A model or a preset's name, a list of them, or a table of them by label.
        data: All of the years: those to fit and those to score.
        origins: The last fitted years. By default up to three, five years apart, the last of them
            `horizon` years before the end if that leaves half of the years to fit.
        window: The years fitted up to each origin. By default all.
        horizon: The most years scored after each origin.
        method: As in `fit`.
        samples: The paths of each forecast.
        seed: The same seed gives the same result, whatever the executor or the other models.
        executor: Runs the fits; by default they run here, in turn.
        progress: Whether to show how many fits are done.
        fit_options: `priors`, `draws`, `tune`, `chains` and `target_accept`, as in `fit`.
    """
    named = named_models("backtest", models, data)
    for name in sorted(fit_options.keys() - set(_FIT_OPTIONS)):
        raise ArgumentError(f"backtest has no option '{name}'. See help(bayesfrail.backtest).")
    seed = Options(method, seed=secrets.randbits(31) if seed is None else seed, **fit_options).seed
    horizon = limits.whole_number("horizon", horizon, 1, limits.MAX_HORIZON)
    samples = limits.whole_number("samples", samples, 20, limits.MAX_DRAWS)
    windows = choose_origins(data, origins, window, horizon)
    size = samples * min(horizon, len(data.years)) * data.deaths.size // len(data.years)
    limits.check_size("Each forecast", size, "Ask for fewer samples or a shorter horizon.")

    jobs = {}
    for name, model in named.items():
        for first, origin in windows:
            settings = {"method": method, "seed": job_seed(seed, origin), **fit_options}
            past = FitJob(model, data.select(years=(first, origin)), settings)
            later = years_after(data, origin, horizon)
            jobs[name, origin] = _Trial(past, later, samples)
    done = {o.key: o for o in run_jobs(_run, jobs, executor=executor, progress=progress)}
    outcomes = {key: done[key] for key in jobs}
    kept = _comparable(outcomes)
    for text in _notes(outcomes):
        warnings.warn(text, ForecastWarning, stacklevel=2)
    rates, lives = (
        pd.concat(
            {key: getattr(outcomes[key].value, part) for key in kept}, names=["model", "origin"]
        )
        .reset_index(["model", "origin"])
        .reset_index(drop=True)
        for part in ("rates", "life_expectancy")
    )
    fits = pd.DataFrame([_record(outcome, jobs[key]) for key, outcome in outcomes.items()])
    return Backtest(rates, lives, fits, data.label, method, seed)


def score_forecast(future: Forecast, data: MortalityData) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one forecast's rows of `Backtest.table` and of `Backtest.life_expectancy`."""
    actual, seed = scores.held_out(future, data), job_seed(future.paths.seed, "deaths")
    drawn = scores.predictive_rates(future, actual, seed)
    observed, seen = scores.observed_rates(actual), Observation(actual)
    central, origin = future.central.sel(year=actual.years), int(future.fit.data.years[-1])
    of_cells = scores.by_cell(actual, seen.cell_rates(central.values))
    rates = _rows(scores.score_cells(future, actual, drawn), observed, of_cells, drawn, origin)
    if actual.banded:
        observed, drawn = (_by_single_year(actual, cells) for cells in (observed, drawn))

    first, end = int(actual.ages[0]), int(actual.ages[-1]) + 1
    age = _PENSION_AGE if first <= _PENSION_AGE < end else first
    observed, central, drawn = (
        LifeTables(cells, sex=actual.sex).life_expectancy(age, max_age=end)
        for cells in (observed, central, drawn)
    )
    found = scores.score_draws(drawn.values, observed.values, np.random.default_rng(seed))
    scored = xr.Dataset({name: observed.copy(data=score) for name, score in found.items()})
    lives = _rows(scored.assign(age=age, max_age=end), observed, central, drawn, origin)
    labels = [column for column in ("population", "year", "horizon", "age") if column in lives]
    return rates, lives[[*labels, "max_age", *lives.columns.drop([*labels, "max_age"])]]


def _by_single_year(actual: MortalityData, rates: xr.DataArray) -> xr.DataArray:
    """Return the rates of bands and periods by single year, with the data's shape within each."""
    some = actual.with_deaths(actual.grouped()["deaths"].clip(min=scores.FEWEST_DEATHS))
    relative = rates.values / scores.observed_rates(actual).values
    cells = some.rates.values * Observation(actual).repeat(relative)
    return xr.DataArray(cells, actual.deaths.coords, rates.dims)


def _rows(
    scored: xr.Dataset,
    observed: xr.DataArray,
    central: xr.DataArray,
    drawn: xr.DataArray,
    origin: int,
) -> pd.DataFrame:
    lower, upper = (observed.copy(data=end) for end in np.quantile(drawn, [0.05, 0.95], axis=0))
    values = {"observed": observed, "central": central, "lower": lower, "upper": upper}
    rows = xr.Dataset({**values, **scored}).to_dataframe(observed.dims).reset_index()
    rows.insert(list(rows.columns).index("year") + 1, "horizon", rows["year"] - origin)
    return rows[rows["observed"].notna()]


class _Trial(NamedTuple):
    past: FitJob
    later: MortalityData
    samples: int


class _Scored(NamedTuple):
    rates: pd.DataFrame
    life_expectancy: pd.DataFrame
    facts: dict[str, Any]


Outcomes = Mapping[tuple[str, int], Outcome[Any, _Scored]]


def _run(trial: _Trial) -> _Scored:
    fit = fit_job(trial.past)
    future = forecast(fit, len(trial.later.years), samples=trial.samples)
    facts = {
        "converged": fit.diagnostics.converged,
        "frailty_variance": float(fit.estimates.get("frailty_variance", np.nan)),
        "shock_years": spans(fit.formula.shock_years) if fit.formula.shock_years else "",
    }
    return _Scored(*score_forecast(future, trial.later), facts)


def _comparable(outcomes: Outcomes) -> list[tuple[str, int]]:
    """Return the fits at the origins where every model that can be fitted at all was."""
    working = {name for (name, _), outcome in outcomes.items() if not outcome.failed}
    spoilt = {origin for (name, origin), o in outcomes.items() if o.failed and name in working}
    kept = [(name, origin) for name, origin in outcomes if name in working and origin not in spoilt]
    if not kept:
        raise FitError(" ".join(["No origin could be scored.", *_notes(outcomes, failures=True)]))
    return kept


def _notes(outcomes: Outcomes, failures: bool = False) -> list[str]:
    """Return each warning or error once for each model, with the origins that it concerns."""
    origins: dict[tuple[str, str], list[int]] = {}
    for (name, origin), outcome in outcomes.items():
        texts = [f"Not scored. {outcome.error}"] if outcome.failed else []
        for text in texts if failures else (*outcome.notes, *texts):
            origins.setdefault((name, text), []).append(origin)
    return [f"{name}, fitted to {spans(years)}: {text}" for (name, text), years in origins.items()]


def _record(outcome: Outcome[Any, _Scored], trial: _Trial) -> dict[str, Any]:
    name, origin = outcome.key
    facts = {"converged": False, "frailty_variance": np.nan, "shock_years": ""}
    return {
        "model": name,
        "origin": origin,
        "first_year": int(trial.past.data.years[0]),
        **(outcome.value.facts if outcome.value else facts),
        "notes": " ".join(outcome.notes),
        "error": outcome.error or "",
    }
