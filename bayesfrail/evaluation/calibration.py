"""`calibrate`: simulation-based calibration of a model's posterior."""

import secrets
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesfrail import limits
from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import DataError, FitError, ModelError
from bayesfrail.evaluation import calibration_data
from bayesfrail.evaluation.arguments import model_for, probability, window_of
from bayesfrail.evaluation.pass_or_fail import Verdict
from bayesfrail.fitting.fit import fit
from bayesfrail.model.model import Model
from bayesfrail.model.parameters import Chosen, Values
from bayesfrail.model.rate_formula import RateFormula
from bayesfrail.parallel import job_seed, run_jobs
from bayesfrail.simulate.blocks import spaced

RANKED_DRAWS = 99
"""Each true value is ranked among this many draws, so a rank is one of 0 to 99."""

_FEWEST_REPLICATES = 10
_MOST_REPLICATES = 10_000
_LEAST_ESS = 50
_MOST_LOST = 0.02
_NULL_SAMPLES = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Verdict):
    """The result of `bf.calibrate`.

    Attributes:
        model: The model that was fitted, with the priors that were used.
        data: The data that gave the exposures.
        ranks: For each replicate (row) and quantity (column), how many of 99 posterior draws lie
            below the true value. A calibrated posterior makes 0 to 99 equally likely.
        lost: The error of each replicate that could not be fitted.
        significance: The chance, at most, that a calibrated model fails.
        seed: The seed that was given, or the one that was drawn.
        notes: What was changed, and what the fits reported.
    """

    model: Model
    data: MortalityData
    ranks: pd.DataFrame
    lost: dict[int, str]
    significance: float
    seed: int
    notes: tuple[str, ...]

    @cached_property
    def table(self) -> pd.DataFrame:
        """For each quantity: `mean_rank` (49.5 is ideal), the `coverage` of central 90% intervals,
        the `p_value` of uniform ranks, and whether that `passed` its share of the significance.
        """
        table = pd.DataFrame(
            {
                "mean_rank": self.ranks.mean(),
                "coverage": ((self.ranks >= 5) & (self.ranks < 95)).mean(),
                "p_value": uniformity(self.ranks.to_numpy()),
            }
        ).rename_axis("quantity")
        return table.assign(passed=table["p_value"] > self.significance / len(table))

    @property
    def passed(self) -> bool:
        """Whether all ranks look uniform, and at most 2% of the replicates were lost."""
        return bool(self.table["passed"].all()) and not self._too_many_lost

    @property
    def title(self) -> str:
        """The model and the exposures."""
        name = self.model.name or "a model"
        return f"Calibration of {name}: simulated deaths at the exposures of {window_of(self.data)}"

    @property
    def verdict(self) -> str:
        """The outcome, in a sentence."""
        count, limit = len(self.ranks), self.significance / len(self.table)
        if self._too_many_lost:
            return f"FAILED: {len(self.lost)} replicates could not be fitted, and {count} could."
        if self.passed:
            return f"PASSED: the ranks of {count} replicates look uniform (every p > {limit:.2g})."
        failed = ", ".join(self.table.index[~self.table["passed"]])
        return (
            f"FAILED: in {count} replicates, ranks are not uniform (p ≤ {limit:.2g}) for {failed}."
        )

    def formatted(self) -> list[pd.DataFrame]:
        """Return the table as text."""
        cells = {
            "mean rank": self.table["mean_rank"].map("{:.1f}".format),
            "90% coverage": self.table["coverage"].map("{:.3f}".format),
            "p": self.table["p_value"].map("{:.2g}".format),
            "outcome": self.table["passed"].map({True: "ok", False: "FAILED"}),
        }
        return [pd.DataFrame(cells)]

    @property
    def _too_many_lost(self) -> bool:
        return len(self.lost) > _MOST_LOST * (len(self.ranks) + len(self.lost))


class _Job(NamedTuple):
    model: Model
    data: MortalityData
    truth: Values
    seed: int
    draws: int


def calibrate(
    model: Model | str,
    data: MortalityData,
    *,
    replicates: int = 200,
    simulate_from: Model | str | None = None,
    narrow_priors: bool = True,
    significance: float = 0.01,
    draws: int = 400,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Calibration:
    """Check that the posterior is right, on populations simulated from the model itself.

    Each replicate draws parameters from the prior and deaths from those, fits them by NUTS, and
    ranks the truth among the draws: each estimated scalar, each period index in the last year,
    and the log-likelihood. This tests the computation, not whether the model suits real deaths.

    Args:
        model: A `Model`, or the name of a preset.
        data: Gives the years, ages and exposures. A small window is quick.
        replicates: The number of simulated populations.
        simulate_from: Another model to draw from, to see what being wrong about it costs.
        narrow_priors: Centre the baseline's and background's default priors on `data`. Priors
            that you set are kept.
        significance: The chance, at most, that a calibrated model fails.
        draws: Draws of each replicate's single chain, thinned to 99. A chain that mixes
            slowly is run again, five times as long.
        seed: The same seed gives the same result on any executor.
        executor: Runs the fits; by default they run here, in turn.
        progress: Whether to report each finished replicate.
    """
    model = model_for("calibrate", model, data)
    source = model if simulate_from is None else model_for("calibrate", simulate_from, data)
    limits.whole_number("replicates", replicates, _FEWEST_REPLICATES, _MOST_REPLICATES)
    limits.whole_number("draws", draws, RANKED_DRAWS, limits.MAX_DRAWS)
    significance = probability("significance", significance)
    seed = secrets.randbits(31) if seed is None else limits.whole_number("seed", seed, 0)
    if data.banded:
        raise DataError(
            "calibrate draws deaths age by age, so it needs single years and ages. Use bf.backtest "
            "to check a model on age bands or periods."
        )
    data.check_fit_window()
    (model, changed), (source, _) = (_prepared(m, data, narrow_priors) for m in (model, source))
    formula = RateFormula(source, data)
    if not _quantities(
        RateFormula(model, data), dict.fromkeys([*formula.scalars, *formula.parameters])
    ):
        raise ModelError("The two models share no parameter to rank. Give them the same baseline.")

    jobs = {}
    for number, (truth, deaths) in enumerate(
        calibration_data.replicates(formula, replicates, seed)
    ):
        simulated = calibration_data.with_deaths(formula, deaths)
        jobs[number] = _Job(model, simulated, truth, job_seed(seed, number), draws)
    calibration_data.require_same_constraints(
        RateFormula(model, data), RateFormula(model, jobs[0].data)
    )
    outcomes = sorted(
        run_jobs(_rank, jobs, executor=executor, progress=progress), key=lambda o: o.key
    )
    lost = {outcome.key: outcome.error for outcome in outcomes if outcome.error is not None}
    done = {outcome.key: outcome.value for outcome in outcomes if outcome.value is not None}
    if not done:
        raise FitError(f"No replicate could be fitted. The first said: {lost[0]}")
    ranks = pd.DataFrame.from_dict({key: value[0] for key, value in done.items()}, "index")

    notes = [f"Default priors were centred on the data: {', '.join(changed)}."] if changed else []
    if any(p.is_index and len(p.constraints) > 1 for p in formula.parameters.values()):
        notes.append(
            "The cohort index is drawn freely and then made to meet its constraints, which is not "
            "quite its prior. The ranks of its dynamics may be uneven though the sampler is right."
        )
    if source != model:
        notes.append(f"Deaths were drawn from another model, {source.name or 'with no name'}.")
    if diverged := sum(value[1] for value in done.values()):
        notes.append(f"{diverged} of {len(done)} chains had a divergence. Their ranks are kept.")
    if lost:
        notes.append(f"{len(lost)} replicates failed. The first said: {lost[min(lost)]}")
    ranks = ranks.rename_axis("replicate")
    return Calibration(model, data, ranks, lost, significance, seed, tuple(notes))


def uniformity(ranks: np.ndarray) -> np.ndarray:
    """Return the p-value that each column of `ranks` (replicate, quantity) is uniform on 0 to 99.

    The statistic is the smallest binomial tail probability of the count at or below any rank, which
    is as alert to the tails as to the middle. Its null distribution is simulated.
    """
    from scipy import special

    count, steps = len(ranks), np.arange(RANKED_DRAWS)
    possible, share = np.arange(count + 1)[:, None], (steps + 1) / (RANKED_DRAWS + 1)
    tails = np.minimum(*special.bdtr([possible, count - possible], count, [[share], [1 - share]]))
    observed = tails[(ranks[:, :, None] <= steps).sum(axis=0), steps].min(axis=1)
    equal = np.full(RANKED_DRAWS + 1, 1 / (RANKED_DRAWS + 1))
    counts = np.random.default_rng(0).multinomial(count, equal, _NULL_SAMPLES)
    null = np.sort(tails[counts.cumsum(axis=1)[:, :-1], steps].min(axis=1))
    simulated = (np.searchsorted(null, observed * (1 + 1e-9), "right") + 1) / (_NULL_SAMPLES + 1)
    # Beyond the reach of the simulation, Bonferroni's bound over the ranks takes over.
    return np.minimum(simulated, 2 * RANKED_DRAWS * observed)


def _prepared(model: Model, data: MortalityData, narrow: bool) -> tuple[Model, list[str]]:
    if isinstance(getattr(model.frailty, "variance", None), Chosen):
        raise ModelError(
            "This model's frailty variance is chosen by forecast skill, so it has no prior to draw "
            "from. Fix it or give it a prior, as in frailty=Gamma(0.5) (--frailty gamma:0.5), or "
            "check the whole model by back-test."
        )
    if model.shocks is not None:  # Years picked by the deaths would not be part of the model.
        model = model.replace(shocks=model.shocks.replace(detect=False), name=model.name)
    return calibration_data.narrowed(RateFormula(model, data)) if narrow else (model, [])


def _quantities(formula: RateFormula, truth: Values) -> list[str]:
    names = [name for name, scalar in formula.scalars.items() if scalar.estimated]
    names += [name for name, parameter in formula.parameters.items() if parameter.along == "year"]
    return [name for name in names if name in truth]


def _rank(job: _Job) -> tuple[dict[str, int], bool]:
    """Fit one replicate, and return the ranks of the truth and whether the chain diverged."""
    for draws in (job.draws, 5 * job.draws):
        result = fit(job.model, job.data, seed=job.seed, draws=draws, chains=1, progress=False)
        if (result.diagnostics.min_ess or 0) >= _LEAST_ESS:
            break
    formula, chosen = result.formula, spaced(result.samples, RANKED_DRAWS)
    drawn = {str(name): variable.values[chosen] for name, variable in result.draws.items()}
    ranks = {}
    for name in _quantities(formula, job.truth):
        below, dims = (drawn[name] < job.truth[name]).sum(axis=0), formula.dims_of(name)
        last = [str(formula.grid.years[-1])] * ("year" in dims)
        each = np.ravel(below[..., -1] if last else below)
        for population, rank in zip(formula.grid.populations or [""], each, strict=False):
            labels = ", ".join([population] * ("population" in dims) + last)
            ranks[f"{name}[{labels}]" if labels else name] = int(rank)
    needed = [
        s.name for s in (*formula.frailty_scalars, *job.model.counts.scalars()) if s.estimated
    ]
    if {*needed, *formula.parameters} <= job.truth.keys():
        true = formula.log_density({**job.truth, **formula.fixed}).sum()
        ranks["log_likelihood"] = int((formula.log_density(drawn).sum(axis=(1, 2, 3)) < true).sum())
    return ranks, bool(result.diagnostics.divergences)
