"""A frailty variance that is weighed by how well it forecasts."""

from dataclasses import KW_ONLY

from bayesfrail.errors import ModelError
from bayesfrail.model import priors
from bayesfrail.model.component import is_number, require_type
from bayesfrail.model.parameters import Chosen, check_setting

_LARGEST = {"origins": 50, "horizon": 100, "nodes": 50}


class ForecastSkill(Chosen):
    """A frailty variance σ² weighed by back-tests inside the window: `Gamma(ForecastSkill())`.

    The weight of σ² is its prior times exp(−evidence × D / (2 × the least D)), where D is the
    Poisson deviance of its forecasts of the window's later years. The fit is then the mixture of
    the posteriors given σ². This is a modular posterior, not the joint one: the likelihood of the
    whole window has no say on σ². Methods "map" and "mle" fit once, at the weighted mean.

    Attributes:
        prior: The prior of σ².
        evidence: How many independent observations all the forecast cells count as. With 0 the
            weights are the prior's.
        origins: The number of last fitted years, spread over the second half of the window.
        horizon: The most years that are forecast from each.
        nodes: The number of equally likely values of σ² whose posteriors are mixed.
    """

    prior: priors.Prior = priors.LogNormal(-1.5, 0.8)
    _: KW_ONLY
    evidence: float = 10.0
    origins: int = 3
    horizon: int = 15
    nodes: int = 4

    def check(self) -> None:
        """Require a prior on positive values, and whole numbers of origins, years and nodes."""
        require_type("prior", self.prior, priors.Prior, "a prior such as LogNormal(-1.5, 0.8)")
        check_setting("The frailty variance", self.prior, 0.0)
        if not is_number(self.evidence) or self.evidence < 0:
            raise ModelError(f"evidence must be a number of at least 0, not {self.evidence!r}.")
        for name, largest in _LARGEST.items():
            value = getattr(self, name)
            if type(value) is not int or not 1 <= value <= largest:
                raise ModelError(
                    f"{name} must be a whole number from 1 to {largest}, not {value!r}."
                )
