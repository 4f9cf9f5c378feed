"""The choice between the methods of estimation."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from bayesfrail import limits
from bayesfrail.errors import ModelError
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.mle.estimator import maximum_likelihood
from bayesfrail.fitting.mle.negative_binomial import overdispersed_likelihood
from bayesfrail.fitting.options import Options
from bayesfrail.model.count_families import NegativeBinomial
from bayesfrail.model.rate_formula import RateFormula


def estimate(formula: RateFormula, options: Options) -> Estimate:
    """Run the chosen method. Only "map" and "nuts" import PyMC."""
    with _collector_paused():
        if options.method == "mle" and isinstance(formula.model.counts, NegativeBinomial):
            return overdispersed_likelihood(formula, options.algorithm)
        if options.method == "mle":
            return maximum_likelihood(formula, options.algorithm)
        if options.priors == "flat":
            _require_determined(formula)
            from bayesfrail.fitting.map.flat_priors import flat_mode

            return flat_mode(formula, joint=options.estimator == "joint")
        if options.method == "map":
            from bayesfrail.fitting.map.with_priors import posterior_mode

            return posterior_mode(formula, options.progress)
        values = options.chains * options.draws * formula.free_parameters
        limits.check_size("The posterior", values, "Ask for fewer draws or chains.")
        from bayesfrail.fitting.nuts.sampling import sample

        return sample(formula, options)


def _require_determined(formula: RateFormula) -> None:
    """Raise `ModelError` if age bands or periods leave a parameter to its prior alone."""
    by_cohort = any(parameter.along == "cohort" for parameter in formula.parameters.values())
    if formula.data.banded and (by_cohort or formula.seen_parameters < formula.free_parameters):
        raise ModelError(
            "This model has parameters by single age, year or cohort, which age bands and periods "
            "do not determine. Use the default priors, which keep it smooth within them."
        )


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Put off garbage collection, which takes a fifth of the time to import and compile."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()
