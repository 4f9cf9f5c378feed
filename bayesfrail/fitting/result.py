"""The Fit: a model's estimates on a window of data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail import limits, netcdf_files
from bayesfrail.data.display import window_span
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.display import html_table, text_table
from bayesfrail.errors import ArgumentError
from bayesfrail.files import PathLike
from bayesfrail.fitting import arviz_export, rhat_ess, storage
from bayesfrail.fitting.arviz_versions import arviz_object
from bayesfrail.fitting.diagnostics import Diagnostics, columns, element_names
from bayesfrail.fitting.findings import (
    Findings,
    MisfitResult,
    ReferenceResult,
    ShocksResult,
    SkillResult,
)
from bayesfrail.model.model import Model
from bayesfrail.model.parameters import Values
from bayesfrail.model.priors import Prior
from bayesfrail.model.rate_formula import Parts, RateFormula
from bayesfrail.simulate.blocks import blocks, posterior_mean, spaced
from bayesfrail.simulate.paths import choose_projection
from bayesfrail.simulate.projections import Projection


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `bf.fit`. Arrays over cells are ([population,] year, age).

    With age bands or periods, those of deaths and residuals have the cells of `data.grouped()`.

    Attributes:
        model, data, history: What was fitted.
        method: "nuts", "map" or "mle".
        seed: The seed that was given, or the one that was drawn.
        posterior: The estimated parameters, (chain, draw, ...). A point fit has one draw.
        diagnostics: Whether the fit can be trusted.
        sample_stats: The sampler's statistics, (chain, draw); empty for a point fit.
        settings: How the method was run.
        extras: `misfit`, `reference`, `shocks` and `skill` as labelled arrays, where it has them.
        versions: The packages that made the fit.
    """

    model: Model
    data: MortalityData
    method: str
    seed: int
    posterior: xr.Dataset
    diagnostics: Diagnostics
    sample_stats: xr.Dataset = field(default_factory=xr.Dataset)
    settings: Mapping[str, Any] = field(default_factory=dict)
    extras: Mapping[str, xr.Dataset] = field(default_factory=dict)
    history: MortalityData | None = None
    versions: Mapping[str, str] = field(default_factory=storage.package_versions)

    @cached_property
    def formula(self) -> RateFormula:
        """The model laid over the data, which holds the formulas. Not part of the stable API."""
        return RateFormula(self.model, self.data, self.history)

    @property
    def samples(self) -> int:
        """The number of draws over all chains; 1 for a point fit."""
        return self.posterior.sizes["chain"] * self.posterior.sizes["draw"]

    @cached_property
    def draws(self) -> xr.Dataset:
        """Every parameter, fixed ones included, as (sample, ...): the chains end to end."""
        return self.formula.as_samples(self.posterior)

    @cached_property
    def projection(self) -> Projection:
        """How draws become future rates. Not part of the stable API."""
        scales = self.misfit.scales if self.misfit else None
        return choose_projection(self.formula, self.draws, self.rates.values, scales)

    @property
    def misfit(self) -> MisfitResult | None:
        """The misfit's estimated `scales` and `smoothed` residuals; None without that process."""
        return Findings.typed(self.extras, "misfit")

    @property
    def reference(self) -> ReferenceResult | None:
        """The population's `gap` to its reference, both trends and the long-term rate; or None."""
        return Findings.typed(self.extras, "reference")

    @property
    def shocks(self) -> ShocksResult | None:
        """The `years` left out as shocks, their `excess`, and which were `named`; or None."""
        return Findings.typed(self.extras, "shocks")

    @property
    def skill(self) -> SkillResult | None:
        """The `weight` that forecast skill gave each frailty `variance`; or None."""
        return Findings.typed(self.extras, "skill")

    @cached_property
    def estimates(self) -> xr.Dataset:
        """The mode, or the posterior mean, of every parameter; fixed ones at their values."""
        means = self.draws.mean("sample", skipna=False)
        return means.assign({n: (means[n].dims, v) for n, v in self.formula.fixed.items()})

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of each estimated parameter, with the defaults filled in for these data."""
        scalars = {s.name: s.setting for s in self.formula.scalars.values() if s.estimated}
        return scalars | {
            name: parameter.prior
            for name, parameter in self.formula.parameters.items()
            if not (parameter.is_index and parameter.constraints)
        }

    @cached_property
    def rates(self) -> xr.DataArray:
        """The fitted death rates per person-year; for a posterior, their mean.

        Means of this and the three parts below are over 1,000 evenly spaced draws. Cells of
        cohorts that the model leaves out are NaN.
        """
        return self._mean("rate", lambda parts: parts.rate)

    @cached_property
    def mean_frailty(self) -> xr.DataArray:
        """The mean frailty of survivors at the start of each cell; 1 without frailty."""
        return self._mean("mean_frailty", lambda parts: np.exp(parts.log_mean_frailty))

    @cached_property
    def baseline_rates(self) -> xr.DataArray:
        """The death rates per person-year of a person with frailty one, without background."""
        return self._mean("baseline_rate", lambda parts: np.exp(parts.log_baseline))

    @cached_property
    def background_rates(self) -> xr.DataArray:
        """The death rates per person-year that frailty does not affect; 0 without background."""
        return self._mean("background_rate", lambda p: 0 if p.background is None else p.background)

    @property
    def residuals(self) -> xr.DataArray:
        """The deviance residuals at `rates`; NaN for cells outside the likelihood."""
        return self._by_cell(self.formula.observation.residuals(self.rates.values), "residual")

    @cached_property
    def deviance(self) -> float:
        """The Poisson deviance at `rates`, or the binomial one for binomial deaths."""
        seen = self.formula.observation
        return float(seen.deviances(self.rates.values)[seen.cells.counted].sum())

    @property
    def parameter_count(self) -> int:
        """The number of parameters of the likelihood, less the constraints."""
        return self.formula.seen_parameters

    @property
    def aic(self) -> float:
        """Akaike's criterion of a fit without priors."""
        return self._criterion(2.0)

    @property
    def bic(self) -> float:
        """Schwarz's criterion of a fit without priors, counting each cell as one observation."""
        return self._criterion(float(np.log(self.formula.observation.cells.counted.sum())))

    def rate_draws(self, samples: int | None = None) -> xr.DataArray:
        """Return the fitted rates of evenly spaced draws (all by default), (sample, ...)."""
        cells = self._each(
            lambda values: self.formula.parts(values).rate, samples, self.formula.grid.shape
        )
        cells[:, ~self.formula.covered] = np.nan
        return self.formula.label_cells(cells, "rate", ("sample",))

    def log_likelihood(self, samples: int | None = None) -> xr.DataArray:
        """Return each cell's log-likelihood, (sample, ...); NaN for cells outside it."""
        shape = self.formula.observation.cells.counted.shape
        return self._by_cell(self._each(self.formula.log_density, samples, shape), "deaths")

    def posterior_predictive(
        self, samples: int | None = None, *, seed: int | None = None
    ) -> xr.DataArray:
        """Return deaths drawn at the observed exposures and selection, (sample, ...).

        Cells outside the likelihood are NaN. The seed defaults to the fit's.
        """
        formula, seen = self.formula, self.formula.observation
        rng = np.random.default_rng(
            self.seed if seed is None else limits.whole_number("seed", seed, 0)
        )

        def draw(values: Values) -> np.ndarray:
            return seen.simulate(rng, formula.parts(values).rate, formula.count_values(values))

        return self._by_cell(self._each(draw, samples, seen.cells.counted.shape), "deaths")

    @cached_property
    def idata(self) -> Any:
        """The ArviZ object: an `InferenceData` in ArviZ 0, an `xarray.DataTree` in ArviZ 1."""
        return self.to_arviz()

    def to_arviz(
        self,
        *,
        log_likelihood: bool = False,
        posterior_predictive: bool = False,
        seed: int | None = None,
    ) -> Any:
        """Return `idata`, with the groups that are asked for, each (chain, draw, ...).

        Deaths are given for the cells in the likelihood alone: by year and age if those are whole
        years and ages, and otherwise along one dimension, "cell".
        """
        by_cell = {}
        if log_likelihood:
            by_cell["log_likelihood"] = self.log_likelihood()
        if posterior_predictive:
            by_cell["posterior_predictive"] = self.posterior_predictive(seed=seed)
        groups = storage.arviz_groups(self.posterior, self.sample_stats, self.data)
        return arviz_object(arviz_export.for_arviz(groups, self.formula, by_cell))

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """Return one row for each element of each estimated parameter.

        The column `estimate` is the mode or the posterior mean. A posterior adds `sd`, `lower`
        and `upper` (the central interval of probability `level`), `ess_bulk`, `ess_tail` and
        `r_hat`.
        """
        if not 0 < level < 1:
            raise ArgumentError(f"level must be between 0 and 1, such as 0.9, not {level!r}.")
        draws = columns(self.posterior)
        table = {"estimate": draws.mean(axis=(0, 1))}
        if self.samples > 1:
            lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=(0, 1))
            rhat, ess = rhat_ess.mixing(draws)
            table |= {"sd": draws.std(axis=(0, 1), ddof=1), "lower": lower, "upper": upper}
            table |= {"ess_bulk": ess, "ess_tail": rhat_ess.tail_ess(draws), "r_hat": rhat}
        return pd.DataFrame(table, pd.Index(element_names(self.posterior), name="parameter"))

    def replace(self, **changes: Any) -> "Fit":
        """Return a copy with these attributes changed."""
        return replace(self, **changes)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one NetCDF file, whole or not at all, that `bf.load`, ArviZ and xarray open."""
        groups = arviz_export.for_file(storage.fit_groups(self), self.formula)
        netcdf_files.write(path, groups, "fit", overwrite=overwrite)

    def __repr__(self) -> str:
        return text_table(f"Fit of {self.model.name or 'a model'}", self._facts())

    def _repr_html_(self) -> str:
        return html_table(f"Fit of {self.model.name or 'a model'}", self._facts())

    def _facts(self) -> dict[str, str]:
        flat = " with flat priors" if self.settings.get("priors") == "flat" else ""
        facts = {
            "data": f"{self.data.label}, {window_span(self.data)}",
            "method": f"{self.method}{flat}, {self.diagnostics}",
            "deviance": f"{self.deviance:,.1f} with {self.parameter_count} parameters",
        }
        for scalar in self.formula.frailty_scalars:
            draws = self.draws[scalar.name].values
            facts[scalar.name] = f"{draws.mean():.4g}"
            if scalar.name in self.formula.fixed:
                facts[scalar.name] += " (fixed)"
            elif self.samples > 1 and scalar.estimated:
                low, high = np.quantile(draws, [0.05, 0.95])
                facts[scalar.name] += f" (90% interval {low:.4g} to {high:.4g})"
        for code, message in self.diagnostics.notices:
            facts[code] = f"{facts.get(code, '')} {message}".strip()
        return facts

    def _each(
        self, function: Callable[[Values], Any], samples: int | None, shape: tuple[int, ...]
    ) -> np.ndarray:
        count = self.samples if samples is None else limits.whole_number("samples", samples, 1)
        size = self.formula.covered.size
        limits.check_size("This array", count * size, "Ask for fewer samples.")
        cells = np.empty((count, *shape))
        for rows, values in blocks(self.draws, spaced(self.samples, count), size):
            cells[rows] = function(values)
        return cells

    def _mean(self, name: str, piece: Callable[[Parts], Any]) -> xr.DataArray:
        return self.formula.label_cells(posterior_mean(self.formula, self.draws, piece), name)

    def _by_cell(self, cells: np.ndarray, name: str) -> xr.DataArray:
        """Label an array ([sample,] population, year, age), with NaN outside the likelihood."""
        seen = self.formula.observation
        cells[..., ~seen.cells.counted] = np.nan
        coords = {"sample": np.arange(len(cells))} if cells.ndim == 4 else {}
        coords |= seen.coords
        return xr.DataArray(cells.reshape([*map(len, coords.values())]), coords, [*coords], name)

    def _criterion(self, penalty: float) -> float:
        if self.method != "mle" and self.settings.get("priors") != "flat":
            raise ArgumentError('AIC and BIC need a maximum likelihood fit. Use method="mle".')
        return -2 * float(self.log_likelihood().sum()) + penalty * self.parameter_count
