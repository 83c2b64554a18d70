"""A compiled program as a PyTensor op, with its adjoint."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import basic as numba_basic

from bayescrab.ops import opcodes as op
from bayescrab.ops.kernels.compiler import cache_folder
from bayescrab.ops.program import Program


class RunProgram(Op):
    """Inputs: a program's code and memory, its inputs, and one seed per output.

    It gives the program's outputs or, if `adjoint`, the gradient of their sum weighted by the seeds.
    """

    __props__ = ("adjoint",)

    def __init__(self, adjoint: bool) -> None:
        self.adjoint = adjoint

    def make_node(self, *inputs: Any) -> Apply:
        code, memory, x, seeds = map(pt.as_tensor_variable, inputs)
        x, seeds = x.astype("float64"), seeds.astype("float64")
        return Apply(self, [code, memory, x, seeds], [(x if self.adjoint else seeds).type()])

    def perform(self, node: Apply, inputs: list[Any], output_storage: list[Any]) -> None:
        code, memory, x, seeds = inputs
        program = Program(np.array(code), memory)
        output_storage[0][0] = program.with_gradient(x, seeds)[1] if self.adjoint else program(x)

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        from pytensor.gradient import disconnected_type, grad_not_implemented

        gradient = (
            grad_not_implemented(self, 2, inputs[2]) if self.adjoint else RunProgram(True)(*inputs[:3], cotangents[0])
        )
        return [disconnected_type(), disconnected_type(), gradient, disconnected_type()]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False], [False], [True], [False]]


@numba_basic.register_funcify_and_cache_key(RunProgram)
def _for_numba(node_op: RunProgram, **_: Any) -> tuple[Any, str]:
    from bayescrab.ops.kernels.interpreter import run

    adjoint = node_op.adjoint

    @numba_basic.numba_njit
    def call(code: Any, memory: Any, x: Any, seeds: Any) -> Any:
        workspace = np.zeros(2 * len(memory))
        workspace[: len(memory)] = memory
        outputs, gradient = np.empty((1, len(seeds))), np.empty((1 if adjoint else 0, len(x)))
        run(code.copy(), workspace, x.copy().reshape(1, len(x)), outputs, seeds.copy(), gradient)
        return gradient[0] if adjoint else outputs[0]

    return call, f"bayescrab_{cache_folder().name}_{adjoint}"


def as_tensor(program: Program, x: Any) -> Any:
    """The program's outputs, for a vector of inputs."""
    code, memory = pt.constant(program.code), pt.constant(program.memory, dtype="float64")
    inputs = pt.specify_shape(x, (int(program.code[op.N_INPUTS]),))
    return RunProgram(False)(code, memory, inputs, pt.constant(np.zeros(program.code[op.N_OUTPUTS])))
