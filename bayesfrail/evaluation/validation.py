"""`validate`: one model estimated in every way, and the estimates held against each other."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import BayesfrailWarning
from bayesfrail.evaluation import validation_checks as rules
from bayesfrail.evaluation.arguments import model_for, window_of
from bayesfrail.evaluation.pass_or_fail import Verdict
from bayesfrail.fitting.fit import fit
from bayesfrail.fitting.options import Options
from bayesfrail.fitting.result import Fit
from bayesfrail.model.count_families import Poisson
from bayesfrail.model.model import Model
from bayesfrail.model.parameters import Chosen

_HEADINGS = {
    "mle": "MLE",
    "flat_map": "flat MAP",
    "joint": "joint",
    "map": "MAP",
    "posterior": "posterior",
}


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Verdict):
    """The result of `bf.validate`.

    Attributes:
        fits: "mle" (the paper's algorithm), "flat_map" (the same estimator through the PyMC
            graph), "joint" (the maximum of the model's own likelihood, where that is another
            estimator), "map" (the mode with priors) and "posterior".
        tolerances: The limits of the checks.
        notes: Why estimates differ by design, and what the fits reported.
    """

    fits: Mapping[str, Fit]
    tolerances: Mapping[str, float]
    notes: tuple[str, ...]

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row for each element of each parameter, and a last one for the deviance.

        The columns are the `fits`, `posterior_sd`, and for each fit but the first its
        `_difference` from the fit that it is compared with, and that `_difference_in_sd`.
        """
        columns = {name: result.summary()["estimate"] for name, result in self.fits.items()}
        table = pd.DataFrame(columns).reindex(columns["posterior"].index)
        table["posterior_sd"] = self.fits["posterior"].summary()["sd"]
        table.loc["deviance"] = {name: result.deviance for name, result in self.fits.items()}
        for name, reference in rules.references(self.fits).items():
            difference = table[f"{name}_difference"] = table[name] - table[reference]
            table[f"{name}_difference_in_sd"] = difference / table["posterior_sd"]
        return table

    @cached_property
    def differences(self) -> pd.DataFrame:
        """How far each fit is from the one it is `compared_with`.

        `parameters` is the largest difference in a parameter of the likelihood as a share of that
        parameter's largest element, and `parameters_in_sd` the largest in posterior standard
        deviations. `deviance` is a plain difference, and `rates` the largest relative one.
        """
        rows = {
            name: {"compared_with": other} | rules.distance(self.fits, name, other)
            for name, other in rules.references(self.fits).items()
        }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("fit")

    @cached_property
    def checks(self) -> pd.DataFrame:
        """Each `check` with its `value`, its `limit` and whether it `passed`."""
        rows = list(rules.run(self.fits, self.tolerances))
        table = pd.DataFrame(rows, columns=["check", "value", "limit"])
        return table.assign(passed=table["value"] <= table["limit"])

    @property
    def passed(self) -> bool:
        """Whether every check is within its limit."""
        return bool(self.checks["passed"].all())

    @property
    def title(self) -> str:
        """The model and the data."""
        last = self.fits["posterior"]
        return f"Validation of {last.model.name or 'a model'}: {window_of(last.data)}"

    @property
    def verdict(self) -> str:
        """The outcome, in a sentence."""
        failed = self.checks.loc[~self.checks["passed"], "check"]
        if self.passed:
            return f"PASSED: all {len(self.checks)} checks are within their limits."
        return f"FAILED {len(failed)} of {len(self.checks)} checks: {'; '.join(failed)}."

    def formatted(self) -> list[pd.DataFrame]:
        """Return the side-by-side table, without the long parameters, and the checks, as text."""
        names = [*self.fits, "posterior_sd"]
        single = self.table.loc[[row for row in self.table.index if "[" not in row], names]
        cells = single.map(lambda v: "" if np.isnan(v) else f"{v:,.2f}" if v > 999 else f"{v:.5g}")
        rows = {
            "compared with": ("compared_with", _HEADINGS.get),
            "parameters, relative": ("parameters", "{:.2g}".format),
            "parameters, in sd": ("parameters_in_sd", "{:.2g}".format),
            "deviance, change": ("deviance", "{:+.4g}".format),
            "rates, relative": ("rates", "{:.2g}".format),
        }
        for label, (column, text) in rows.items():
            cells.loc[label] = self.differences[column].map(text)
        cells = cells.fillna("").rename(columns=_HEADINGS | {"posterior_sd": "sd"})
        limits = self.checks.set_index("check")
        outcome = limits[["value", "limit"]].map("{:.3g}".format)
        outcome["outcome"] = np.where(limits["passed"], "ok", "FAILED")
        return [cells.rename_axis("estimate"), outcome]


def validate(
    model: Model | str,
    data: MortalityData,
    *,
    tolerances: Mapping[str, float] | None = None,
    history: MortalityData | None = None,
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    progress: bool = True,
) -> Validation:
    """Fit a model by the paper's algorithm, by MAP without and with priors, and by NUTS.

    It passes if all converge, the first two agree, the priors do not fight the data, and the
    posterior lies around its mode. Nothing is raised if it fails: read `passed`.

    Args:
        model: A `Model`, or the name of a preset.
        data: The window to fit.
        tolerances: Limits to change. Flat MAP may differ from MLE by "parameters" (1e-4),
            "rates" (1e-4) and "deviance" (1e-6), relatively. The posterior mean may be
            "posterior_sd" (3) standard deviations from the mode. With priors, estimates must lie
            in the likelihood's confidence region of probability "prior_level" (0.999).
        history, seed, draws, chains, progress: As in `bf.fit`.
    """
    model, limits = model_for("validate", model, data), rules.tolerances(tolerances)
    Options(seed=0 if seed is None else seed, draws=draws, chains=chains)
    data.check_fit_window()
    shared: dict[str, Any] = {"history": history, "seed": seed, "progress": progress}
    notes = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesfrailWarning)  # They are returned as notes.
        law = model.frailty
        if law is not None and isinstance(getattr(law, "variance", None), Chosen):
            variance = float(fit(model, data, "mle", **shared).estimates["frailty_variance"])
            model = model.replace(frailty=law.replace(variance=variance), name=model.name)
            notes.append(f"The frailty variance is held at {variance:.4g}, its chosen mean.")
        papers = model.replace(counts=Poisson(), likelihood="pseudo")
        fits = {
            "mle": fit(papers, data, "mle", **shared),
            "flat_map": fit(papers, data, "map", priors="flat", **shared),
        }
        reasons = list(_reasons_to_differ(model))
        if reasons:
            fits["joint"] = fit(model, data, "map", priors="flat", estimator="joint", **shared)
            notes.append(
                f"{' '.join(reasons)} The joint column maximises this model's own likelihood over "
                "all parameters at once. MAP and the posterior rest on that likelihood."
            )
        fits["map"] = fit(model, data, "map", **shared)
        fits["posterior"] = fit(model, data, "nuts", draws=draws, chains=chains, **shared)
    return Validation(fits, limits, (*notes, *_notices(fits)))


def _reasons_to_differ(model: Model) -> Iterator[str]:
    if model.frailty is not None and model.likelihood == "exact":
        yield "MLE and flat MAP use the paper's pseudo-likelihood, and this model the exact one."
    elif model.frailty is not None and model.backgrounds:
        yield (
            "MLE and flat MAP are the paper's plug-in estimate. Background is subtracted from the "
            "observed rates that drive selection, yet EM holds selection fixed while it fits the "
            "background, so it stops short of the maximum."
        )
    if not isinstance(model.counts, Poisson):
        kind = type(model.counts).__name__
        yield f"MLE and flat MAP take deaths as Poisson, and this model as {kind}."


def _notices(fits: Mapping[str, Fit]) -> Iterator[str]:
    sources: dict[str, list[str]] = {}
    for name, result in fits.items():
        for code, message in result.diagnostics.notices:
            if code not in ("overdispersion", "prior") or name == "posterior":
                sources.setdefault(message, []).append(_HEADINGS[name])
    return (f"{', '.join(names)}: {message}" for message, names in sources.items())
