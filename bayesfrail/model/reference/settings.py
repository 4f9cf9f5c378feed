"""Spread: the settings of a population's difference from its reference, and of its future."""

from dataclasses import KW_ONLY

from bayesfrail.errors import ModelError
from bayesfrail.model import priors
from bayesfrail.model.component import require_type
from bayesfrail.model.misfit.settings import Misfit
from bayesfrail.model.parameters import Setting, check_setting

_NUMBERS = {
    "shared_level": 1.0,
    "shared_trend": 1.0,
    "trend_renewal": 10.0,
    "long_term_error": 1.0,
    "long_term_age_error": 1.0,
    "catch_up": 2.0,
    "shape_catch_up": 2.0,
    "sex_catch_up": 2.0,
    "catch_up_error": 2.0,
}
"""The settings that must be numbers, and the upper end of each."""


class Spread(Misfit):
    """A misfit process that is measured from the model's `reference`, and not from its baseline.

    The population's log rates are the reference's plus a spread, which has a level, a trend and
    cohort effects. The forecast sets out from them. Its trend fades into the reference's
    long-term rate, before selection, and its level closes part of the gap to the reference. The
    baseline then describes the window only. With no reference the population is its own.

    The settings of `Misfit` keep their meanings, but `half_life` applies to cohort effects alone.
    Standard deviations are in log rate.

    Attributes:
        shared_level: The standard deviation of the yearly steps that all ages share.
        shared_trend: That of the trend that all ages share, per year.
        volatility: A factor on the population's own future steps. Under a prior it is estimated
            from how unsteady the spread has been.
        trend_renewal: The size of future changes in trend, as a share of those in the window.
        long_term_error: The standard deviation of the long-term rate, if learned from 50 years.
        long_term_age_error: That of each age's lasting departure from it.
        catch_up: The expected share of the gap to the reference that closes, for a population
            that is near it, before the window has its say.
        shape_catch_up: The further share that closes of the gap's differences between ages.
        sex_catch_up: The share that closes of the gap between the reference's sexes.
        catch_up_error: The standard deviation of the share that closes.
    """

    _: KW_ONLY
    level: Setting = 0.011
    cohort: Setting = 0.008
    birth_year: Setting = 0.015
    trend: Setting = 0.007
    passing: Setting = priors.LogNormal(-4.5, 0.5)
    scatter: Setting = priors.LogNormal(-4.5, 0.5)
    age_gradient: Setting = 8.0
    length: float = 15.0
    half_life: float = 60.0
    trend_half_life: float = 12.0
    shared_level: float = 0.006
    shared_trend: float = 0.005
    volatility: Setting = priors.LogNormal(0.2, 0.7)
    trend_renewal: float = 0.7
    long_term_error: float = 0.002
    long_term_age_error: float = 0.0015
    catch_up: float = 0.75
    shape_catch_up: float = 0.35
    sex_catch_up: float = 0.2
    catch_up_error: float = 0.4

    def check(self) -> None:
        """Require numbers of at least zero, and a volatility that is one or a prior."""
        super().check()
        check_setting("The spread's volatility", self.volatility, 0.0)
        for name, highest in _NUMBERS.items():
            require_type(f"The spread's {name}", getattr(self, name), (int, float), "a number")
            check_setting(f"The spread's {name}", getattr(self, name), 0.0, highest)
        if not self.common_trend:
            raise ModelError(
                "A spread always fades into one trend at all ages. To keep the fitted trend of "
                'each age, use Misfit(common_trend=False) (in a file, kind = "misfit").'
            )

    def formula(self) -> dict[str, str]:
        """Return the forecast as lines of a formula. Not part of the stable API."""
        return {
            "start": "log m[T,x] = reference[T,x] + spread[T,x], and F[T,x] = m[T,x] / Z[T,x]",
            "baseline": "log F[T+h,x] = log F[T,x] - h long_term_rate + fading trend[h,x] "
            "- closed gap[h,x] + random walks",
            "fading trend": f"the trend in T less the long-term one, halving every "
            f"{self.trend_half_life:g} years",
            "rate": "m[T+h,x] = Z[T+h,x] F[T+h,x] exp(cohort effects + passing deviations)",
        }
