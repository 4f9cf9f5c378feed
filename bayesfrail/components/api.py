"""Public names of the components."""

from bayesfrail.components import priors
from bayesfrail.components.baselines.background import Background, Constant
from bayesfrail.components.baselines.base import Baseline
from bayesfrail.components.baselines.gompertz import Gompertz
from bayesfrail.components.baselines.lee_carter import LeeCarter
from bayesfrail.components.counts import Poisson
from bayesfrail.components.dynamics.random_walk import RandomWalk
from bayesfrail.components.frailty import Frailty, Gamma, InverseGaussian, Stable
from bayesfrail.components.model import Model
from bayesfrail.components.parameters import Constraint, Grid, Parameter, Scalar
from bayesfrail.components.presets import preset, preset_text, presets

__all__ = [
    "Background",
    "Baseline",
    "Constant",
    "Constraint",
    "Frailty",
    "Gamma",
    "Gompertz",
    "Grid",
    "InverseGaussian",
    "LeeCarter",
    "Model",
    "Parameter",
    "Poisson",
    "RandomWalk",
    "Scalar",
    "Stable",
    "preset",
    "preset_text",
    "presets",
    "priors",
]
