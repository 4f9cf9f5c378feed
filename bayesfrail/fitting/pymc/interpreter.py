"""A PyTensor graph as a function that compiles nothing: slower than Numba's, but ready at once."""

import threading
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pytensor
from pytensor.graph import Apply, Op, node_rewriter
from pytensor.graph.rewriting.basic import in2out
from pytensor.tensor.elemwise import Elemwise

# PyTensor may run these one number at a time, thirty times slower than NumPy does.
_WHOLE_ARRAYS: dict[str, Any] = {
    "Add": lambda *terms: reduce(np.add, terms),
    "Mul": lambda *factors: reduce(np.multiply, factors),
    "Cast": lambda values: values.copy(),
    "Second": lambda like, values: np.broadcast_arrays(like, values)[1].copy(),
    "Softplus": lambda values: np.logaddexp(0.0, values),
}


class _InNumPy(Op):
    """An elementwise operation, done by its entry in `_WHOLE_ARRAYS`."""

    __props__ = ("operation",)

    def __init__(self, operation: str) -> None:
        self.operation = operation

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = np.asarray(_WHOLE_ARRAYS[self.operation](*inputs), node.outputs[0].dtype)


@node_rewriter([Elemwise])
def _on_whole_arrays(_: Any, node: Any) -> Any:
    operation = type(node.op.scalar_op).__name__
    if operation not in _WHOLE_ARRAYS:
        return None
    return Apply(_InNumPy(operation), node.inputs, [node.outputs[0].type()]).outputs


def interpreted(inputs: Sequence[Any], outputs: Sequence[Any]) -> Callable[..., Any]:
    """Return the function of these inputs, run by NumPy."""
    mode = pytensor.compile.Mode("py", "fast_compile").register((in2out(_on_whole_arrays), 200))
    return shared_by_threads(inputs, outputs, mode)


def shared_by_threads(inputs: Any, outputs: Any, mode: Any) -> Callable[..., Any]:
    """Return PyTensor's own function in this mode, which threads take turns to call."""
    function = pytensor.function(inputs, outputs, mode, on_unused_input="ignore")
    function.trust_input = True
    turn = threading.Lock()

    def call(*arrays: np.ndarray) -> Any:
        with turn, np.errstate(all="ignore"):
            return function(*arrays)

    return call
