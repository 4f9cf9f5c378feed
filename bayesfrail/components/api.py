"""Public names of the components."""

from bayesfrail.components import priors
from bayesfrail.components.baselines.age_period_cohort import AgePeriodCohort
from bayesfrail.components.baselines.background import AgePattern, Background, Constant
from bayesfrail.components.baselines.base import Baseline
from bayesfrail.components.baselines.gompertz import Gompertz
from bayesfrail.components.baselines.lee_carter import LeeCarter
from bayesfrail.components.baselines.li_lee import LiLee
from bayesfrail.components.baselines.logistic import Logistic
from bayesfrail.components.counts import NegativeBinomial, Poisson
from bayesfrail.components.dynamics.arima import ARIMA
from bayesfrail.components.dynamics.changing_drift import ChangingDrift
from bayesfrail.components.dynamics.random_walk import RandomWalk
from bayesfrail.components.frailty import Frailty, Gamma, InverseGaussian, Stable
from bayesfrail.components.laplace import LaplaceFrailty
from bayesfrail.components.misfit import Misfit
from bayesfrail.components.model import Model
from bayesfrail.components.parameters import Constraint, Grid, Parameter, Scalar
from bayesfrail.components.presets import preset, preset_text, presets
from bayesfrail.components.shocks import Shocks
from bayesfrail.components.skill import ForecastSkill

__all__ = [
    "ARIMA",
    "AgePattern",
    "AgePeriodCohort",
    "Background",
    "Baseline",
    "ChangingDrift",
    "Constant",
    "Constraint",
    "ForecastSkill",
    "Frailty",
    "Gamma",
    "Gompertz",
    "Grid",
    "InverseGaussian",
    "LaplaceFrailty",
    "LeeCarter",
    "LiLee",
    "Logistic",
    "Misfit",
    "Model",
    "NegativeBinomial",
    "Parameter",
    "Poisson",
    "RandomWalk",
    "Scalar",
    "Shocks",
    "Stable",
    "preset",
    "preset_text",
    "presets",
    "priors",
]
