"""The misfit process: what the fitted model misses in the log rates, and how that moves on."""

from collections.abc import Mapping
from dataclasses import KW_ONLY

import numpy as np

from bayesfrail.errors import ModelError
from bayesfrail.model import priors
from bayesfrail.model.component import Component, is_number, require_type
from bayesfrail.model.parameters import Setting, check_setting

SCALES = ("level", "cohort", "birth_year", "trend", "passing", "scatter", "age_gradient")
"""The settings that a prior has estimated."""


def _around(median: float, sigma: float) -> priors.LogNormal:
    return priors.LogNormal(round(float(np.log(median)), 1), sigma)


class Misfit(Component):
    """A Gaussian process added to the log rates, smooth across ages and conditioned on the window.

    It leaves the fit as it is and changes the forecast. Each of the first seven settings is a
    number, or a prior under which it is estimated from the window's residuals. Standard
    deviations are in log rate, at age 45.

    Attributes:
        level: The standard deviation of the yearly steps that stay at their age.
        cohort: That of the yearly steps that move on with their birth cohort.
        birth_year: That of what each single year of birth has to itself.
        trend: That of each age's own trend, per year.
        passing: That of the deviations that last one year.
        scatter: That of each cell's own noise beyond Poisson's.
        age_gradient: How many times larger the steps in level are at birth than at age 90.
        length: The distance in years of age at which correlation falls to about a half.
        half_life: The years in which the misfit in level and cohort fades by half.
        trend_half_life: The same for each age's own trend.
        common_trend: Whether the misfit is measured from one steady trend in the baseline at all
            ages. Each age then starts on its own recent trend, and returns to that common one.
            Otherwise it is measured from the fit, whose trends by age last for ever.
    """

    _: KW_ONLY
    level: Setting = _around(0.012, 0.5)
    cohort: Setting = _around(0.008, 0.15)
    birth_year: Setting = 0.02
    trend: Setting = _around(0.009, 0.1)
    passing: Setting = _around(0.01, 1.0)
    scatter: Setting = _around(0.01, 1.0)
    age_gradient: Setting = _around(7.0, 1.0)
    length: float = 20.0
    half_life: float = 40.0
    trend_half_life: float = 25.0
    common_trend: bool = True

    def check(self) -> None:
        """Require scales of at least zero, and positive lengths of time."""
        for name in SCALES:
            setting = getattr(self, name)
            bounded = name != "age_gradient" and not isinstance(setting, priors.Prior)
            check_setting(f"The misfit's {name}", setting, 0.0, 1.0 if bounded else np.inf)
        if is_number(self.age_gradient) and not 1e-3 <= self.age_gradient <= 1e3:  # type: ignore[operator]
            raise ModelError(
                f"The misfit's age_gradient must be from 0.001 to 1000, not {self.age_gradient!r}."
            )
        for name in ("length", "half_life", "trend_half_life"):
            value = getattr(self, name)
            if not is_number(value) or value <= 0:
                raise ModelError(
                    f"The misfit's {name} must be a positive number of years, not {value!r}."
                )
        require_type("common_trend", self.common_trend, bool, "true or false")

    def typical_scales(self) -> dict[str, float]:
        """Return each of `SCALES`: its fixed value, or the centre of its prior."""
        settings = {name: getattr(self, name) for name in SCALES}
        return {name: float(getattr(s, "centre", s)) for name, s in settings.items()}

    def scales_with(self, estimates: Mapping[str, float]) -> dict[str, float]:
        """Return each of `SCALES`: its fixed value, or its estimate. Not part of the stable API."""
        free = [name for name in SCALES if isinstance(getattr(self, name), priors.Prior)]
        typical = self.typical_scales()
        return typical | {name: estimates.get(name, typical[name]) for name in free}
