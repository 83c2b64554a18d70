"""Runs a program forwards for its values and backwards for its gradient."""

from typing import Any

from bayescrab.engine import opcodes as op
from bayescrab.engine.kernels import composition, external, numbers, pooled
from bayescrab.engine.kernels import rows as row_kernels
from bayescrab.engine.kernels.compiler import entry_point, kernel
from bayescrab.engine.kernels.lanes import view
from bayescrab.engine.kernels.pointers import advance, pointer

# Rows of these widths, or a multiple, stay in registers through an instruction. Any other width runs four classes at a
# time. Each entry adds a copy of the row kernels to the compile time.
_WIDEST, _WIDE = 24, 20


@kernel
def _block(program: Any, index: int) -> tuple[int, int, Any, int, int]:
    at = op.HEADER_LENGTH + op.BLOCK_LENGTH * index
    first = advance(program, program[at + 2])
    return program[at] + 0, program[at + 1] + 0, first, program[at + 3] + 0, program[at + 4] + 0


@kernel
def _rows_forward(kind: int, code: Any, end: int, length: int, width: int, v: Any, rows: Any) -> None:
    if kind <= op.DOT:
        row_kernels.products(code, end, width, v, rows, kind == op.DOT)
    elif kind == op.GROW:
        row_kernels.grow(code, end, width, v, rows)
    elif kind == op.DECAY:
        row_kernels.decay(code, end, width, rows)
    else:
        composition.robust(code, end, length, width, v, rows)


@kernel
def _rows_reverse(
    kind: int, code: Any, end: int, length: int, width: int, v: Any, g: Any, rows: Any, slopes: Any
) -> None:
    if kind <= op.DOT:
        row_kernels.products_adjoint(code, end, width, v, g, rows, slopes, kind == op.DOT)
    elif kind == op.GROW:
        row_kernels.grow_adjoint(code, end, width, v, g, rows, slopes)
    elif kind == op.DECAY:
        row_kernels.decay_adjoint(code, end, width, rows, slopes)
    else:
        composition.robust_adjoint(code, end, length, width, v, g, rows, slopes)


@kernel
def forward(program: Any, v: Any, inputs: Any) -> None:
    for i in range(program[op.N_INPUTS]):
        v[program[program[op.INPUTS_AT] + i]] = inputs[i]
    for index in range(program[op.N_BLOCKS] + 0):
        kind, count, code, length, width = _block(program, index)
        if kind <= op.PACK:
            numbers.forward(kind, code, count, length, v)
        elif kind == op.EXTERNAL:
            external.forward(code, count * length, length, v)
        elif kind == op.POOLED:
            pooled.misfit(code, count * length, length, width, v)
        elif width % _WIDEST == 0:
            _rows_forward(kind, code, count * length, length, width, v, view(v, _WIDEST))
        elif width % _WIDE == 0:
            _rows_forward(kind, code, count * length, length, width, v, view(v, _WIDE))
        else:
            _rows_forward(kind, code, count * length, length, width, v, view(v, 4))


@kernel
def reverse(program: Any, v: Any, g: Any, seeds: Any, gradient: Any) -> None:
    """After `forward`: the gradient of the outputs' sum weighted by `seeds`."""
    for i in range(program[op.FIRST_VARIABLE], program[op.MEMORY_SIZE]):
        g[i] = 0.0
    for i in range(program[op.N_OUTPUTS]):
        g[program[program[op.OUTPUTS_AT] + i]] += seeds[i]
    for index in range(program[op.N_BLOCKS] - 1, -1, -1):
        kind, count, code, length, width = _block(program, index)
        if kind <= op.PACK:
            numbers.reverse(kind, code, count, length, v, g)
        elif kind == op.EXTERNAL:
            external.reverse(code, count * length, length, v, g)
        elif kind == op.POOLED:
            pooled.misfit_adjoint(code, count * length, length, width, v, g)
        elif width % _WIDEST == 0:
            _rows_reverse(kind, code, count * length, length, width, v, g, view(v, _WIDEST), view(g, _WIDEST))
        elif width % _WIDE == 0:
            _rows_reverse(kind, code, count * length, length, width, v, g, view(v, _WIDE), view(g, _WIDE))
        else:
            _rows_reverse(kind, code, count * length, length, width, v, g, view(v, 4), view(g, 4))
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
