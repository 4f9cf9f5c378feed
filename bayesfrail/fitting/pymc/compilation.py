"""From PyTensor graphs to functions, with what depends on known numbers alone computed once."""

import hashlib
import sys
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import pytensor
from pytensor.graph.basic import Constant
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import graph_inputs, toposort
from pytensor.tensor import TensorType

from bayesfrail.errors import BayesfrailWarning
from bayesfrail.fitting.progress import say, waiting
from bayesfrail.fitting.pymc import compile_cache
from bayesfrail.fitting.pymc.interpreter import interpreted, shared_by_threads
from bayesfrail.fitting.pymc.variables import pm
from bayesfrail.math import Array

COMPILED: dict[str, "GraphFunction"] = {}
"""Every function compiled or read from the cache in this process, by its `fingerprint`."""

_COMPILING = threading.Lock()
_UNSAVED = "own-operation-"
_SHAPING_THE_CODE = (
    "compilation",
    "log_density",
    "machine_code",
    "noncentred_steps",
    "numba_loops",
)


class Stage(NamedTuple):
    """The inputs and outputs of a function that is still to be made."""

    inputs: list[Array]
    outputs: list[Array]


def in_two_stages(
    varying: Sequence[Array], outputs: Sequence[Array], derive: Callable[[list[Array]], list[Array]]
) -> tuple[Stage, Stage]:
    """Split a graph into what known inputs settle, and the function of that and `varying`.

    `derive` turns the outputs into the final ones, such as by adding gradients.
    """
    outputs = rewrite_graph(outputs, include=(), custom_rewrite=MergeOptimizer())
    settled = _settled(varying, outputs)
    roots = [v for v in graph_inputs(settled) if not isinstance(v, Constant)]
    plain = [root.type(root.name) for root in roots]
    first = Stage(plain, clone_replace(settled, dict(zip(roots, plain, strict=True))))
    stand_ins = [variable.type() for variable in settled]
    final = derive(clone_replace(outputs, dict(zip(settled, stand_ins, strict=True))))
    return first, Stage([*stand_ins, *varying], final)


class GraphFunction:
    """A function of varying arrays. Every other input is known, and is given by its name."""

    def __init__(self, first: Stage, call: Callable[..., Any]) -> None:
        self._names = [known.name for known in first.inputs]
        self._dtypes = [settled.dtype for settled in first.outputs]
        self._prepare, self._call = interpreted(*first), call

    def bind(self, known: Mapping[str, Any]) -> Callable[..., Any]:
        """Return the function of the varying inputs, which must be C-ordered float arrays."""
        settled = self._prepare(*(np.asarray(known[name]) for name in self._names))
        # PyMC 5 declares whole numbers narrower than NumPy makes them, and Numba converts nothing.
        typed = zip(settled, self._dtypes, strict=True)
        return partial(self._call, *(np.array(array, dtype, order="C") for array, dtype in typed))


def compiled(key: str, stages: Callable[[], tuple[Stage, Stage]], progress: bool) -> GraphFunction:
    """Return the fast function with this `fingerprint`. `stages` is called only to compile it."""
    with _COMPILING:
        if key not in COMPILED:
            COMPILED[key] = _compile(key, stages, progress)
    return COMPILED[key]


def _compile(key: str, stages: Callable[[], tuple[Stage, Stage]], progress: bool) -> GraphFunction:
    if numba.config.DISABLE_JIT:
        say("NUMBA_DISABLE_JIT is set, so the model runs uncompiled. Unset it for faster fits.")
        first, second = stages()
        return GraphFunction(first, interpreted(*second))
    file = _folder() / f"{key}.compiled"
    try:
        from bayesfrail.fitting.pymc import machine_code

        if saved := compile_cache.read(file):
            inputs, outputs, function = machine_code.loads(saved)
            return GraphFunction(Stage(inputs, outputs), function)
        if progress:
            say("Compiling this kind of model, once for this machine. It takes up to a minute.")
        with waiting(progress, "compiling"):
            first, second = stages()
            function = machine_code.compile_graph(*second)
        if not key.startswith(_UNSAVED) and (content := machine_code.dumps(*first, function)):
            compile_cache.write(file, content)
        return GraphFunction(first, function)
    except (ImportError, AttributeError, TypeError, numba.core.errors.NumbaError) as error:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
    warnings.warn(
        f"bayesfrail's own use of PyTensor {pytensor.__version__} and Numba {numba.__version__} "
        f"failed ({cause}), so it compiles by PyTensor's public route. The results hold, but fits "
        "are slower. Upgrade bayesfrail, or install the versions that it asks for.",
        BayesfrailWarning,
        stacklevel=2,
    )
    with waiting(progress, "compiling"):
        first, second = stages()
        return GraphFunction(first, shared_by_threads(*second, "NUMBA"))


def _folder() -> Path:
    return Path(pytensor.config.base_compiledir, "bayesfrail")


def _settled(varying: Sequence[Array], outputs: Sequence[Array]) -> list[Array]:
    """Return the largest parts of the graph that depend on known inputs and on no varying one."""
    moving = set(varying)
    known = {v for v in graph_inputs(outputs) if not isinstance(v, Constant)} - moving
    found = []
    for node in toposort(outputs):
        arrays = all(isinstance(output.type, TensorType) for output in node.outputs)
        if moving.intersection(node.inputs) or not arrays:
            moving.update(node.outputs)
            found += [v for v in node.inputs if v in known]
        elif known.intersection(node.inputs):
            known.update(node.outputs)
    return list(dict.fromkeys([*found, *(v for v in outputs if v in known)]))


def fingerprint(outputs: Sequence[Array], *rest: Any) -> str:
    """Return a key that two graphs share only if they compute the same from the same names.

    It covers `rest`, the source that compiles them, the libraries and the processor too. A user's
    own operation can change without a trace in the graph, so its key is marked not to be saved.
    """
    numbers: dict[Any, int] = {}

    def describe(variable: Any) -> Any:
        if variable in numbers:
            return numbers[variable]
        if isinstance(variable, Constant):
            data = variable.data
            return str(variable.type), data.tobytes() if hasattr(data, "tobytes") else repr(data)
        return str(variable.type), variable.name

    key, foreign = [_environment(), rest], False
    for node in toposort(outputs):
        op = getattr(node.op, "scalar_op", getattr(node.op, "core_op", node.op))
        inner = fingerprint(op.fgraph.outputs) if hasattr(op, "fgraph") else ""
        foreign |= not type(op).__module__.startswith(("pytensor", "pymc", "abc"))
        foreign |= inner.startswith(_UNSAVED)
        key.append((str(node.op), inner, *map(describe, node.inputs)))
        key.append([variable.name for variable in node.outputs])
        numbers |= {variable: len(numbers) + i for i, variable in enumerate(node.outputs)}
    digest = hashlib.sha256(repr([key, *map(describe, outputs)]).encode()).hexdigest()
    return _UNSAVED * foreign + digest[:40]


@cache
def _environment() -> Any:
    import llvmlite.binding as llvm

    source = b"".join(
        Path(__file__).with_name(f"{name}.py").read_bytes() for name in _SHAPING_THE_CODE
    )
    versions = [library.__version__ for library in (np, numba, pytensor, pm)]
    processor = (llvm.get_process_triple(), llvm.get_host_cpu_features().flatten())
    settings = (numba.config.CPU_NAME, numba.config.CPU_FEATURES, pytensor.config.floatX)
    return hashlib.sha256(source).hexdigest(), sys.version, versions, processor, settings
