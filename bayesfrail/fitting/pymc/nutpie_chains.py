"""One run of nutpie's NUTS on a log density that is close to a standard normal's."""

import ctypes
import sys
import threading
import warnings
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from rich.console import Console
from rich.progress import Progress

from bayesfrail.errors import BayesfrailWarning, FitError
from bayesfrail.fitting.arviz_versions import arviz_group, quiet_imports
from bayesfrail.fitting.newton import Objective, is_finite
from bayesfrail.fitting.progress import waiting
from bayesfrail.parallel import job_cores, usable_cores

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


def _import_nutpie() -> ModuleType:
    """Import nutpie, putting off its import of ArviZ 1, which takes as long as the sampling.

    nutpie is handed a stand-in that imports ArviZ on first use. PyMC 5 has imported it already.
    """
    stand_in = ModuleType("arviz")

    def withdraw() -> None:
        if sys.modules.get("arviz") is stand_in:
            del sys.modules["arviz"]

    def forward(name: str) -> Any:
        if name.startswith("__") and name != "__version__":
            raise AttributeError(name)
        withdraw()
        return getattr(import_module("arviz"), name)

    vars(stand_in)["__getattr__"] = forward
    sys.modules.setdefault("arviz", stand_in)
    try:
        with quiet_imports():
            return import_module("nutpie")
    except (ImportError, AttributeError, TypeError):
        withdraw()
        return import_module("nutpie")
    finally:
        withdraw()


nutpie = _import_nutpie()


def _settings() -> dict[str, Any]:
    """Return nutpie's settings for a posterior that is near a standard normal.

    Newer versions integrate the normal part exactly, which allows steps twice as long. Steps near
    π would only flip signs, and so estimate means well but intervals badly: hence the cap.
    """
    settings = {"exact_normal_trajectory": True, "max_step_size": 1.1}
    try:
        nutpie._lib.PyNutsSettings.Diag(0).update(settings)
    except (AttributeError, ValueError):
        return {}
    return settings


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

    def sample(**how: Any) -> Any:
        running = nutpie.sample(
            model,
            draws=draws * tuning.thin,
            tune=tuning.tune,
            chains=chains,
            cores=min(chains, cores or job_cores() or usable_cores()),
            seed=seed,
            target_accept=tuning.target_accept,
            maxdepth=tuning.max_depth,
            progress_bar=progress and console.is_jupyter,
            blocking=False,
            **_settings(),
            **how,
        )
        try:
            with bar if in_terminal else waiting(progress and not console.is_jupyter, "sampling"):
                return running.wait()
        except RuntimeError as error:
            cause = str(error).partition("\n")[0]
            raise FitError(f"The sampler stopped: {cause}. {_REMEDY}") from error
        except BaseException:
            running.cancel()
            raise

    try:
        z, every = _from_raw_trace(sample(return_raw_trace=True), tuning.tune)
    except (AttributeError, KeyError, TypeError) as error:
        warnings.warn(
            f"bayesfrail cannot read the raw trace of nutpie {nutpie.__version__} ({error!r}), so "
            "it samples by nutpie's public route. The results hold, but fits are slower. Upgrade "
            "bayesfrail, or install the version that it asks for.",
            BayesfrailWarning,
            stacklevel=2,
        )
        z, every = _from_arviz(sample())
    kept = np.s_[:, tuning.thin - 1 :: tuning.thin]
    statistics = {name: values[kept] for name, values in every.items()}
    statistics["diverging"] = every["diverging"].reshape(chains, draws, -1).any(axis=-1)
    return Chains(z.reshape(chains, -1, size)[kept], statistics)


def _from_raw_trace(trace: Any, tune: int) -> Chains:
    drawn, recorded = ([*map(pa.record_batch, group)] for group in trace.get_arrow_trace())
    statistics = {
        ours: np.array([chain[name][tune:].to_numpy(zero_copy_only=False) for chain in recorded])
        for name, ours in _STATISTICS.items()
    }
    return Chains(np.array([chain["z"][tune:].flatten().to_numpy() for chain in drawn]), statistics)


def _from_arviz(idata: Any) -> Chains:
    recorded = arviz_group(idata, "sample_stats")
    statistics = {ours: recorded[name].values for name, ours in _STATISTICS.items()}
    return Chains(arviz_group(idata, "posterior")["z"].values, statistics)
