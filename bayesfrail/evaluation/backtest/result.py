"""The Backtest: how forecasts from past origins fared."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesfrail import limits
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import ArgumentError, require_choice

SCORES = ("coverage_50", "coverage_80", "coverage_90", "width_90", "crps", "log_score", "bias")
QUANTITIES = ("rates", "life_expectancy")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of `bf.backtest`.

    Attributes:
        table: One row for each `model`, `origin`, [`population`,] `year` and `age` that was
            observed, with its `horizon`. `observed`, the `central` forecast and the `lower` and
            `upper` ends of its 90% predictive interval are deaths per person-year. The scores
            `coverage_50`, `coverage_80`, `coverage_90`, `width_90`, `crps`, `bias` (forecast less
            observed) and `pit` are of log rates, and `log_score` is minus the log density of the
            deaths. An age band is labelled by its first age, and a period by its last year.
        life_expectancy: The same, but for `log_score`, of the years lived from `age` to `max_age`.
            `age` is 60 where the data allow, and `max_age` is the end of their oldest age.
        fits: One row for each model and origin: `first_year`, `converged`, `frailty_variance`,
            `shock_years`, its warnings as `notes`, and the `error` of a fit that failed. An origin
            at which any model failed is in no other table, so that all are judged on the same
            cells; a model that failed at every origin is just left out.
        label: The name of the data.
        method: How the models were fitted.
        seed: The seed that was given, or the one that was drawn.
    """

    table: pd.DataFrame
    life_expectancy: pd.DataFrame
    fits: pd.DataFrame
    label: str
    method: str
    seed: int

    def summary(
        self,
        by: str | Sequence[str] = (),
        *,
        quantity: str = "rates",
        ages: tuple[int, int] | None = None,
        horizons: tuple[int, int] | None = None,
    ) -> pd.DataFrame:
        """Return each model's mean scores, and the `count` of rows behind them.

        Args:
            by: Also split by any of "horizon", "age", "origin", "year" and "population".
            quantity: "rates" or "life_expectancy".
            ages, horizons: Keep only this range, both ends included.
        """
        rows = self.rows(quantity=quantity, ages=ages, horizons=horizons)
        keys = [by] if isinstance(by, str) else list(dict.fromkeys(by))
        known = [key for key in ("horizon", "age", "origin", "year", "population") if key in rows]
        for key in keys:
            require_choice("column to split by", key, known)
        rows = rows.sort_values(keys, kind="stable")
        order = rows["model"].map({name: n for n, name in enumerate(self.models)})
        groups = rows.iloc[np.argsort(order.to_numpy(), kind="stable")].groupby(
            ["model", *keys], sort=False
        )
        means = groups[[*(score for score in SCORES if score in rows), "pit"]].mean()
        return means.assign(count=groups.size()).reset_index()

    def rows(
        self,
        *,
        quantity: str = "rates",
        ages: tuple[int, int] | None = None,
        horizons: tuple[int, int] | None = None,
    ) -> pd.DataFrame:
        """Return the rows of `table` or of `life_expectancy` within these ranges."""
        require_choice("quantity", quantity, QUANTITIES)
        rows = self.table if quantity == "rates" else self.life_expectancy
        for column, span in (("age", ages), ("horizon", horizons)):
            if span is None:
                continue
            if np.shape(span) != (2,):
                raise ArgumentError(f"{column}s must be (first, last), not {span!r}.")
            first, last = (limits.whole_number(f"{column}s", end, 0) for end in span)
            if not (inside := rows[column].between(first, last)).any():
                raise ArgumentError(
                    f"No {column} from {first} to {last} was scored. Choose {column}s from "
                    f"{rows[column].min()} to {rows[column].max()}."
                )
            rows = rows[inside]
        return rows

    @property
    def models(self) -> list[str]:
        """The labels of the models that were scored, in the order given."""
        return list(dict.fromkeys(self.table["model"]))

    def __repr__(self) -> str:
        return text_table(f"Back-test on {self.label}", self._facts())

    def _repr_html_(self) -> str:
        return html_table(f"Back-test on {self.label}", self._facts())

    def _facts(self) -> dict[str, str]:
        origins = ", ".join(map(str, sorted(set(self.table["origin"]))))
        facts = {"fitted to": f"{origins} by {self.method}"}
        facts["years ahead"] = f"up to {self.table['horizon'].max()}"
        for row in self.summary().itertuples():
            converged = self.fits["converged"][self.fits["model"] == row.model].all()
            facts[f"model {row.model}"] = (
                f"90% intervals cover {row.coverage_90:.0%}, CRPS {row.crps:.4f}, bias "
                f"{row.bias:+.3f}{'' if converged else ', NOT CONVERGED at some origins'}"
            )
        return facts
