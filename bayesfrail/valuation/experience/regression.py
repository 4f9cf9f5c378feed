"""The Poisson regression of a scheme's deaths on those expected, as a PyMC model.

The log of actual over expected is level + slope × decades from the central age + an effect for
each group. The effects of one grouping column share a standard deviation, which is estimated, and
average zero over the expected deaths, so the level is that of the whole scheme.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesfrail.errors import ArgumentError
from bayesfrail.fitting.diagnostics import check_chains

_TREND_WEIGHT = 2.0
_NEWTON_STEPS = 30
_CHAINS, _TUNE = 4, 300
_ATTEMPTS = ((0.9, 1), (0.98, 2), (0.998, 4))  # Acceptance rates, and transitions a draw.
_DRAWS_TO_JUDGE = 2000
_COMPILED: list[Any] = []


@dataclass(frozen=True)
class ExperiencePriors:
    """How far a scheme may lie from its basis before its deaths are seen, in log death rates.

    Attributes:
        level: The standard deviation of the level. 0.25 puts 90% between 0.66 and 1.51 times.
        slope: That of the change in the level over ten years of age.
        groups: The scale of the half-normal prior on the spread between a column's groups.
    """

    level: float = 0.25
    slope: float = 0.1
    groups: float = 0.2

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, Real) or not 0 < float(value) < np.inf:
                raise ArgumentError(f"The prior's {name} must be above zero, not {value!r}.")


class Regression:
    """The regression on `cells`, which have `age`, `deaths`, `expected` and the `columns`."""

    def __init__(
        self, cells: pd.DataFrame, columns: Sequence[str], priors: ExperiencePriors
    ) -> None:
        self.priors = priors
        self.deaths = cells["deaths"].to_numpy(dtype=np.int64)
        # A death on a birthday can fall in a cell without exposure. A floor changes no posterior.
        self.expected = np.maximum(cells["expected"].to_numpy(), 1e-12)
        self.central_age = float(np.average(cells["age"], weights=self.expected))
        self.labels = {name: cells[name].cat.categories for name in columns}
        self.contrasts = {name: _contrasts(cells[name], self.expected) for name in columns}
        decades = (cells["age"].to_numpy() - self.central_age) / 10
        effects = [self.contrasts[name][cells[name].cat.codes] for name in columns]
        self.design = np.column_stack([np.ones(len(cells)), decades, *effects])
        # Each coefficient's place among the scales: the level, the slope, and then each column.
        self.family = np.repeat(np.arange(2 + len(columns)), [1, 1, *(e.shape[1] for e in effects)])

    def to_pymc(self) -> Any:
        """Return the PyMC model."""
        return _model(self._data())

    def sample(self, draws: int, seed: int) -> tuple[xr.Dataset, list[str]]:
        """Return the labelled posterior (chain, draw, ...), and the checks that it fails."""
        from bayesfrail.fitting.pymc.nutpie_chains import Tuning, run_chains

        data, columns = self._data(), len(self.contrasts)
        if not _COMPILED:
            model = _model(data)
            _COMPILED.append((_compile(model), {name: model[name].dtype for name in data}))
        function, types = _COMPILED[0]
        # PyMC holds whole numbers in fewer bits, and code read from the cache takes no others.
        density = function.bind({name: data[name].astype(types[name]) for name in data})

        def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
            found = density(point[:columns].copy(), point[columns:].copy())[0]
            return found[0], found[1:]

        size, each = columns + len(self.family), -(-draws // _CHAINS)
        options: dict[str, Any] = {"draws": each, "chains": _CHAINS, "cores": 1, "progress": False}
        for acceptance, thin in _ATTEMPTS:
            run = run_chains(objective, size, Tuning(_TUNE, acceptance, thin), seed=seed, **options)
            posterior = self._labelled(run.z, data)
            figures, failures = check_chains(posterior, run.statistics["diverging"])
            if not failures or (draws < _DRAWS_TO_JUDGE and not figures["divergences"]):
                break
        return posterior.assign_attrs(figures), failures

    def _labelled(self, points: np.ndarray, data: Mapping[str, np.ndarray]) -> xr.Dataset:
        dims, columns = ("chain", "draw"), len(self.contrasts)
        spread = np.exp(points[..., :columns])
        fixed = np.broadcast_to(data["prior_scales"][:2], (*spread.shape[:2], 2))
        width, shift = _units(np.concatenate([fixed, spread], axis=-1)[..., self.family], data)
        coefficients = width * (shift + points[..., columns:])
        posterior = xr.Dataset(
            {"level": (dims, coefficients[..., 0]), "slope": (dims, coefficients[..., 1])}
        )
        for number, (name, contrasts) in enumerate(self.contrasts.items()):
            effects = coefficients[..., self.family == number + 2] @ contrasts.T
            posterior[f"{name}_effect"] = (*dims, f"{name}_group"), effects
            posterior[f"{name}_spread"] = dims, spread[..., number]
            posterior.coords[f"{name}_group"] = list(self.labels[name])
        return posterior

    def _data(self) -> dict[str, np.ndarray]:
        priors = self.priors
        scales = np.array([priors.level, priors.slope, *[priors.groups] * len(self.contrasts)])
        precision = scales[self.family] ** -2.0
        mode = np.zeros(len(self.family))
        for _ in range(_NEWTON_STEPS):
            fitted = self.expected * np.exp(self.design @ mode)
            information = self.design.T @ (fitted[:, None] * self.design)
            score = self.design.T @ (self.deaths - fitted) - precision * mode
            step = np.linalg.solve(information + np.diag(precision), score)
            mode += step / max(1.0, np.abs(self.design @ step).max())
        return {
            "design": self.design,
            "deaths": self.deaths,
            "expected": self.expected,
            "family": self.family,
            "prior_scales": scales.astype(float),
            "information": np.diag(information).copy(),
            "pull": (np.diag(information) + precision) * mode,
        }


def _model(arrays: Mapping[str, np.ndarray]) -> Any:
    """Return the PyMC model. Every number and length is data, so one graph serves all schemes."""
    import pymc as pm

    with pm.Model() as model:
        data = {name: pm.Data(name, values) for name, values in arrays.items()}
        spread = pm.HalfNormal("spread", data["prior_scales"][2:])
        scale = pm.math.concatenate([data["prior_scales"][:2], spread])[data["family"]]
        width, shift = _units(scale, data)
        z = pm.Normal("z", -shift, scale / width)
        coefficients = pm.Deterministic("coefficients", width * (shift + z))
        log_ratio = (data["design"] * coefficients).sum(axis=1)
        pm.Poisson("actual", data["expected"] * pm.math.exp(log_ratio), observed=data["deaths"])
    return model


def _units(scale: Any, data: Mapping[str, Any]) -> tuple[Any, Any]:
    """Return the width and shift in coefficient = width × (shift + z), for arrays or tensors.

    Each coefficient is Normal(0, scale). Measuring it in units of its approximate posterior leaves
    the model as it is, and makes z near a standard normal with few deaths and with many.
    """
    width = (data["information"] + scale**-2) ** -0.5
    return width, width * data["pull"]


def _compile(model: Any) -> Any:
    """Return the log density and its gradient, in the logs of the spreads and then z."""
    import pytensor.tensor as pt

    from bayesfrail.fitting.pymc.compilation import compiled, fingerprint, in_two_stages

    def with_gradient(outputs: list[Any]) -> list[Any]:
        return [pt.concatenate([outputs[0][None], *pt.grad(outputs[0], model.value_vars)])]

    density = [model.logp()]
    key = fingerprint(density, "experience: value and gradient")
    return compiled(key, lambda: in_two_stages(model.value_vars, density, with_gradient), False)


def _contrasts(labels: pd.Series, expected: np.ndarray) -> np.ndarray:
    """Return the matrix (group, groups − 1) from independent coefficients to group effects.

    Ordered groups, which pension bands are, also share a trend from the first to the last. The
    coefficients are rotated so that the data inform each of them separately.
    """
    size = len(labels.cat.categories)
    share = np.bincount(labels.cat.codes, expected, size) / expected.sum()
    root = np.eye(size)
    if labels.cat.ordered:
        root = np.column_stack([root, _TREND_WEIGHT * np.linspace(-1, 1, size)])
    centred = root - share @ root
    centred = centred @ np.linalg.svd(centred)[2][: size - 1].T
    _, rotation = np.linalg.eigh(centred.T @ (share[:, None] * centred))
    return centred @ rotation
