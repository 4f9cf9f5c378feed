"""From PyTensor graphs to functions, with what depends on known numbers alone computed once."""

import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numba
import numpy as np
import pytensor
from pytensor.compile.mode import NUMBA, Mode
from pytensor.graph.basic import Constant
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import graph_inputs, toposort
from pytensor.link.numba.linker import NumbaLinker

from bayesfrail.math import Array

Known = Mapping[str, Any]


class _ThreadedLinker(NumbaLinker):
    """Numba's linker with the interpreter lock released, so that chains run side by side.

    It also caches the graph's function itself. PyTensor caches a wrapper around it, which makes
    Numba optimise all of the code twice.
    """

    def fgraph_convert(self, fgraph: Any, **options: Any) -> tuple[Any, str | None]:
        from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key

        return numba_funcify_and_cache_key(fgraph, **options)

    def jit_compile(self, fn_and_cache: tuple[Any, str | None]) -> Any:
        from pytensor.link.numba.cache import compile_numba_function_src
        from pytensor.link.numba.dispatch.basic import numba_njit

        function, key = fn_and_cache[0].py_func, fn_and_cache[1]
        cache = key is not None and pytensor.config.numba__cache
        if cache:
            name = f"kernel_{key}"
            source = function.__source__.replace(function.__name__, name, 1)
            key = f"{name}_{pytensor.__version__}_{pytensor.config.numba__fastmath}"
            function = compile_numba_function_src(source, name, function.__globals__, cache_key=key)
        return numba_njit(function, final_function=True, cache=cache, nogil=True)


class GraphFunction:
    """A function of `varying` tensors. Every other input is known, and is given by its name.

    `derive` turns the outputs and the varying inputs into the final outputs, such as gradients.
    A `compiled` one is fast and may be called from several threads; another starts at once.
    """

    def __init__(
        self,
        varying: Sequence[Array],
        outputs: Sequence[Array],
        derive: Callable[[list[Array]], list[Array]],
        *,
        compiled: bool,
    ) -> None:
        outputs = rewrite_graph(outputs, include=(), custom_rewrite=MergeOptimizer())
        precomputed = _precomputable(varying, outputs)
        roots = [v for v in graph_inputs(precomputed) if not isinstance(v, Constant)]
        plain = [root.type() for root in roots]
        self._names = [root.name for root in roots]
        self._prepare = _interpreted(
            plain, clone_replace(precomputed, dict(zip(roots, plain, strict=True)))
        )
        self._lock = threading.Lock()

        stand_ins = [variable.type() for variable in precomputed]
        final = derive(clone_replace(outputs, dict(zip(precomputed, stand_ins, strict=True))))
        inputs = [*stand_ins, *varying]
        self._call = (_compiled if compiled else _interpreted)(inputs, final)

    def bind(self, known: Known) -> Callable[..., Any]:
        """Return the function of the varying inputs, which must be C-ordered float arrays."""
        with self._lock, np.errstate(all="ignore"):
            precomputed = self._prepare(*(np.asarray(known[name]) for name in self._names))
        return partial(self._call, *(np.array(array, order="C") for array in precomputed))


def _compiled(inputs: Sequence[Array], outputs: Sequence[Array]) -> Any:
    # Transforms keep parameters in range, and the same formulas run in NumPy with checks.
    unchecked = ("local_remove_check_parameter", "local_remove_all_assert")
    # These never apply. Ruling them out is slow, and the last makes PyMC 5 warn of BLAS.
    futile = ("dot_diag_to_elemwise", "selection_dot_to_indexing", "local_usmm")
    # On PyMC 5 this one gives another graph in nearly every process, so the cache would miss.
    unrepeatable = ("ShapeOpt",)
    rewrites = NUMBA.provided_optimizer.including(*unchecked).excluding(*futile, *unrepeatable)
    mode = Mode(_ThreadedLinker(), rewrites)
    # Fast math rounds differently in code just compiled and in code read from the cache, so a
    # seed's first run on a machine would differ from its later ones.
    with pytensor.config.change_flags(numba__fastmath=False):
        function = pytensor.function(inputs, outputs, mode, on_unused_input="ignore").vm.jit_fn
        function.compile(tuple(numba.typeof(np.zeros((0,) * v.ndim, v.dtype)) for v in inputs))
    return function


def _interpreted(inputs: Sequence[Array], outputs: Sequence[Array]) -> Any:
    function = pytensor.function(inputs, outputs, "FAST_COMPILE", on_unused_input="ignore")
    function.trust_input = True
    return function


def _precomputable(varying: Sequence[Array], outputs: Sequence[Array]) -> list[Array]:
    """Return the largest parts of the graph that depend on known inputs and on no varying one."""
    moving = set(varying)
    known = {v for v in graph_inputs(outputs) if not isinstance(v, Constant)} - moving
    found = []
    for node in toposort(outputs):
        if moving.intersection(node.inputs):
            moving.update(node.outputs)
            found += [v for v in node.inputs if v in known]
        elif known.intersection(node.inputs):
            known.update(node.outputs)
    return list(dict.fromkeys([*found, *(v for v in outputs if v in known)]))


def structure(outputs: Sequence[Array]) -> Hashable:
    """Return a key that two graphs share only if they compute the same from the same names."""
    numbers: dict[Any, int] = {}

    def describe(variable: Any) -> Hashable:
        if variable in numbers:
            return numbers[variable]
        if isinstance(variable, Constant):
            data = variable.data
            return str(variable.type), data.tobytes() if hasattr(data, "tobytes") else repr(data)
        return str(variable.type), variable.name

    key: list[Hashable] = []
    for node in toposort(outputs):
        key.append((str(node.op), *map(describe, node.inputs), *(v.name for v in node.outputs)))
        numbers |= {variable: len(numbers) + i for i, variable in enumerate(node.outputs)}
    return (*key, *map(describe, outputs))
