"""A PyTensor graph as a function that programs can call, with its gradient."""

import warnings
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_graph

from bayescrab.engine.external import call_external
from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import Number, NumberArray, Scalar

_DOUBLES = numba.types.CPointer(numba.types.float64)


def compiled(inputs: Sequence[Any], output: Any) -> Any:
    """A Numba function of arrays that gives a tuple of the one output. An invalid parameter gives it minus infinity."""
    return compile_graph(list(inputs), [output], mode="NUMBA", on_unused_input="ignore").vm.jit_fn


class GraphFunction:
    """The vector `y` of `count` numbers as a function of the vector `x`, whose length is static."""

    def __init__(self, x: Any, y: Any, count: int) -> None:
        seeds, size = pt.vector(shape=(count,)), x.type.shape[0]
        forward = self._forward = compiled([x], y)
        backward = compiled([x, seeds], pytensor.grad((y * seeds).sum(), x, disconnected_inputs="ignore"))
        self._count = count

        def call(arguments: Any, results: Any, weights: Any, gradient: Any, back: int) -> None:
            out, length = (gradient, size) if back else (results, count)
            try:
                at = numba.carray(arguments, size)
                values = backward(at, numba.carray(weights, count))[0].ravel() if back else forward(at)[0].ravel()
                for k in range(length):
                    out[k] = values[k]
            except Exception:  # such as a matrix that is not positive definite; the sampler rejects the step
                for k in range(length):
                    out[k] = np.nan

        with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
            self._callback = numba.cfunc(numba.types.void(*[_DOUBLES] * 4, numba.types.int64))(call)

    def at(self, x: Floats) -> Floats:
        return self._forward(np.ascontiguousarray(x, dtype=float))[0]

    def __call__(self, arguments: Sequence[Number]) -> NumberArray:
        if not any(isinstance(x, Scalar) for x in arguments):
            return self.at(np.array(arguments))
        return call_external(self._callback.address, arguments, self._count)
