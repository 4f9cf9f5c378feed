"""One run of nutpie's NUTS on a log density that is close to a standard normal's."""

import ctypes
import threading
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from rich.console import Console
from rich.progress import Progress

from bayesfrail.errors import FitError
from bayesfrail.fitting.newton import Objective, is_finite
from bayesfrail.fitting.pymc.versions import import_nutpie, sampler_settings
from bayesfrail.parallel import job_cores, usable_cores

nutpie = import_nutpie()

_HALVINGS = 20
_REMEDY = "Try a narrower window, or a simpler model."
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


class Tuning(NamedTuple):
    """Tuning steps, the acceptance rate aimed at, transitions a kept draw, and doublings."""

    tune: int
    target_accept: float
    thin: int = 1
    max_depth: int = 10


class Chains(NamedTuple):
    """The draws of z (chain, draw, size), and the sampler's statistics under ArviZ's names."""

    z: np.ndarray
    statistics: dict[str, np.ndarray]


def run_chains(
    objective: Objective,
    size: int,
    tuning: Tuning,
    *,
    seed: int,
    draws: int,
    chains: int,
    cores: int | None,
    progress: bool,
) -> Chains:
    """Sample `size` coordinates. An interrupt is raised, never turned into fewer draws."""
    thread = threading.local()
    if not is_finite(objective, np.zeros(size)):
        raise FitError(f"The posterior has no finite gradient at its mode. {_REMEDY}")

    def log_density(z: np.ndarray) -> tuple[float, np.ndarray]:
        if not vars(thread):
            # Python would otherwise build and free its state for the sampler's thread at every
            # call, which costs half as much as the gradient.
            thread.state = ctypes.pythonapi.PyGILState_Ensure()
        return objective(z)

    def first_point(seed: int) -> np.ndarray:
        # nutpie's threads outlive a failed start, and can crash Python as it exits.
        point = np.random.default_rng(seed).standard_normal(size)
        nearer = (point / 2**halvings for halvings in range(_HALVINGS))
        return next((z for z in nearer if is_finite(objective, z)), 0 * point)

    def record(z: np.ndarray) -> dict[str, np.ndarray]:
        if not bar.disable:
            bar.advance(task)
        return {"z": np.array(z)}

    # nutpie's own bar suits a notebook, but is too wide for a terminal.
    console = Console(stderr=True)
    in_terminal = progress and console.is_terminal and not console.is_jupyter
    bar = Progress(console=console, transient=True, disable=not in_terminal)
    task = bar.add_task("Sampling", total=chains * (tuning.tune + draws * tuning.thin))
    model = nutpie.compiled_pyfunc.from_pyfunc(
        size,
        lambda: log_density,
        lambda *_: record,
        [np.dtype(float)],
        [(size,)],
        ["z"],
        make_initial_point_fn=first_point,
    )
    running = nutpie.sample(
        model,
        draws=draws * tuning.thin,
        tune=tuning.tune,
        chains=chains,
        cores=min(chains, cores or job_cores() or usable_cores()),
        seed=seed,
        target_accept=tuning.target_accept,
        maxdepth=tuning.max_depth,
        return_raw_trace=True,
        progress_bar=progress and console.is_jupyter,
        blocking=False,
        **sampler_settings(),
    )
    try:
        with bar if in_terminal else nullcontext():
            batches = running.wait().get_arrow_trace()
    except RuntimeError as error:
        cause = str(error).partition("\n")[0]
        raise FitError(f"The sampler stopped: {cause}. {_REMEDY}") from error
    except BaseException:
        running.cancel()
        raise
    drawn, recorded = ([pa.record_batch(chain) for chain in group] for group in batches)
    kept = np.s_[:, tuning.thin - 1 :: tuning.thin]
    every = {
        ours: np.array([c[name][tuning.tune :].to_numpy(zero_copy_only=False) for c in recorded])
        for name, ours in _STATISTICS.items()
    }
    z = np.array([chain["z"][tuning.tune :].flatten().to_numpy() for chain in drawn])
    statistics = {name: values[kept] for name, values in every.items()}
    statistics["diverging"] = every["diverging"].reshape(chains, draws, -1).any(axis=-1)
    return Chains(z.reshape(chains, -1, size)[kept], statistics)
