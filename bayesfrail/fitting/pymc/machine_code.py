"""A PyTensor graph as one Numba function that threads can share, and that function as bytes.

PyTensor has a Numba function for each operation, general enough for any strides and shapes. Those
that only move numbers about take most of the time to compile, so their simple cases are written
out here, with the same arithmetic. Every other operation is PyTensor's own.

This file rests on internals of both libraries. If they change, `compilation` does without it.
"""

import pickle
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pytensor
from numba.core import serialize
from numba.core.compiler import CompileResult
from pytensor.compile import FunctionMaker
from pytensor.compile.mode import NUMBA
from pytensor.graph.basic import Constant
from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key, numba_typify
from pytensor.tensor.basic import Alloc, Join, Split
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import Dot, Sum
from pytensor.tensor.shape import Shape_i

from bayesfrail.fitting.pymc.numba_loops import elementwise, inner_function, total

_PYTENSOR_2 = pytensor.__version__.startswith("2.")
# PyTensor 2 copies a transposed matrix before a product, which then rounds differently.
_TRANSPOSES_IN_PLACE = not _PYTENSOR_2
# Transforms keep parameters in range, and the same formulas run in NumPy with checks.
_UNCHECKED = ("local_remove_check_parameter", "local_remove_all_assert")
# These rewrites never help, and take long to rule out. One also makes PyMC 5 warn of BLAS.
_FUTILE = ("dot_diag_to_elemwise", "selection_dot_to_indexing", "local_usmm")
# Tracking shapes is slow too, but without it PyTensor 2 rewrites 0 / x and the like for ever.
_SHAPES = () if _PYTENSOR_2 else ("ShapeOpt",)
# These would replace the operations that `numba_loops` writes out.
_FUSIONS = ("fuse_indexed_into_elemwise",)

_OPERATIONS: dict[Any, Any] = {}


@inner_function
def _first_column(matrix: np.ndarray) -> np.ndarray:
    vector = np.empty(len(matrix), matrix.dtype)
    for row in range(len(vector)):
        vector[row] = matrix[row, 0]
    return vector


@inner_function
def _in_rows(matrix: np.ndarray) -> np.ndarray:
    copy = np.empty(matrix.shape, matrix.dtype)
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            copy[row, column] = matrix[row, column]
    return copy


@inner_function
def _copy_into(whole: np.ndarray, start: int, part: np.ndarray) -> int:
    for place in range(len(part)):
        whole[start + place] = part[place]
    return start + len(part)


def compile_graph(inputs: Sequence[Any], outputs: Sequence[Any]) -> Any:
    """Return the compiled function of C-ordered arrays. It releases the interpreter's lock."""
    mode = NUMBA.including(*_UNCHECKED).excluding(*_FUTILE, *_SHAPES, *_FUSIONS)
    # Fast math would let a seed's draws depend on how the compiler arranges the arithmetic.
    with pytensor.config.change_flags(numba__fastmath=False, numba__cache=False):
        arguments = [pytensor.In(variable) for variable in inputs]
        maker = FunctionMaker(arguments, list(outputs), mode, on_unused_input="ignore")
        function = _define(*_source(maker.fgraph))
        function.compile(tuple(numba.typeof(np.zeros((0,) * v.ndim, v.dtype)) for v in inputs))
    return function


def dumps(inputs: Any, outputs: Any, function: Any) -> bytes | None:
    """Return a graph and a compiled function as bytes, unless the code suits this process alone."""
    (result,) = function.overloads.values()
    if result.library.has_dynamic_globals:
        return None
    return serialize.dumps((inputs, outputs, len(result.signature.args), result._reduce()))


def loads(content: bytes) -> tuple[Any, Any, Any]:
    """Return what `dumps` was given. Nothing is rewritten or compiled."""
    inputs, outputs, count, result = pickle.loads(content)
    function = _define(f"def graph({', '.join(f'v{n}' for n in range(count))}): pass", {})
    function.targetctx.refresh()
    function.add_overload(CompileResult._rebuild(function.targetctx, *result))
    function.disable_compile()
    return inputs, outputs, function


def _define(source: str, scope: dict[str, Any]) -> Any:
    scope["__name__"] = __name__
    exec(source, scope)
    return numba.njit(scope["graph"], nogil=True, no_cfunc_wrapper=True)


def _source(fgraph: Any) -> tuple[str, dict[str, Any]]:
    """Return the source of a function called `graph`, and its global variables."""
    scope: dict[str, Any] = {"np": np, "first_column": _first_column, "copy_into": _copy_into}
    scope["in_rows"] = _in_rows
    names: dict[Any, str] = {}

    def name(variable: Any) -> str:
        if variable not in names:
            names[variable] = f"v{len(names)}"
            if isinstance(variable, Constant):
                scope[names[variable]] = numba_typify(variable.data, variable=variable)
        return names[variable]

    head, lines = f"def graph({', '.join(map(name, fgraph.inputs))}):", []
    for place, node in enumerate(fgraph.toposort()):
        inputs, outputs = list(map(name, node.inputs)), list(map(name, node.outputs))
        written = _SIMPLE.get(type(node.op), lambda *_: None)(node, inputs, outputs)
        if written is None:
            scope[f"f{place}"] = _function_of(node)
            written = [f"{', '.join(outputs)} = f{place}({', '.join(inputs)})"]
        lines += written
    lines.append(f"return ({', '.join(map(name, fgraph.outputs))},)")
    return "\n    ".join([head, *lines]), scope


def _function_of(node: Any) -> Any:
    if type(node.op) is Elemwise:
        return elementwise(node)
    if type(node.op) is Sum and node.inputs[0].dtype == node.outputs[0].dtype == "float64":
        return total(node)
    function, key = numba_funcify_and_cache_key(node.op, node=node)
    types = tuple(variable.type for variable in (*node.inputs, *node.outputs))
    return _OPERATIONS.setdefault((key, types), function) if key else function


Lines = list[str] | None
"""The statements that compute a node's outputs, or None if its case is not a simple one."""


def _dot(node: Any, inputs: Sequence[str], outputs: Sequence[str]) -> Lines:
    matrix, column = node.inputs
    alike = matrix.dtype == column.dtype and matrix.dtype.startswith("float")
    if not (alike and matrix.ndim == column.ndim == 2):
        return None
    if column.type.shape[1] == 1:
        return [f"{outputs[0]} = np.dot({inputs[0]}, first_column({inputs[1]}))[:, None]"]
    return [f"{outputs[0]} = np.dot(in_rows({inputs[0]}), in_rows({inputs[1]}))"]


def _dimshuffle(node: Any, inputs: Sequence[str], outputs: Sequence[str]) -> Lines:
    order, ndim = list(node.op.new_order), node.inputs[0].ndim
    kept = [axis for axis in order if axis != "x"]
    if order == [1, 0] and ndim == 2 and _TRANSPOSES_IN_PLACE:
        return [f"{outputs[0]} = {inputs[0]}.T"]
    if kept and kept == sorted(kept):
        dropped = ", ".join(":" if axis in kept else "0" for axis in range(ndim))
        added = ", ".join("None" if axis == "x" else ":" for axis in order)
        view = f"[{dropped}]" * (len(kept) < ndim) + f"[{added}]" * (len(kept) < len(order))
        return [f"{outputs[0]} = {inputs[0]}{view}"]
    return None


def _split(node: Any, inputs: Sequence[str], outputs: Sequence[str]) -> Lines:
    if node.inputs[0].ndim != 1:
        return None
    ends = [" + ".join(f"{inputs[-1]}[{i}]" for i in range(n)) for n in range(len(outputs) + 1)]
    return [f"{out} = {inputs[0]}[{ends[n]}:{ends[n + 1]}]" for n, out in enumerate(outputs)]


def _join(node: Any, inputs: Sequence[str], outputs: Sequence[str]) -> Lines:
    if node.outputs[0].ndim != 1:
        return None
    parts = [name for name, variable in zip(inputs, node.inputs, strict=True) if variable.ndim]
    size, filled = " + ".join(f"{part}.size" for part in parts), "np.int64(0)"
    for part in parts:
        filled = f"copy_into({outputs[0]}, {filled}, {part})"
    return [f"{outputs[0]} = np.empty({size}, np.{node.outputs[0].dtype})", filled]


def _alloc(node: Any, inputs: Sequence[str], outputs: Sequence[str]) -> Lines:
    value = node.inputs[0]
    if not all(value.type.broadcastable) or len(inputs) == 1 or value.dtype != "float64":
        return None
    shape = "".join(f"np.int64({length}.item()), " for length in inputs[1:])
    return [f"{outputs[0]} = np.full(({shape}), {inputs[0]}.item())"]


def _length(node: Any, inputs: Sequence[str], outputs: Sequence[str]) -> Lines:
    return [f"{outputs[0]} = np.asarray({inputs[0]}.shape[{node.op.i}])"]


_SIMPLE: dict[type, Callable[..., Lines]] = {
    Dot: _dot,
    DimShuffle: _dimshuffle,
    Split: _split,
    Join: _join,
    Alloc: _alloc,
    Shape_i: _length,
}
