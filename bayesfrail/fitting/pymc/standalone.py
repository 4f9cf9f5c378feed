"""The variables of `Model.to_pymc`, in a form that PyMC's own functions work on unaided.

The variables and their priors are those of a fit. Each starts near the posterior mode, and is
sampled through a transform that standardises it. Both belong to its distribution, because `pm.do`
and `pm.compute_log_likelihood` refuse a model with `initval`s.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesfrail.fitting.arviz_export import VARIANCE_SHIFT, data_variables
from bayesfrail.fitting.free_variables import FreeVariable
from bayesfrail.fitting.pymc.variables import Variables, pm, pt, times, typical_scale
from bayesfrail.fitting.rough_posterior import Approximation, approximate
from bayesfrail.math import Array
from bayesfrail.model.rate_formula import RateFormula

transforms = pm.distributions.transforms

_NARROWER_THAN_PRIOR = 5.0
_NO_SHIFT = 1e-8


class Standardised(pm.distributions.transforms.Transform):
    """Standardises a variable by its normal prior and a normal approximation to its likelihood.

    The prior's scale is the current one. So the steps of an index are centred where the data
    determine them, and non-centred where they do not.
    """

    name = "scaled"

    def __init__(self, near: Approximation, prior: Callable[..., tuple[Array, Array]]) -> None:
        self.prior, self.axes = prior, None
        self.information, self.pull = near.information, near.pull
        if near.information.ndim > near.pull.ndim:
            sizes, self.axes = np.linalg.eigh(near.information)
            self.information = np.maximum(sizes, 0)
            self.pull = (near.pull[..., None] * self.axes).sum(axis=-2)

    def forward(self, value: Array, *inputs: Array) -> Array:
        """Return the standardised value."""
        mean, precision = self._posterior(inputs)
        return pt.specify_shape((self._turned(value) - mean) * pt.sqrt(precision), self.pull.shape)

    def backward(self, value: Array, *inputs: Array) -> Array:
        """Return the variable's value."""
        mean, precision = self._posterior(inputs)
        value = mean + value / pt.sqrt(precision)
        return value if self.axes is None else times(value, pt.constant(self.axes.mT.copy()))

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        """Return the log of the Jacobian of `backward`."""
        return -pt.log(self._posterior(inputs)[1]).sum() / 2

    def _turned(self, value: Array) -> Array:
        return value if self.axes is None else times(value, pt.constant(self.axes))

    def _posterior(self, inputs: tuple[Array, ...]) -> tuple[Array, Array]:
        arguments = [i for i in inputs if getattr(i.type, "dtype", "").startswith("float")]
        mean, scale = self.prior(*arguments)
        precision = self.information + scale**-2
        mean = self._turned(mean + np.zeros(self.pull.shape))
        return (self.pull + mean / scale**2) / precision, precision


class StandaloneVariables(Variables):
    """Declares variables for the user. Only `data_variables` are `pm.Data`; the rest is constant.

    With `weighed_variance`, the frailty variance is fixed, but a fit's draws can shift it.
    """

    def __init__(self, formula: RateFormula, weighed_variance: bool = False) -> None:
        super().__init__(formula)
        self._near, self._data = approximate(self.free), data_variables(self.free)
        self._weighed_variance = weighed_variance

    def as_data(self, name: str, array: Any) -> Array:
        """Return known numbers as a data variable if a user may want to change them."""
        if name in self._data and name not in self.model.named_vars:
            dims, array = self._data[name].dims, np.asarray(array, float)
            fixed = [1 if size == 1 else None for size in array.shape]
            labelled = array.ndim == len(dims)
            return pm.Data(name, array, dims=dims if labelled else None, shape=fixed)
        array = np.asarray(array)
        return pt.constant(array.astype(np.int64 if array.dtype.kind in "iu" else np.float64))

    def named(self, name: str, value: Array) -> Array:
        """Return the value, with each population's row of a stack under its own name too."""
        if name == "frailty_variance" and self._weighed_variance:
            shift = self._started(
                VARIANCE_SHIFT,
                "Normal",
                _unseen(np.zeros(()), _NO_SHIFT),
                None,
                mu=pt.constant(0.0, dtype="float64"),
                sigma=pt.constant(_NO_SHIFT),
            )
            return value + shift * pt.eq(value, self.free.formula.fixed[name])
        if name not in self.free.stacks or not self.free.of(name):
            return value
        dims = self.free.dims_of(name)[1:]
        rows = enumerate(self.free.members(name))
        return pt.stack([pm.Deterministic(member, value[row], dims=dims) for row, member in rows])

    def prior(self, variable: FreeVariable, family: str, **arguments: Array) -> Array:
        """Declare a variable with one of PyMC's distributions, its start and its transform."""
        near, (low, high) = self._near[variable.name], variable.support
        start, transform = variable.as_in_pymc(near.start), None
        if np.isfinite(low):
            transform = transforms.Interval(low, high) if np.isfinite(high) else transforms.log
            transform = transforms.logodds if family == "Beta" else transform
            near = near._replace(start=_inside(start, variable))
        elif variable.parameter in self.free.scalars:
            near = _unseen(start, variable.prior.sigma / _NARROWER_THAN_PRIOR)  # type: ignore[union-attr]
        elif start.shape != near.start.shape:
            near = Approximation(start, near.information[..., 0, 0], near.pull[..., 0])
        return self._started(
            variable.pymc_name, family, near, variable.dims, transform, **arguments
        )

    def custom(
        self, name: str, arguments: list[Array], logp: Callable[..., Any], like: Array, **rest: Any
    ) -> Array:
        """Declare a variable with this log density. Filtered steps get a start and a transform."""
        if name in self.free:
            near = self._near[name]
            rest["support_point"] = lambda *_: pt.constant(near.start)
            rest["default_transform"] = Standardised(
                near, lambda _, basis, mean, scale, *rest: (mean @ basis.T, typical_scale(scale))
            )
        return super().custom(name, arguments, logp, like, **rest)

    def _started(
        self,
        name: str,
        family: str,
        near: Approximation,
        dims: tuple[str, ...] | None,
        transform: Any = None,
        **arguments: Array,
    ) -> Array:
        def distribution(*given: Array) -> Array:
            *values, size = given
            return getattr(pm, family).dist(**dict(zip(arguments, values, strict=True)), size=size)

        return pm.CustomDist(
            name,
            *(pt.as_tensor(value).astype("float64") for value in arguments.values()),
            dist=distribution,
            support_point=lambda *_: pt.constant(near.start),
            default_transform=transform or Standardised(near, lambda mu, sigma, *_: (mu, sigma)),
            class_name=family,
            shape=near.start.shape,
            dims=dims,
        )


def _unseen(start: np.ndarray, scale: float) -> Approximation:
    """Return what stands in for the likelihood of a scalar: it sets the start and the scale."""
    return Approximation(start, np.full(start.shape, scale**-2), start / scale**2)


def _inside(start: np.ndarray, variable: FreeVariable) -> np.ndarray:
    """Return the start, or the centre of the prior where the start is outside its range."""
    assert variable.prior is not None
    low, high, centre = (
        variable.as_in_pymc(np.full(variable.shape, value))
        for value in (*variable.support, variable.prior.centre)
    )
    return np.where((low < start) & (start < high), start, centre)
