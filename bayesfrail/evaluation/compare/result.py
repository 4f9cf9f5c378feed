"""The Comparison: models ranked on left-out years, and their stacked forecast."""

import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from html import escape

import pandas as pd

from bayesfrail import limits
from bayesfrail.errors import ArgumentError, FitError, ForecastWarning, require_choice
from bayesfrail.evaluation.compare.stacking import StackedForecast, apportion
from bayesfrail.evaluation.fit_jobs import FitJob, fit_job
from bayesfrail.fitting.result import Fit
from bayesfrail.forecasting.forecast import forecast
from bayesfrail.parallel import job_seed, run_jobs

_SHOWN = {
    "rank": ("Rank", "{:d}"),
    "weight": ("Weight", "{:.0%}"),
    "crps": ("CRPS", "{:.4f}"),
    "coverage_90": ("In 90%", "{:.0%}"),
    "deviance": ("Deviance", "{:,.0f}"),
    "aic": ("AIC", "{:,.0f}"),
    "bic": ("BIC", "{:,.0f}"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `bf.compare`.

    Attributes:
        table: One row for each model, best first. `rank`, by `crps`, the mean continuous ranked
            probability score of the left-out log rates; the stacking `weight`; `log_score`, minus
            the mean log density of the deaths; `coverage_90`; `bias`, the mean forecast less
            observed log rate; `converged`; and `error`. Maximum likelihood adds the `deviance`,
            `aic`, `bic`, `parameters` and `fitted_cells` of the fit up to the data's last year.
        by_year: The same scores for each model, origin and left-out year, and their `cells`.
        stacked_crps: The CRPS of the mixture. It flatters it: the weights come from these years.
        origins: The last fitted years.
        holdout: The number of years scored after each.
        seed: The seed that was given, or the one that was drawn.
        notes: What the fits warned of.
    """

    table: pd.DataFrame
    by_year: pd.DataFrame
    stacked_crps: float
    origins: tuple[int, ...]
    holdout: int
    seed: int
    notes: tuple[str, ...]
    _jobs: Mapping[str, FitJob]
    _fits: dict[str, Fit]

    @property
    def weights(self) -> pd.Series:
        """The weights of the mixture with the lowest CRPS, by model. They add up to one."""
        return self.table["weight"].copy()

    def forecast(
        self,
        horizon: int = 50,
        *,
        samples: int = 4000,
        seed: int | None = None,
        weights: Mapping[str, float] | None = None,
        executor: Executor | None = None,
        progress: bool = True,
    ) -> StackedForecast:
        """Fit the models that have weight up to the data's last year, and mix their paths.

        Args:
            horizon: Years after the data's last.
            samples: The number of paths, shared out by weight.
            seed: Of the paths. It defaults to the comparison's.
            weights: Your own proportions by model, in place of the stacking weights.
            executor, progress: As in `compare`. The fits are kept for later calls.
        """
        horizon = limits.whole_number("horizon", horizon, 1, limits.MAX_HORIZON)
        samples = limits.whole_number("samples", samples, 1, limits.MAX_DRAWS)
        seed = self.seed if seed is None else limits.whole_number("seed", seed, 0)
        counts = apportion(self.weights if weights is None else self._checked(weights), samples)
        paths = {str(name): int(count) for name, count in counts.items() if count}
        data = next(iter(self._jobs.values())).data
        size = samples * horizon * data.deaths.size // len(data.years)
        limits.check_size("The forecast", size, "Ask for fewer samples or a shorter horizon.")
        jobs = {name: self._jobs[name] for name in paths if name not in self._fits}
        for outcome in run_jobs(fit_job, jobs, executor=executor, progress=progress):
            if outcome.value is None:
                raise FitError(
                    f"{outcome.key} could not be fitted up to {data.years[-1]}: {outcome.error} "
                    "Give weights that leave it out."
                )
            self._fits[outcome.key] = outcome.value
            for text in outcome.notes:
                warnings.warn(f"{outcome.key}: {text}", ForecastWarning, stacklevel=2)
        return StackedForecast(
            {
                name: forecast(self._fits[name], horizon, samples=n, seed=job_seed(seed, name))
                for name, n in paths.items()
            }
        )

    def __repr__(self) -> str:
        return "\n".join([self.title, self.formatted()[0].to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(text)}</p>" for text in self.notes)
        table = self.formatted()[0].to_html(index=False)
        return f"<p><b>{escape(self.title)}</b></p>{table}{notes}"

    @property
    def title(self) -> str:
        """The years that were scored, in words."""
        spans = (f"{origin + 1}–{origin + self.holdout}" for origin in self.origins)
        return f"Forecasts of {', '.join(spans)}, best first"

    def formatted(self) -> list[pd.DataFrame]:
        """Return one table: the main columns, as text."""
        shown = {"Model": list(self.table.index)}
        for column, (heading, form) in _SHOWN.items():
            if column in self.table:
                shown[heading] = ["" if pd.isna(v) else form.format(v) for v in self.table[column]]
        return [pd.DataFrame(shown)]

    def _checked(self, weights: Mapping[str, float]) -> pd.Series:
        try:
            given = pd.Series(dict(weights), dtype=float)
        except (TypeError, ValueError):
            given = pd.Series(dtype=float)
        if not ((given >= 0).all() and 0 < given.sum() < float("inf")):
            raise ArgumentError('weights must be proportions by model, as in {"m7": 2, "apc": 1}.')
        for name in given.index:
            require_choice("model", name, self._jobs)
        return given
