"""Simulated populations for calibration: parameters from the prior, then deaths age by age."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from bayesfrail.data.mortality_data import MortalityData
from bayesfrail.errors import ModelError
from bayesfrail.fitting.mle.em import first_values
from bayesfrail.model import priors
from bayesfrail.model.baselines.base import Baseline
from bayesfrail.model.count_families import Binomial
from bayesfrail.model.model import Model
from bayesfrail.model.parameters import Values
from bayesfrail.model.rate_formula import RateFormula
from bayesfrail.model.selection import fill_gaps

_HIGHEST_RATE = 5.0
_DRAWS_PER_KEPT = 20


def simulate_deaths(formula: RateFormula, values: Values, rng: np.random.Generator) -> np.ndarray:
    """Return deaths drawn from the model at the data's exposures, (population, year, age).

    Under the pseudo-likelihood a cell's rate depends on the deaths at younger ages, and on no
    others. Cells outside the likelihood keep the data's own deaths.
    """
    shape, data, seen = formula.grid.shape, formula.data, formula.observation
    deaths, exposure = (x.values.reshape(shape).copy() for x in (data.deaths, data.exposure))
    usable = formula.ordinary.observed.values.reshape(shape)
    background = formula.background(values, formula.grid)
    subtracted = formula.observed_hazard - formula.cohort_hazard(background)
    p, rates = formula.count_values(values), np.zeros(shape)
    for age in range(shape[-1]):
        column = np.s_[..., age : age + 1]
        hazard = formula.selection.accumulate(rates) + formula.entry_hazard - subtracted
        true = np.where(seen.counted, formula.parts(values, hazard=hazard).rate, 0.0)
        own = {name: np.broadcast_to(value, shape)[column] for name, value in p.items()}
        drawn = seen.counts.simulate(rng, seen.cells.exposure[column], true[column], own)
        deaths[column] = np.where(seen.counted[column], drawn, deaths[column])
        if isinstance(seen.counts, Binomial):
            exposure[column] += (seen.deaths - deaths)[column] * seen.counted[column] / 2
        rates[column] = fill_gaps(deaths[column] / np.where(usable, exposure, np.nan)[column])
    return deaths


def with_deaths(formula: RateFormula, deaths: np.ndarray) -> MortalityData:
    """Return the data with these deaths, and the same exposure of the kind that the model takes."""
    data = formula.data.with_deaths(deaths.reshape(formula.data.deaths.shape))
    if not isinstance(formula.model.counts, Binomial):
        return data
    person_years = formula.data.initial_exposure - data.deaths.fillna(0.0) / 2
    return dataclasses.replace(data, exposure=person_years.clip(min=0.0))


def replicates(formula: RateFormula, count: int, seed: int) -> Iterator[tuple[Values, np.ndarray]]:
    """Yield `count` draws of all parameters from the prior, each with deaths drawn from them.

    A draw whose deaths no population could have is passed over. That choice looks at the deaths
    alone, so the ranks of a correct posterior stay uniform.
    """
    from bayesfrail.fitting.pymc.graph import Graph, pm

    graph = Graph(formula)
    free = graph.variables.free
    names = [name for name in graph.values if free.of(name)]
    variables, kept = [graph.values[name] for name in names], 0
    for batch in range(_DRAWS_PER_KEPT):
        rng = np.random.default_rng([seed, batch])
        drawn = pm.draw(variables, count, int(rng.integers(2**31)), mode="FAST_COMPILE")
        for row in range(count):
            values = free.unstacked(
                {n: np.asarray(d[row]) for n, d in zip(names, drawn, strict=True)}
            )
            with np.errstate(all="ignore"):
                deaths = simulate_deaths(formula, values, rng)
            by_age = np.where(formula.observation.counted, deaths, 0.0).sum(axis=-2)
            if (
                by_age.any(axis=-1).all()
                and (by_age <= _HIGHEST_RATE * formula.observation.exposure.sum(-2)).all()
            ):
                yield {**formula.fixed, **values}, deaths
                kept += 1
                if kept == count:
                    return
    raise ModelError(
        f"Fewer than 1 in {_DRAWS_PER_KEPT} draws from these priors give possible deaths: some at "
        f"all, and rates below {_HIGHEST_RATE:g} a year. Give the baseline tighter priors."
    )


def narrowed(formula: RateFormula) -> tuple[Model, list[str]]:
    """Return the model with its laws' default priors centred on the data, and those priors.

    The defaults are wide enough for any population, so that most draws from them are of none.
    """
    model, changed = formula.model, []
    typical = {scalar.name: np.asarray(scalar.typical) for scalar in formula.frailty_scalars}
    rough = first_values(formula, typical)

    def narrow(law: Baseline) -> Baseline:
        changes = {}
        for field in dataclasses.fields(law):  # type: ignore[arg-type]
            prior = getattr(law, field.name)
            if not isinstance(prior, priors.Normal) or prior != field.default:
                continue
            for parameter in law.parameters(formula.grid):
                if parameter.prior is prior and not parameter.constraints:
                    values = rough[parameter.name]
                    spread = max(0.0 if parameter.is_index else values.std(), 0.2 * parameter.unit)
                    mu, sigma = (float(f"{x:.3g}") for x in (values.mean(), spread))
                    changes[field.name] = prior.replace(mu=mu, sigma=min(sigma, prior.sigma))
                    changed.append(f"{parameter.name} {changes[field.name]!r}")
        return law.replace(**changes)

    baseline, backgrounds = narrow(model.baseline), tuple(map(narrow, model.backgrounds))
    background = backgrounds[0] if len(backgrounds) == 1 else backgrounds or None
    return model.replace(baseline=baseline, background=background, name=model.name), changed


def require_same_constraints(one: RateFormula, other: RateFormula) -> None:
    """Raise `ModelError` if a model's constraints differ between two sets of deaths."""
    first, second = (
        [
            (name, [np.asarray(c.weights).tolist() for c in parameter.constraints])
            for name, parameter in formula.parameters.items()
        ]
        for formula in (one, other)
    )
    if first != second:
        raise ModelError(
            "This baseline takes its constraints from the deaths, so its parameters would mean "
            "something else in each replicate and cannot be ranked. Calibrate it with one factor, "
            "or with fixed loadings."
        )
