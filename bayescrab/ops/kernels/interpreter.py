"""Runs a program forwards for its values and backwards for its gradient."""

from typing import Any

from bayescrab.ops import opcodes as op
from bayescrab.ops.kernels import composition, numbers, population
from bayescrab.ops.kernels.compiler import entry_point, kernel
from bayescrab.ops.kernels.lanes import advance, pointer


@kernel
def _block(program: Any, index: int) -> tuple[int, int, Any, int, int]:
    at = op.HEADER_LENGTH + op.BLOCK_LENGTH * index
    first = advance(program, program[at + 2])
    return program[at] + 0, program[at + 1] + 0, first, program[at + 3] + 0, program[at + 4] + 0


@kernel
def forward(program: Any, v: Any, inputs: Any) -> None:
    for i in range(program[op.N_INPUTS]):
        v[program[program[op.INPUTS_AT] + i]] = inputs[i]
    for index in range(program[op.N_BLOCKS] + 0):
        kind, count, code, length, width = _block(program, index)
        if kind < op.PACK:
            numbers.forward(kind, code, count, length, v)
            continue
        for _ in range(count):
            if kind == op.PRODUCTS:
                population.products(code, length, width, v)
            elif kind == op.DOT:
                population.dot(code, length, width, v)
            elif kind == op.GROW:
                population.grow(code, width, v)
            elif kind == op.DECAY:
                population.decay(code, width, v)
            elif kind == op.ROBUST:
                composition.robust(code, length, width, v)
            else:
                population.pack(code, length, v)
            code = advance(code, length)


@kernel
def reverse(program: Any, v: Any, g: Any, seeds: Any, gradient: Any) -> None:
    """After `forward`: the gradient of the outputs' sum weighted by `seeds`."""
    for i in range(program[op.FIRST_VARIABLE], program[op.MEMORY_SIZE]):
        g[i] = 0.0
    for i in range(program[op.N_OUTPUTS]):
        g[program[program[op.OUTPUTS_AT] + i]] += seeds[i]
    for index in range(program[op.N_BLOCKS] - 1, -1, -1):
        kind, count, code, length, width = _block(program, index)
        if kind < op.PACK:
            numbers.reverse(kind, code, count, length, v, g)
            continue
        for _ in range(count):
            if kind == op.PRODUCTS:
                population.terms_adjoint(code, length, width, v, g, False)
            elif kind == op.DOT:
                population.terms_adjoint(code, length, width, v, g, True)
            elif kind == op.GROW:
                population.grow_adjoint(code, width, v, g)
            elif kind == op.DECAY:
                population.decay_adjoint(code, width, v, g)
            elif kind == op.ROBUST:
                composition.robust_adjoint(code, length, width, v, g)
            else:
                population.pack_adjoint(code, length, v, g)
            code = advance(code, length)
    for i in range(program[op.N_INPUTS]):
        gradient[i] = g[program[program[op.INPUTS_AT] + i]]


@entry_point
def run(code: Any, memory: Any, inputs: Any, outputs: Any, seeds: Any, gradients: Any) -> None:
    """One row of `outputs` per row of `inputs`, and one of `gradients` unless that has no rows."""
    program, v = pointer(code), pointer(memory)
    g = advance(v, program[op.MEMORY_SIZE])
    n_inputs, n_outputs = inputs.shape[1], outputs.shape[1]
    for row in range(inputs.shape[0]):
        forward(program, v, advance(pointer(inputs), row * n_inputs))
        for i in range(n_outputs):
            outputs[row, i] = v[program[program[op.OUTPUTS_AT] + i]]
        if gradients.shape[0]:
            reverse(program, v, g, pointer(seeds), advance(pointer(gradients), row * n_inputs))
