"""A frailty law of the user's own, known by nothing but its Laplace transform."""

import dataclasses

import numpy as np

from bayesfrail import math
from bayesfrail.errors import ModelError
from bayesfrail.math import Array
from bayesfrail.model.frailty import LARGEST_VARIANCE, PREFIX, Frailty
from bayesfrail.model.parameters import Scalar, Values, check_setting
from bayesfrail.model.priors import Prior

_MARGIN = 1e-6
_IMAGINARY_STEP = 1e-30
_GRAPH_STEPS = 10
_MOST_STEPS = 100


class LaplaceFrailty(Frailty, abstract=True):
    """Base of a frailty law given by its Laplace transform L(s) = E[exp(−sZ)], with mean one.

    Declare each parameter as a field, and write `laplace` (or `log_laplace`) with arithmetic and
    `bayesfrail.math`. The derivative and the inverse follow from it.

        class TwoGroups(bf.LaplaceFrailty):
            gap: float | bf.priors.Prior = bf.priors.Beta(2, 2)

            def laplace(self, s, p):
                return (bf.math.exp(-s * (1 - p["gap"])) + bf.math.exp(-s * (1 + p["gap"]))) / 2

    A number fixes a field and a prior has it estimated, as "frailty_" and its name. Without
    priors the search stays 1e-6 inside the prior's range, and within ±1000.
    """

    def laplace(self, s: Array, p: Values) -> Array:
        """Return L(s), elementwise, for s ≥ 0. `p` holds the parameters by field name."""
        raise ModelError(f"{type(self).__name__} needs a method laplace(self, s, p). Define it.")

    def log_laplace(self, s: Array, p: Values) -> Array:
        """Return log L(s). Write this instead of `laplace` where it is the more accurate form."""
        return math.log(self.laplace(s, p))

    def check(self) -> None:
        """Require, at typical parameter values, the transform of a law with mean one."""
        for scalar in self.scalars():
            check_setting(scalar.name.removeprefix(PREFIX), scalar.setting)
        p = {s.name.removeprefix(PREFIX): np.asarray(s.typical) for s in self.scalars()}
        name = type(self).__name__
        try:
            with np.errstate(all="ignore"):
                nu, slope = self._with_slope(np.array([0.0, 0.1, 0.1001, 1.0]), p)
        except (TypeError, KeyError) as error:
            raise ModelError(
                f"The Laplace transform of {name} cannot be evaluated ({error!r}). Write it with "
                f"arithmetic and bayesfrail.math, from the parameters {list(p)}."
            ) from error
        if not np.allclose([nu[0], slope[0]], [0, 1], atol=1e-6):
            raise ModelError(
                f"A frailty law has L(0) = 1 and a mean −L′(0) of 1, but {name} has "
                f"{np.exp(-nu[0]):.6g} and {slope[0]:.6g}. Rescale it, and avoid 0/0 at s = 0."
            )
        smooth = np.isclose((nu[2] - nu[1]) / 1e-4, slope[1:3].mean(), rtol=1e-4)
        if not (smooth and slope[-1] > 0 and (np.diff(slope) <= 1e-9).all()):
            raise ModelError(
                f"{name} is not a Laplace transform: the mean frailty of survivors, −L′/L, must "
                "be positive and fall smoothly as s grows. Check the formula."
            )

    def scalars(self) -> tuple[Scalar, ...]:
        """Return one parameter for each field."""
        scalars = []
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            setting = getattr(self, field.name)
            ends = setting.support if isinstance(setting, Prior) else (-np.inf, np.inf)
            low = max(ends[0] + _MARGIN, -LARGEST_VARIANCE)
            high = min(ends[1] - _MARGIN, LARGEST_VARIANCE)
            scalars.append(Scalar(PREFIX + field.name, setting, (low, high)))
        return tuple(scalars)

    # Subtracting background can leave a hazard just below zero, where a law need not be defined.
    # All three functions continue there as odd ones, which keeps their slope at zero.

    def nu(self, baseline_hazard: Array, p: Values) -> Array:
        """Return −log L."""
        sign = _sign(baseline_hazard)
        return -sign * self.log_laplace(sign * baseline_hazard, p)

    def log_nu_prime(self, baseline_hazard: Array, p: Values) -> Array:
        """Return log(−L′/L)."""
        sign = _sign(baseline_hazard)
        return sign * math.log(self._with_slope(sign * baseline_hazard, p)[1])

    def nu_inverse(self, cohort_hazard: Array, p: Values) -> Array:
        """Return ν⁻¹ by Newton's method; NaN where there is no solution, or none was reached.

        ν is concave and at most the identity, so the steps rise to the solution from H.
        """
        sign = _sign(cohort_hazard)
        s = target = sign * cohort_hazard
        symbolic = math.is_symbolic(target, *p.values())
        with np.errstate(all="ignore"):
            for _ in range(_GRAPH_STEPS if symbolic else _MOST_STEPS):
                s, miss = self._newton(s, target, p)
                if not symbolic and not (np.abs(miss) > 1e-8).any():
                    break
            if symbolic:
                from pytensor.gradient import disconnected_grad

                # At the solution, two steps carry exact first and second derivatives.
                s = self._newton(disconnected_grad(s), target, p)[0]
            s, miss = self._newton(s, target, p)
        return sign * s + math.where(abs(miss) < 1e-5, 0.0, np.nan)

    def _newton(self, s: Array, target: Array, p: Values) -> tuple[Array, Array]:
        nu, slope = self._with_slope(s, p)
        return s + (target - nu) / slope, target - nu

    def _with_slope(self, s: Array, p: Values) -> tuple[Array, Array]:
        """Return ν and ν′: by automatic differentiation in PyTensor, by a complex step in NumPy."""
        if not math.is_symbolic(s, *p.values()):
            nu = -self.log_laplace(s + _IMAGINARY_STEP * 1j, p)
            return np.real(nu), np.imag(nu) / _IMAGINARY_STEP
        tensor = math.namespace(s, *p.values())
        s = tensor.as_tensor_variable(s).copy()
        nu = -self.log_laplace(s, p)
        return nu, tensor.grad(nu.sum(), s)


def _sign(x: Array) -> Array:
    return math.where(x < 0, -1.0, 1.0)
