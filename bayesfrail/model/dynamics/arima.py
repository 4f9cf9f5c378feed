"""ARIMA(p, d, q) dynamics, stationary and invertible by construction."""

from collections.abc import Sequence
from dataclasses import KW_ONLY

import numpy as np

from bayesfrail.errors import ModelError
from bayesfrail.math import Array
from bayesfrail.model import priors
from bayesfrail.model.dynamics import arma
from bayesfrail.model.dynamics.base import (
    ByIndex,
    Dynamics,
    Filter,
    Indices,
    Noise,
    StepBuilder,
    check_by_index,
    check_volatility,
    default_drift,
    default_volatility,
    index_scalar,
)
from bayesfrail.model.parameters import (
    AsData,
    Parameter,
    Scalar,
    Setting,
    Values,
    as_is,
    check_setting,
)

_LARGEST_ORDER = 5
_LARGEST_PARTIAL = 0.999
_PARTIAL = priors.Beta(2.0, 2.0, -1.0, 1.0)


class ARIMA(Dynamics):
    """Each index, differenced, is a stationary ARMA series of its own: `ARIMA(p, d, q)`.

    Each setting is a number, a prior, or None for the default prior. `drift`, `mean` and
    `volatility` are in the index's own units, and may be tables by index name.

    Attributes:
        autoregressive: p, from 0 to 5.
        differences: d, from 0 to 2.
        moving_average: q, from 0 to 5.
        drift: For d ≥ 1, the mean of the differences. By default it is estimated for d = 1, and
            zero for d = 2.
        mean: For d = 0, the level to which the index reverts.
        volatility: The standard deviation of the innovations.
        ar: The partial autocorrelations, between −1 and 1: one setting for all, or a list of p.
            For p = 1 this is the coefficient itself. The default is a Beta(2, 2) on that range.
        ma: The same for the moving average, with x = e + θ e₋₁ for q = 1.
    """

    autoregressive: int = 1
    differences: int = 1  # type: ignore[assignment]
    moving_average: int = 0
    _: KW_ONLY
    drift: ByIndex = None
    mean: ByIndex = None
    volatility: ByIndex = None
    ar: Setting | tuple[Setting, ...] | None = None
    ma: Setting | tuple[Setting, ...] | None = None

    def check(self) -> None:
        """Require small whole orders, and partial autocorrelations between −1 and 1."""
        for name in ("autoregressive", "differences", "moving_average"):
            order, largest = getattr(self, name), 2 if name == "differences" else _LARGEST_ORDER
            if type(order) is not int or not 0 <= order <= largest:
                raise ModelError(
                    f"{name} must be a whole number from 0 to {largest}, as in ARIMA(1, 1, 0), "
                    f"not {order!r}."
                )
        unused = "mean" if self.differences else "drift"
        if getattr(self, unused) is not None:
            raise ModelError(
                f"With d = {self.differences} there is no {unused}. Give {self._constant} instead."
            )
        check_by_index(self._constant, getattr(self, self._constant))
        check_volatility(self.volatility)
        for part, order in self._orders.items():
            settings = self._settings(part)
            if len(settings) != order or (not order and getattr(self, part) is not None):
                raise ModelError(f"{part} does not suit an order of {order}. Change one of them.")
            for setting in settings:
                check_setting(part, setting, -1.0, 1.0)
                if setting == -1:
                    raise ModelError(f"{part} must be above -1.")

    def scalars(self, indices: Indices) -> tuple[Scalar, ...]:
        """Return each index's drift or mean, volatility and partial autocorrelations."""
        scalars = []
        for index in indices:
            if index.length - self.differences < self.autoregressive + self.moving_average + 2:
                raise ModelError(
                    f"{index.name} has {index.length} values, too few for an ARIMA of this order. "
                    "Widen the window, or lower the order."
                )
            level = priors.Normal(0.0, 0.1 * index.unit) if index.constraints else index.prior
            default = (level, default_drift(index), 0.0)[self.differences]
            constant = getattr(self, self._constant)
            scalars += [
                index_scalar(self._constant, constant, default, index, indices),
                index_scalar(
                    "volatility", self.volatility, default_volatility(index), index, indices
                ),
            ]
            for part in self._orders:
                for name, setting in zip(
                    self._names(index, part), self._settings(part), strict=True
                ):
                    scalars.append(Scalar(name, setting, by_population=index.by_population))
        return tuple(scalars)

    def build(
        self, indices: Indices, p: Values, steps: StepBuilder, as_data: AsData = as_is
    ) -> None:
        """Declare each index's differences, with the exact stationary start."""
        for index in indices:
            partials = [p[name] for part in self._orders for name in self._names(index, part)]
            scale, filter = p[f"{index.name}_volatility"], None
            if partials:
                length = as_data(f"{index.name}_length", np.array(index.length - self.differences))
                scale = scale * arma.error_scale(*self._split(partials), length)
                filter = Filter(
                    (length, *partials),
                    lambda series, length, *rest: arma.whiten(series, *self._split(rest), length),
                    lambda errors, _, *rest: arma.colour(errors, *self._split(rest)),
                )
            steps(index, p[f"{index.name}_{self._constant}"], scale, filter)

    def estimate(self, indices: Indices, values: Values) -> dict[str, np.ndarray]:
        """Return the exact Gaussian maximum likelihood estimates, each series on its own."""
        scalars = {scalar.name: scalar for scalar in self.scalars(indices)}
        found: dict[str, np.ndarray] = {}
        for index in indices:
            names = [f"{index.name}_{self._constant}", f"{index.name}_volatility"]
            own = [scalars[n] for n in names + self._names(index, "ar") + self._names(index, "ma")]
            series = np.diff(values[index.name], self.differences, axis=-1)
            best = np.apply_along_axis(self._most_likely, -1, series, own)
            found |= {s.name: best[..., n] for n, s in enumerate(own) if s.estimated}
        return found

    def project(self, indices: Indices, values: Values, length: int, noise: Noise) -> Values:
        """Return the next `length` values of each index."""
        paths = {}
        for index in indices:
            known = values[index.name]
            constant = values[f"{index.name}_{self._constant}"][..., None]
            scale = np.maximum(values[f"{index.name}_volatility"][..., None], 1e-100)
            ar, ma = (self._partials(index, part, values) for part in self._orders)
            series = (np.diff(known, self.differences, axis=-1) - constant) / scale
            shocks = noise((*known.shape[:-1], length))
            path = constant + scale * arma.continued(series, ar, ma, shocks)
            for order in reversed(range(self.differences)):
                path = np.diff(known, order, axis=-1)[..., -1:] + np.cumsum(path, axis=-1)
            paths[index.name] = path
        return paths

    def derived(self, indices: Indices, values: Values) -> list[tuple[Parameter, Array]]:
        """Return the usual coefficients, where they differ from the partial autocorrelations."""
        found = []
        for index in indices:
            for part in (part for part, order in self._orders.items() if order > 1):
                partials = self._partials(index, part, values)
                usual = (
                    arma.predictors(partials)[-1] if part == "ar" else arma.moving_average(partials)
                )
                for lag, value in enumerate(usual, start=1):
                    name = f"{index.name}_{part}{lag}"
                    found.append(
                        (Parameter(name, None, by_population=index.by_population), value[..., 0])
                    )
        return found

    def __repr__(self) -> str:
        shown = [str(n) for n in (self.autoregressive, self.differences, self.moving_average)]
        for name in ("drift", "mean", "volatility", "ar", "ma"):
            if getattr(self, name) is not None:
                shown.append(f"{name}={getattr(self, name)!r}")
        return f"ARIMA({', '.join(shown)})"

    @property
    def _constant(self) -> str:
        return "drift" if self.differences else "mean"

    @property
    def _orders(self) -> dict[str, int]:
        return {"ar": self.autoregressive, "ma": self.moving_average}

    def _settings(self, part: str) -> tuple[Setting, ...]:
        given = getattr(self, part)
        if isinstance(given, tuple):
            return given
        return (_PARTIAL if given is None else given,) * self._orders[part]

    def _names(self, index: Parameter, part: str) -> list[str]:
        order = self._orders[part]
        stem = f"{index.name}_{'partial_' * (order > 1)}{part}"
        return [f"{stem}{lag + 1}" for lag in range(order)]

    def _partials(self, index: Parameter, part: str, values: Values) -> list[Array]:
        return [values[name][..., None] for name in self._names(index, part)]

    def _split(self, partials: Sequence[Array]) -> tuple[list[Array], list[Array]]:
        columns = [value if np.ndim(value) else value[None] for value in partials]
        return columns[: self.autoregressive], columns[self.autoregressive :]

    def _most_likely(self, series: np.ndarray, scalars: Sequence[Scalar]) -> np.ndarray:
        """Return the constant, the volatility and the partial autocorrelations of one series."""
        from scipy import optimize

        constant, volatility, *partials = scalars
        free = np.array([scalar.estimated for scalar in partials], dtype=bool)

        def profile(chosen: np.ndarray) -> tuple[float, np.ndarray]:
            point = np.array([scalar.typical for scalar in partials])
            point[free] = np.tanh(chosen)
            parts = (*self._split(list(point)), len(series))
            scale = arma.error_scale(*parts)
            errors, ones = arma.whiten(np.stack([series, np.ones_like(series)]), *parts) / scale
            centre = ones @ errors / (ones @ ones) if constant.estimated else constant.typical
            squares = max(np.mean((errors - centre * ones) ** 2), 1e-200)
            size = np.sqrt(squares) if volatility.estimated else volatility.typical
            loss = np.mean(np.log(size * scale)) + squares / size**2 / 2
            return loss, np.array([centre, size, *point])

        if not free.any():
            return profile(np.zeros(0))[1]
        edge = np.arctanh(_LARGEST_PARTIAL)
        # With a moving average the likelihood often has a peak on each side of zero.
        searches = [
            optimize.minimize(
                lambda chosen: profile(chosen)[0],
                side * np.where(np.arange(len(partials)) < self.autoregressive, 1.0, -1.0)[free],
                method="L-BFGS-B",
                bounds=[(-edge, edge)] * int(free.sum()),
                options={"ftol": 1e-13, "gtol": 1e-7},
            )
            for side in ((0.0, 1.0, -1.0) if self.moving_average else (0.0,))
        ]
        return profile(min(searches, key=lambda search: search.fun).x)[1]
