"""A compiled program as a PyTensor op, with its adjoint."""

from functools import cache
from typing import Any

import llvmlite.binding
import numpy as np
import pytensor.tensor as pt
from numba import types
from pytensor.gradient import disconnected_type, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import basic as numba_basic

from bayescrab.engine import opcodes as op
from bayescrab.engine.kernels.compiler import callback
from bayescrab.engine.kernels.interpreter import forward, reverse
from bayescrab.engine.kernels.pointers import advance, at_address
from bayescrab.engine.program import Program


class RunProgram(Op):
    """Inputs: a program's code and memory, which are constants, its inputs, and one seed per output.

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
        gradient = (
            grad_not_implemented(self, 2, inputs[2]) if self.adjoint else RunProgram(True)(*inputs[:3], cotangents[0])
        )
        return [disconnected_type(), disconnected_type(), gradient, disconnected_type()]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False], [False], [True], [False]]


def _by_address(code: int, memory: int, x: int, outputs: int, seeds: int, gradient: int) -> None:
    """A `gradient` of 0 asks for the outputs alone."""
    program, v, out = at_address(code, np.uint32), at_address(memory, np.float64), at_address(outputs, np.float64)
    forward(program, v, at_address(x, np.float64))
    for i in range(program[op.N_OUTPUTS]):
        out[i] = v[program[program[op.OUTPUTS_AT] + i]]
    if gradient:
        adjoints = advance(v, program[op.MEMORY_SIZE])
        reverse(program, v, adjoints, at_address(seeds, np.float64), at_address(gradient, np.float64))


@cache
def _linked() -> tuple[Any, Any]:
    """The kernels as an external C function, so that PyTensor does not compile them again into every graph."""
    signature = types.void(*[types.uint64] * 6)
    compiled = callback(signature, _by_address)
    llvmlite.binding.add_symbol("bayescrab_run_program", compiled.address)
    return types.ExternalFunction("bayescrab_run_program", signature), compiled


@numba_basic.register_funcify_and_cache_key(RunProgram)
def _for_numba(node_op: RunProgram, **_: Any) -> tuple[Any, str]:
    adjoint, run = node_op.adjoint, _linked()[0]

    @numba_basic.numba_njit
    def call(code: Any, memory: Any, x: Any, seeds: Any) -> Any:
        # One buffer holds everything, and is read after the call, so that Numba cannot free a part of it early.
        ends = (len(x), len(x) + len(seeds), len(x) + 2 * len(seeds), 2 * len(x) + 2 * len(seeds))
        buffer = np.zeros(ends[3] + 2 * len(memory))
        for i in range(len(x)):
            buffer[i] = x[i]
        for i in range(len(seeds)):
            buffer[ends[1] + i] = seeds[i]
        for i in range(len(memory)):
            buffer[ends[3] + i] = memory[i]
        at = np.int64(buffer.ctypes.data)
        gradient = at + 8 * ends[2] if adjoint else 0
        run(code.ctypes.data, at + 8 * ends[3], at, at + 8 * ends[0], at + 8 * ends[1], gradient)
        return (buffer[ends[2] : ends[3]] if adjoint else buffer[ends[0] : ends[1]]).copy()

    return call, f"bayescrab_run_program_{adjoint}"


def as_tensor(program: Program, x: Any) -> Any:
    """The program's outputs, for a vector of inputs."""
    code, memory = pt.constant(program.code), pt.constant(program.memory, dtype="float64")
    inputs = pt.specify_shape(x, (int(program.code[op.N_INPUTS]),))
    return RunProgram(False)(code, memory, inputs, pt.constant(np.zeros(program.code[op.N_OUTPUTS])))
