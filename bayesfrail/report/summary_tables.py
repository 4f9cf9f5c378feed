"""A summary's numbers as tables and as plain values, for CSV, Excel and JSON files."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.fitting.storage import package_versions
from bayesfrail.forecasting.headline_figures import by_population
from bayesfrail.report import improvement
from bayesfrail.report.parameter_table import scalars
from bayesfrail.report.summary_draws import Results
from bayesfrail.report.trust_checks import Check, overall
from bayesfrail.valuation.quantiles import LEVELS, interval_ends, quantiles


def tables(results: Results) -> dict[str, pd.DataFrame]:
    """Return the tidy tables by name. Rows of draws have a mean and quantiles."""
    forecast = results.forecast
    levels = sorted({*LEVELS, *interval_ends(results.assumptions.level)})

    def tidy(draws: xr.DataArray, central: xr.DataArray | None = None) -> pd.DataFrame:
        table = quantiles(draws, levels)
        if central is not None:
            table.insert(table.columns.get_loc("mean"), "central", central.values.ravel())
        return table

    period = results.period
    parts = {
        ("forecast", "period"): tidy(period["forecast"], period["central"]),
        ("fitted", "period"): tidy(period["fitted"]),
        ("observed", "period"): tidy(period["observed"]),
    }
    found = {"rates": tidy(forecast.rates, forecast.central)}
    if results.cohort is not None:
        cohort = results.cohort.expand_dims(year=forecast.years[:1]).transpose(..., "year", "age")
        parts["forecast", "cohort"] = tidy(cohort["life_expectancy"])
        found["annuities"] = tidy(cohort["annuity"])
    stacked = pd.concat(parts, names=["source", "kind"]).reset_index(level=[0, 1])
    stacked.insert(stacked.columns.get_loc("age") + 1, "max_age", results.assumptions.end)
    found["life_expectancy"] = stacked.reset_index(drop=True)
    if results.valuation is not None:
        found["portfolio"] = results.valuation.summary()
        found["cash_flows"] = tidy(results.valuation.cash_flow)
    if results.shares is not None:
        order = [*forecast.central.dims[:-1], "source"]
        found["uncertainty"] = results.shares.to_dataframe(order).reset_index()
    if results.effect is not None:
        found["frailty_effect"] = quantiles(results.effect, levels)
    if results.trends:
        found["improvement"] = improvement.table(results.trends)
    return found


def spread(draws: xr.DataArray, level: float) -> dict[str, float]:
    """Return the `mean`, `median`, `lower` and `upper` end of some draws."""
    low, high = interval_ends(level)
    values = np.quantile(draws.values, [0.5, low, high]).tolist()
    ends = dict(zip(("median", "lower", "upper"), values, strict=True))
    return {"mean": float(draws.values.mean()), **ends}


def headline(results: Results) -> list[dict[str, Any]]:
    """Return the figures that a summary shows, one record each."""
    level, first = results.assumptions.level, int(results.forecast.years[0])
    draws = {
        ("life_expectancy", "period", year): results.period["forecast"].sel(year=year)
        for year in results.years
    }
    if results.cohort is not None:
        draws |= {(q, "cohort", first): results.cohort[q] for q in ("life_expectancy", "annuity")}
    return [
        {"quantity": quantity, "kind": kind, "population": name or None, "year": year, "age": age}
        | spread(one.sel(age=age), level)
        for (quantity, kind, year), values in draws.items()
        for name, one in by_population(values)
        for age in one["age"].values.tolist()
    ]


def plain(results: Results, checks: list[Check], notes: tuple[str, ...]) -> dict[str, Any]:
    """Return the whole summary as dictionaries, lists, numbers and text."""
    forecast, assumptions = results.forecast, results.assumptions
    fit, data, figures = forecast.fit, forecast.fit.data, headline(results)
    valuation, portfolio, long_term = results.valuation, None, forecast.long_term_improvement
    if valuation is not None:
        names = ("year", "best_estimate", "run_off_quantile", "run_off_error", "cut")
        portfolio = {"name": valuation.portfolio.name} | {n: getattr(valuation, n) for n in names}
        portfolio["stressed_estimate"] = valuation.stressed_estimate

    def records(quantity: str) -> list[dict[str, Any]]:
        chosen = (record for record in figures if record["quantity"] == quantity)
        return [{k: v for k, v in record.items() if k != "quantity"} for record in chosen]

    return {
        "data": {
            "label": data.label,
            "simulated": data.simulated,
            "sex": data.sex,
            "populations": list(data.populations),
            "years": data.years[[0, -1]].tolist(),
            "ages": data.ages[[0, -1]].tolist(),
            "files": [source._asdict() for source in data.sources],
            "notes": list(data.notes),
        },
        "model": {"name": fit.model.name, "toml": fit.model.to_toml()},
        "fit": {
            "method": fit.method,
            "seed": fit.seed,
            "draws": fit.samples,
            "deviance": fit.deviance,
            "parameter_count": fit.parameter_count,
            "settings": dict(fit.settings),
            "versions": dict(fit.versions),
        },
        "diagnostics": {"converged": fit.diagnostics.converged, **fit.diagnostics.to_dict()},
        "verdict": {key: getattr(overall(checks), key) for key in ("status", "message")},
        "checks": [check._asdict() for check in checks],
        "parameters": scalars(fit, assumptions.level),
        "forecast": {
            "years": forecast.years[[0, -1]].tolist(),
            "horizon": len(forecast.years),
            "samples": forecast.samples,
            "seed": forecast.paths.seed,
            "jump_off": forecast.paths.jump_off,
            "noise": list(forecast.paths.noise),
            "long_term_rate": None if long_term is None else float(long_term["rate"]),
            "excess_half_life": forecast.paths.excess_half_life,
        },
        "basis": {
            "age": assumptions.age,
            "max_age": assumptions.end,
            "level": assumptions.level,
            "interest": {
                "terms": list(assumptions.interest.terms),
                "rates": list(assumptions.interest.rates),
            },
        },
        "life_expectancy": records("life_expectancy"),
        "annuities": records("annuity"),
        "portfolio": portfolio,
        "notes": list(notes),
        "versions": package_versions(),
    }
