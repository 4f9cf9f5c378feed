"""Elementwise operations and sums as plain loops, which Numba compiles in a fraction of the time.

PyTensor compiles a function for every addition inside a fused operation, and three more around
them. Here the whole operation is one function, with the same arithmetic in the same order.
"""

from functools import cache
from typing import Any

import numba
import numpy as np
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.scalar import Composite, get_scalar_type

inner_function = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")

_OPERATORS = {"Add": "+", "Sub": "-", "Mul": "*", "TrueDiv": "/", "Pow": "**"}
_OPERATORS |= {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}
_FUNCTIONS = {"Neg": "-{0}", "Sqr": "{0} * {0}", "Reciprocal": "1.0 / {0}", "Identity": "{0}"}
_FUNCTIONS |= {name: f"np.{name.lower()}({{0}})" for name in ("Exp", "Log", "Log1p", "Sqrt")}


def elementwise(node: Any) -> Any:
    """Return the function of an `Elemwise` node."""
    op, axes = node.op.scalar_op, range(node.outputs[0].ndim)
    if isinstance(op, Composite):
        inputs, outputs = op.fgraph.inputs, op.fgraph.outputs
    else:
        inputs = [get_scalar_type(array.dtype)() for array in node.inputs]
        outputs = op.make_node(*inputs).outputs

    before, body, lengths = list[str](), list[str](), dict[int, str]()
    for n, array in enumerate(node.inputs):
        spans = [axis for axis in axes if not array.type.broadcastable[axis]]
        for axis in spans:
            own = f"a{n}.shape[{axis}]"
            if lengths.setdefault(axis, own) != own:
                before.append(f"if {own} != {lengths[axis]}: raise ValueError")
        place = "".join(f"i{axis}, " if axis in spans else "0, " for axis in axes)
        (body if spans else before).append(f"s{n} = a{n}[({place})]")

    names, others = {scalar: f"s{n}" for n, scalar in enumerate(inputs)}, list[Any]()

    def name(scalar: Any) -> str:
        if isinstance(scalar, Constant):
            return f"np.{np.dtype(scalar.dtype).type.__name__}({np.asarray(scalar.data).item()!r})"
        return names.setdefault(scalar, f"s{len(names)}")

    for step in toposort(outputs):
        terms, kind = list(map(name, step.inputs)), type(step.op).__name__
        doubles = all(term.dtype == "float64" for term in step.inputs[:2] if term in names)
        doubles &= "float64" in [term.dtype for term in step.inputs[:2]]
        if doubles and kind in _OPERATORS:
            value = f" {_OPERATORS[kind]} ".join(terms)
        elif doubles and kind in _FUNCTIONS:
            value = _FUNCTIONS[kind].format(*terms)
        else:
            value = f"f{len(others)}({', '.join(terms)})"
            others.append((step.op, tuple(term.dtype for term in step.inputs)))
        body.append(f"{', '.join(map(name, step.outputs))} = {value}")

    shape = "".join(f"{lengths.get(axis, 1)}, " for axis in axes)
    for n, (array, scalar) in enumerate(zip(node.outputs, outputs, strict=True)):
        before.append(f"out{n} = np.empty(({shape}), np.{np.dtype(array.dtype).type.__name__})")
        body.append(f"out{n}[({''.join(f'i{axis}, ' for axis in axes)})] = {name(scalar)}")
    loops = _loops([lengths.get(axis, "1") for axis in axes], body)
    returned = ", ".join(f"out{n}" for n in range(len(outputs)))
    return _function(len(inputs), (*before, *loops, f"return {returned}"), tuple(others))


def total(node: Any) -> Any:
    """Return the function of a `Sum` node of doubles."""
    axes = range(node.inputs[0].ndim)
    kept = [] if node.op.axis is None else [axis for axis in axes if axis not in node.op.axis]
    start = f"out = np.zeros(({''.join(f'a0.shape[{axis}], ' for axis in kept)}))"
    target, source = ("".join(f"i{axis}, " for axis in some) for some in (kept, axes))
    loops = _loops([f"a0.shape[{axis}]" for axis in axes], [f"out[({target})] += a0[({source})]"])
    return _function(1, (start, *loops, "return out"), ())


def _loops(lengths: list[str], body: list[str]) -> list[str]:
    heads = [f"{'    ' * axis}for i{axis} in range({n}):" for axis, n in enumerate(lengths)]
    return heads + ["    " * len(lengths) + line for line in body]


@cache
def _function(arrays: int, lines: tuple[str, ...], others: tuple[tuple[Any, ...], ...]) -> Any:
    scope = {"__name__": __name__, "np": np, "inf": np.inf, "nan": np.nan}
    scope |= {f"f{n}": _scalar_function(*other) for n, other in enumerate(others)}
    head = f"def loop({', '.join(f'a{n}' for n in range(arrays))}):"
    exec("\n    ".join([head, *lines]), scope)
    return inner_function(scope["loop"])


@cache
def _scalar_function(op: Any, dtypes: tuple[str, ...]) -> Any:
    return numba_funcify(op, node=op.make_node(*(get_scalar_type(dtype)() for dtype in dtypes)))
