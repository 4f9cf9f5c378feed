"""Posteriors given several frailty variances, mixed into one, and the checks of that mixture."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesfrail.data.ranges import spans
from bayesfrail.fitting import diagnostics
from bayesfrail.fitting.diagnostics import Notice
from bayesfrail.fitting.estimate import Estimate
from bayesfrail.fitting.findings import SkillResult
from bayesfrail.fitting.options import Options
from bayesfrail.model.rate_formula import RateFormula
from bayesfrail.parallel import job_seed

Estimator = Callable[[RateFormula, Options], Estimate]

_FEWEST_DRAWS = 10
_DRAWS_TO_JUDGE = 2000


def mix(
    formula: RateFormula, weights: SkillResult, options: Options, estimate: Estimator
) -> tuple[Estimate, SkillResult]:
    """Return the mixture of the posteriors at the nodes, or the point fit at the mean variance."""
    assert formula.model.skill is not None
    sampling = options.method == "nuts"
    count = min(formula.model.skill.nodes, options.draws // _FEWEST_DRAWS) if sampling else 1
    nodes = weights.nodes(count)
    formulas = [
        RateFormula(formula.model.with_frailty_variance(float(node)), formula.data, formula.history)
        for node in nodes
    ]
    if sampling:
        found, figures = _sample(formula, formulas, options, estimate)
    else:
        found, figures = _with_variance(estimate(formulas[0], options), nodes[0]), {}
    by_node = {"node_variance": nodes, "node_weight": np.full(count, 1 / count), **figures}
    notices = (*found.notices, _account(weights, nodes, sampling))
    return replace(found, notices=notices), weights._replace(by_node=by_node)


def _sample(
    formula: RateFormula, nodes: Sequence[RateFormula], options: Options, estimate: Estimator
) -> tuple[Estimate, dict[str, np.ndarray]]:
    """Share the draws among the nodes. If the checks fail, give each a full run and thin it."""
    count = len(nodes)
    shares = np.diff(np.arange(count + 1) * options.draws // count)
    by_hand = options.tune is not None or options.target_accept is not None
    once = by_hand or count == 1 or options.draws * options.chains < _DRAWS_TO_JUDGE
    for thin in (1,) if once else (1, count):
        parts = []
        for number, (node, share) in enumerate(zip(nodes, shares, strict=True)):
            seed = job_seed(options.seed, "node", number, thin)
            part = estimate(node, replace(options, draws=int(share * thin), seed=seed))
            # The next node will need as much care. Models without a spread keep their seeds' draws.
            if formula.model.spread:
                options = replace(options, first_attempt=part.settings["attempts"])
            parts.append(_thinned(_with_variance(part, node.fixed["frailty_variance"]), thin))
        mixing, failures = _check(formula, parts, count / thin)
        if not failures:
            break

    # Split chains and evenly spaced draws must each see every node, so the order is random.
    rng = np.random.default_rng([options.seed, count])
    times = np.concatenate([np.arange(share) + rng.random(share) for share in shares])
    order = np.argsort(times)

    def joined(arrays: Sequence[Any]) -> dict[str, np.ndarray]:
        return {k: np.concatenate([a[k] for a in arrays], axis=1)[:, order] for k in arrays[0]}

    notices = [diagnostics.not_converged(failures)] if failures else []
    notices += dict.fromkeys(n for part in parts for n in part.notices if not _of_chains(n))
    settings = {**parts[0].settings, "draws": options.draws, "nodes": count}
    settings["thin"] = thin * settings.get("thin", 1)
    values, statistics = joined([p.values for p in parts]), joined([p.statistics for p in parts])
    figures = {name: np.array([part.mixing[name] for part in parts]) for name in mixing}
    return Estimate(values, tuple(notices), statistics, mixing, settings), figures


def _check(
    formula: RateFormula, parts: Sequence[Estimate], shortness: float
) -> tuple[dict[str, Any], list[str]]:
    """Check the chains of all nodes end to end, and then each node's own.

    Differences between the nodes would hide those between the chains, so each node's draws are
    first standardised. A node's run is `shortness` times shorter than a whole one, and its limits
    on R-hat and the effective sample size are scaled to match.
    """
    pooled = {}
    for name in parts[0].values:
        halves = []
        for part in parts:
            draws = part.values[name] - part.values[name][:1, :1]
            spread = draws.std(axis=(0, 1))
            scaled = (draws - draws.mean(axis=(0, 1))) / np.where(spread > 0, spread, 1.0)
            halves.append(np.array_split(scaled, 2, axis=1))
        pooled[name] = np.concatenate([half[n] for n in (0, 1) for half in halves], axis=1)
    posterior = formula.label_values(pooled, ("chain", "draw"))[list(pooled)]
    divergences = np.array([part.mixing["divergences"] for part in parts])
    mixing, failures = diagnostics.check_chains(posterior, divergences)
    for part in parts:
        rhat, ess = part.mixing["max_rhat"], part.mixing["min_ess"]
        if (
            rhat > 1 + (diagnostics.MAX_RHAT - 1) * shortness
            or ess < diagnostics.MIN_ESS / shortness
        ):
            variance = part.values["frailty_variance"].flat[0]
            failures.append(
                f"given a frailty variance of {variance:.3g}, R-hat reaches {rhat:.3f} and the "
                f"bulk ESS falls to {ess:.0f}"
            )
    return mixing, failures


def _of_chains(notice: Notice) -> bool:
    """Return whether a notice is one run's verdict on its chains, which `_check` replaces."""
    remedy = diagnostics.not_converged(["\n"]).message.partition("\n")[2]
    return notice.message.endswith(remedy)


def _with_variance(found: Estimate, variance: Any) -> Estimate:
    shape = next(iter(found.values.values())).shape[:2]
    return replace(found, values={**found.values, "frailty_variance": np.full(shape, variance)})


def _thinned(found: Estimate, thin: int) -> Estimate:
    return replace(
        found,
        values={name: value[:, ::thin] for name, value in found.values.items()},
        statistics={name: value[:, ::thin] for name, value in found.statistics.items()},
    )


def _account(weights: SkillResult, nodes: np.ndarray, sampling: bool) -> Notice:
    low, high = np.interp(
        [0.05, 0.95], np.cumsum(weights.weight) - weights.weight / 2, weights.variance
    )
    source = "taken from its prior alone, not estimated from these data"
    if weights.origins:
        origins = spans(weights.origins)
        source = f"weighed by its prior and its forecasts from {origins}, not by the likelihood"
    values = ", ".join(f"{node:.2f}" for node in nodes)
    use = (
        f"The fit pools equal numbers of draws made at {values}."
        if sampling
        else "The fit is at the mean."
    )
    return Notice(
        "note",
        f"The frailty variance is {source}: mean {nodes.mean():.2f}, 90% within "
        f"{low:.2f} to {high:.2f}. {use}",
    )
