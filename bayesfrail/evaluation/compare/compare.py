"""`compare`: rank models on years that they were not shown."""

import secrets
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesfrail import limits
from bayesfrail.data.count_table import bands_of
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ArgumentError, FitError, ForecastWarning
from bayesfrail.evaluation.backtest import scores
from bayesfrail.evaluation.backtest.origins import FEWEST_FITTED_YEARS, choose_origins, named_models
from bayesfrail.evaluation.compare import stacking
from bayesfrail.evaluation.compare.result import Comparison
from bayesfrail.evaluation.fit_jobs import FitJob, fit_job
from bayesfrail.fitting.options import Options
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.forecast import forecast
from bayesfrail.model.model import Model
from bayesfrail.parallel import Outcome, job_seed, run_jobs

_SCORES = ("crps", "log_score", "coverage_90", "bias")
_FIT_OPTIONS = ("priors", "draws", "tune", "chains", "target_accept")
_USUAL_HOLDOUT = 10


def compare(
    models: Iterable[Model | str] | Mapping[str, Model | str],
    data: MortalityData,
    *,
    holdout: int | None = None,
    origins: Iterable[int] | None = None,
    window: int | None = None,
    method: str = "nuts",
    samples: int = 1000,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    **fit_options: Any,
) -> Comparison:
    """Rank models by the CRPS of their log death rates in left-out years, and stack them.

    Cells are not left out singly, because each one's selection rests on the deaths before it.
    A model that fails is reported and gets no weight; the others go on.

    Args:
        models: Models or presets' names, in a list or in a table by label.
        data: All of the years: those to fit and those to leave out.
        holdout: The years scored after each origin: 10, or a third of a shorter series.
        origins: The last fitted years. By default one, `holdout` years before the end.
        window: The years fitted up to each origin. By default all.
        method: As in `fit`. A maximum likelihood method adds the deviance, AIC and BIC.
        samples: The paths of each forecast.
        seed: The same seed gives the same result, whatever the executor or the order of models.
        executor: Runs the fits; by default they run here, in turn.
        progress: Whether to show how many fits are done.
        fit_options: `priors`, `draws`, `tune`, `chains` and `target_accept`, as in `fit`.
    """
    named = named_models("compare", models, data)
    if len(named) < 2:
        raise ArgumentError('compare needs two or more models, as in ["lee-carter", "m7"].')
    for name in sorted(fit_options.keys() - set(_FIT_OPTIONS)):
        raise ArgumentError(f"compare has no option '{name}'. See help(bayesfrail.compare).")
    seed = secrets.randbits(31) if seed is None else seed
    options = Options(method=method, seed=seed, **fit_options)
    samples = limits.whole_number("samples", samples, 10, limits.MAX_DRAWS)
    holdout, origins = _design(data, holdout, origins, window)
    size = len(named) * len(origins) * samples * holdout * data.deaths.size // len(data.years)
    limits.check_size("The comparison", size, "Ask for fewer samples, models or origins.")

    def job(name: str, last: int) -> FitJob:
        first = data.years[0] if window is None else last - window + 1
        settings = {"method": method, "seed": job_seed(seed, name, last), **fit_options}
        return FitJob(named[name], data.select(years=(first, last)), settings)

    finals = {name: job(name, int(data.years[-1])) for name in named}
    jobs: dict[tuple[str, int], FitJob | _Trial] = {
        (name, origin): _Trial(job(name, origin), data, holdout, samples)
        for name in named
        for origin in origins
    }
    if method == "mle" or options.priors == "flat":
        jobs |= {(name, int(data.years[-1])): final for name, final in finals.items()}
    outcomes = {o.key: o for o in run_jobs(_run, jobs, executor=executor, progress=progress)}
    by_model = {name: [outcomes[key] for key in jobs if key[0] == name] for name in named}
    table, by_year, stacked = _ranked(by_model)
    fits = {key[0]: o.value for key, o in outcomes.items() if isinstance(o.value, Fit)}
    notes = _notes(by_model, table)
    for text in notes:
        warnings.warn(text, ForecastWarning, stacklevel=2)
    return Comparison(table, by_year, stacked, origins, holdout, seed, notes, finals, fits)


@dataclass(frozen=True)
class _Trial:
    job: FitJob
    data: MortalityData
    holdout: int
    samples: int


class _Result(NamedTuple):
    """Predicted and observed log rates, the mean scores of each year, and the fit's verdict."""

    draws: np.ndarray
    outcome: np.ndarray
    by_year: pd.DataFrame
    converged: bool


def _run(trial: _Trial | FitJob) -> _Result | Fit:
    if isinstance(trial, FitJob):
        return fit_job(trial)
    fitted = fit_job(trial.job)
    future = forecast(fitted, trial.holdout, samples=trial.samples)
    actual = scores.held_out(future, trial.data)
    drawn = scores.predictive_rates(future, actual, job_seed(fitted.seed, "deaths"))
    cells = scores.score_cells(future, actual, drawn)[list(_SCORES)].to_dataframe()
    grouped = cells[list(_SCORES)].groupby("year")
    by_year = grouped.mean().assign(cells=grouped["crps"].count()).reset_index()
    outcome = scores.observed_rates(actual)
    draws = np.log(drawn.values).reshape(trial.samples, -1).astype(np.float32)
    return _Result(draws, np.log(outcome.values).ravel(), by_year, fitted.diagnostics.converged)


def _design(
    data: MortalityData, holdout: int | None, origins: Iterable[int] | None, window: int | None
) -> tuple[int, tuple[int, ...]]:
    """Return the checked holdout and origins."""
    if holdout is None:
        holdout = max(min(_USUAL_HOLDOUT, len(data.years) // 3), 1)
        holdout = data.years[-1] + 1 - bands_of(data)[0].whole([data.years[-holdout]])[0]
    holdout = limits.whole_number("holdout", holdout, 1, limits.MAX_HORIZON)
    latest = int(data.years[-1]) - holdout
    if latest < data.years[0] + FEWEST_FITTED_YEARS - 1:
        raise ArgumentError(
            f"The data covers {data.years[0]}–{data.years[-1]}: too short to leave out {holdout} "
            "years. Lower holdout, or select more years."
        )
    spans = choose_origins(data, latest if origins is None else origins, window, holdout)
    if spans[-1][1] > latest:
        raise ArgumentError(
            f"To leave out {holdout} years, origins must be {latest} or earlier. Change them, or "
            "lower holdout."
        )
    return holdout, tuple(origin for _, origin in spans)


def _ranked(
    by_model: Mapping[str, Sequence[Outcome[Any, Any]]],
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """Return the table of models, their scores by year, and the CRPS of their best mixture."""
    trials = {
        name: {o.key[1]: o.value for o in outcomes if isinstance(o.value, _Result)}
        for name, outcomes in sorted(by_model.items())
        if not any(o.failed for o in outcomes)
    }
    if not trials:
        errors = {name: next(o.error for o in done if o.failed) for name, done in by_model.items()}
        raise FitError(
            "No model could be scored. " + " ".join(f"{name}: {e}" for name, e in errors.items())
        )
    frames = {(n, origin): r.by_year for n, done in trials.items() for origin, r in done.items()}
    by_year = pd.concat(frames, names=["model", "origin"]).reset_index(["model", "origin"])
    totals = by_year[list(_SCORES)].mul(by_year["cells"], axis=0).assign(cells=by_year["cells"])
    totals = totals.groupby(by_year["model"].values).sum()
    table = totals[list(_SCORES)].div(totals["cells"], axis=0).sort_values("crps", kind="stable")
    table.insert(0, "rank", pd.array(range(1, len(table) + 1), dtype="Int64"))
    table["converged"] = [all(_converged(o.value) for o in by_model[n]) for n in table.index]

    stacked = [name for name in trials if table["converged"][name] or not table["converged"].any()]
    draws = [np.hstack([r.draws for r in trials[name].values()]) for name in stacked]
    outcome = np.concatenate([r.outcome for r in trials[stacked[0]].values()])
    products = stacking.score_products(draws, outcome)
    weights = stacking.best_weights(products)

    table = table.reindex([*table.index, *(name for name in by_model if name not in trials)])
    table.insert(1, "weight", pd.Series(weights, stacked).reindex(table.index, fill_value=0.0))
    table["converged"] = table["converged"].eq(True)
    criteria = {
        name: _criteria(o.value)
        for name, outcomes in by_model.items()
        for o in outcomes
        if isinstance(o.value, Fit)
    }
    if criteria:
        whole = {"parameters": "Int64", "fitted_cells": "Int64"}
        table = table.join(pd.DataFrame.from_dict(criteria, "index").astype(whole))
    table["error"] = [next((o.error for o in by_model[n] if o.failed), "") for n in table.index]
    by_year = by_year.reset_index(drop=True)
    return table.rename_axis("model"), by_year, float(weights @ products @ weights)


def _converged(result: Any) -> bool:
    return result.diagnostics.converged if isinstance(result, Fit) else result.converged


def _criteria(fit: Fit) -> dict[str, float]:
    sizes = {
        "parameters": fit.parameter_count,
        "fitted_cells": int(fit.formula.observation.cells.counted.sum()),
    }
    return {"deviance": fit.deviance, "aic": fit.aic, "bic": fit.bic, **sizes}


def _notes(
    by_model: Mapping[str, Sequence[Outcome[Any, Any]]], table: pd.DataFrame
) -> tuple[str, ...]:
    """Return each warning once, with the models that it concerns."""
    concerned: dict[str, dict[str, None]] = {}
    for name, outcomes in by_model.items():
        for o in outcomes:
            for text in (*o.notes, *([f"Not ranked. {o.error}"] if o.failed else [])):
                concerned.setdefault(text, {})[name] = None
    notes = [f"{', '.join(names)}: {text}" for text, names in concerned.items()]
    if table["converged"].any():
        doubtful = table.index[~table["converged"] & (table["error"] == "")]
        notes += [f"{name} did not converge, so it gets no weight." for name in doubtful]
    if "fitted_cells" in table and table["fitted_cells"].nunique() > 1:
        notes.append(
            "The models fit different cells, so their deviances, AIC and BIC cannot be compared. "
            "The ranking can. A model may leave out shock years or sparse cohorts by itself: "
            "see fitted_cells, and leave out the same ones from all."
        )
    return tuple(notes)
