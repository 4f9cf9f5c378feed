# The public names. `__init__.py` reads this list, and imports each name on first use.

from . import errors as errors, limits as limits, math as math, parallel as parallel
from .batching.running import batch as batch
from .batching.workers import open_executor as open_executor
from .data.count_table import Source as Source
from .data.example import example_data as example_data, example_parameters as example_parameters
from .data.members.example import example_scheme as example_scheme
from .data.members.read import read_members as read_members
from .data.members.records import Members as Members
from .data.mortality_data import MortalityData as MortalityData
from .data.readers.read import read as read
from .errors import (
    ArgumentError as ArgumentError,
    BayesfrailError as BayesfrailError,
    BayesfrailWarning as BayesfrailWarning,
    BoundaryWarning as BoundaryWarning,
    ConvergenceWarning as ConvergenceWarning,
    DataError as DataError,
    DataWarning as DataWarning,
    FitError as FitError,
    ForecastWarning as ForecastWarning,
    LimitError as LimitError,
    ModelError as ModelError,
    PriorWarning as PriorWarning,
    ShockWarning as ShockWarning,
    StorageError as StorageError,
)
from .evaluation.backtest.backtest import backtest as backtest
from .evaluation.backtest.frailty_variance import (
    VarianceBacktest as VarianceBacktest,
    backtest_variance as backtest_variance,
)
from .evaluation.backtest.result import Backtest as Backtest
from .evaluation.calibration import Calibration as Calibration, calibrate as calibrate
from .evaluation.compare.compare import compare as compare
from .evaluation.compare.result import Comparison as Comparison
from .evaluation.compare.stacking import StackedForecast as StackedForecast
from .evaluation.profile_likelihood import (
    ProfileLikelihood as ProfileLikelihood,
    profile_likelihood as profile_likelihood,
)
from .evaluation.validation import Validation as Validation, validate as validate
from .fitting.diagnostics import Diagnostics as Diagnostics, Notice as Notice
from .fitting.fit import fit as fit
from .fitting.from_pymc import from_pymc as from_pymc
from .fitting.result import Fit as Fit
from .forecasting.capital import Capital as Capital, one_year_capital as one_year_capital
from .forecasting.forecast import forecast as forecast
from .forecasting.load_saved import load as load
from .forecasting.result import Forecast as Forecast
from .model import priors as priors
from .model.baselines.age_period_cohort import AgePeriodCohort as AgePeriodCohort
from .model.baselines.background import (
    AgePattern as AgePattern,
    Background as Background,
    Constant as Constant,
)
from .model.baselines.base import Baseline as Baseline
from .model.baselines.gompertz import Gompertz as Gompertz
from .model.baselines.lee_carter import LeeCarter as LeeCarter
from .model.baselines.li_lee import LiLee as LiLee
from .model.baselines.logistic import Logistic as Logistic
from .model.count_families import (
    Binomial as Binomial,
    NegativeBinomial as NegativeBinomial,
    Poisson as Poisson,
)
from .model.custom_frailty import LaplaceFrailty as LaplaceFrailty
from .model.dynamics.arima import ARIMA as ARIMA
from .model.dynamics.changing_drift import ChangingDrift as ChangingDrift
from .model.dynamics.random_walk import RandomWalk as RandomWalk
from .model.forecast_skill import ForecastSkill as ForecastSkill
from .model.frailty import (
    Frailty as Frailty,
    Gamma as Gamma,
    InverseGaussian as InverseGaussian,
    Stable as Stable,
)
from .model.misfit.settings import Misfit as Misfit
from .model.model import Model as Model
from .model.parameters import (
    Constraint as Constraint,
    Grid as Grid,
    Parameter as Parameter,
    Scalar as Scalar,
)
from .model.presets import preset as preset, preset_text as preset_text, presets as presets
from .model.reference.reference import Reference as Reference
from .model.reference.settings import Spread as Spread
from .model.shocks import Shocks as Shocks
from .report import plots as plots
from .report.page import write_report as write_report
from .report.summary import Summary as Summary, summarise as summarise
from .report.workbook import write_workbook as write_workbook
from .valuation.basis.base_table import BaseTable as BaseTable
from .valuation.basis.basis import Basis as Basis
from .valuation.basis.reading import read_scale as read_scale, read_table as read_table
from .valuation.basis.scale import ImprovementScale as ImprovementScale
from .valuation.combined import combine as combine
from .valuation.experience.adjusted import AdjustedBasis as AdjustedBasis
from .valuation.experience.regression import ExperiencePriors as ExperiencePriors
from .valuation.experience.study import Experience as Experience, experience as experience
from .valuation.interest import YieldCurve as YieldCurve
from .valuation.observed_and_fitted import LifeTables as LifeTables
from .valuation.portfolio import Portfolio as Portfolio
from .valuation.quantiles import quantiles as quantiles
from .valuation.result import Valuation as Valuation
from .valuation.scenarios import Scenarios as Scenarios

__version__: str
__all__: list[str]
