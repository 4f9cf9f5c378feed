"""One run of nutpie's NUTS."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesfrail.errors import FitError
from bayesfrail.inference.compat import quiet_imports
from bayesfrail.inference.sampling.shape import Shape

with quiet_imports():
    import nutpie

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


class Effort(NamedTuple):
    """Tuning steps, the acceptance rate aimed at, and transitions for each draw that is kept."""

    tune: int
    target_accept: float
    thin: int = 1


class Chains(NamedTuple):
    """The draws of z (chain, draw, size), and the sampler's statistics under ArviZ's names."""

    z: np.ndarray
    statistics: dict[str, np.ndarray]


def run_chains(
    call: Callable[..., Any],
    shape: Shape,
    effort: Effort,
    *,
    seed: int,
    draws: int,
    chains: int,
    cores: int | None,
    progress: bool,
) -> Chains:
    """Sample the bound density `call`. An interrupt is raised, never turned into fewer draws."""
    centre, root, size = shape.centre, shape.root, len(shape.centre)

    def log_density(z: np.ndarray) -> tuple[float, np.ndarray]:
        found = call(shape.extended(z), centre, root)
        return float(found[0]), shape.pulled_back(z, found[1])

    def first_point(seed: int) -> np.ndarray:
        return np.random.default_rng(seed).standard_normal(size)

    model = nutpie.compiled_pyfunc.from_pyfunc(
        size,
        lambda: log_density,
        lambda *_: lambda z: {"z": np.array(z)},
        [np.dtype(float)],
        [(size,)],
        ["z"],
        make_initial_point_fn=first_point,
    )
    running = nutpie.sample(
        model,
        draws=draws * effort.thin,
        tune=effort.tune,
        chains=chains,
        cores=min(chains, cores or os.cpu_count() or 1),
        seed=seed,
        target_accept=effort.target_accept,
        save_warmup=False,
        progress_bar=progress,
        blocking=False,
    )
    try:
        trace = running.wait()
    except RuntimeError as error:
        raise FitError(
            f"The sampler stopped: {error}. Try a narrower window, or a simpler model."
        ) from error
    except BaseException:
        running.cancel()
        raise
    kept = np.s_[:, effort.thin - 1 :: effort.thin]
    every = {ours: trace["sample_stats"][name].values for name, ours in _STATISTICS.items()}
    statistics = {name: values[kept] for name, values in every.items()}
    statistics["diverging"] = every["diverging"].reshape(chains, draws, -1).any(axis=-1)
    return Chains(trace["posterior"]["z"].values[kept], statistics)
