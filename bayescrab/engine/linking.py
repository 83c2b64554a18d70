"""A program that is compiled once, and finished many times over with a few more instructions.

Tracing a model costs far more than recording the likelihood of some data. So the model is compiled with its predictions
left in memory, and each set of data adds only the instructions that compare it with them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescrab.engine import opcodes as op
from bayescrab.engine.program import Layout, Program
from bayescrab.engine.rows import Row, padded
from bayescrab.engine.scalars import Node, Number, Scalar

_START = 2  # the column of the table of blocks that says where their instructions start


class OpenProgram:
    """`keep` what is to be built on, `compile` once, then `finish` as often as needed. It holds on to no graph."""

    def __init__(self) -> None:
        self._results: dict[Node, Scalar] = {}  # by the node that stands for each
        self._addresses: dict[Node, int] = {}
        self._start: Program | None = None

    def keep(self, value: Any) -> Any:
        """A stand-in for a number, a row or an array of numbers. Floats stand for themselves."""
        if isinstance(value, Row):
            node = Node(op.INPUT, size=padded(value.classes))
            self._results[node] = Scalar(value.place())
            return Row.at((node, 0), value.classes)
        if isinstance(value, Scalar):
            node = Node(op.INPUT)
            self._results[node] = Scalar(value.place)
            return Scalar((node, 0), value.scale, value.shift)
        if isinstance(value, np.ndarray) and value.dtype == object:
            return np.frompyfunc(self.keep, 1, 1)(value)
        return value

    def compile(self, inputs: Sequence[Scalar]) -> None:
        layout = Layout(inputs, (), list(self._results.values()))
        self._addresses = dict(zip(self._results, layout.outputs, strict=True))
        self._start, self._results = layout.program(False, layout.inputs, []), {}

    def finish(self, outputs: Sequence[Number]) -> Program:
        """The whole program, from the inputs to these expressions in the stand-ins."""
        assert self._start
        first = self._start
        layout = Layout((), (), outputs, self._addresses, origin=len(first.memory))
        second = layout.program(False, [], layout.outputs)
        (first_table, first_body), (second_table, second_body) = _parts(first), _parts(second)
        body_at = op.HEADER_LENGTH + first_table.size + second_table.size
        first_table[:, _START] += body_at
        second_table[:, _START] += body_at + len(first_body)
        header = first.code[: op.HEADER_LENGTH].astype(np.int64)
        header[op.N_BLOCKS] = len(first_table) + len(second_table)
        header[op.INPUTS_AT] = body_at
        header[op.N_OUTPUTS], header[op.OUTPUTS_AT] = len(outputs), body_at + len(first_body)
        header[op.MEMORY_SIZE] = len(first.memory) + len(second.memory)
        code = np.concatenate([header, first_table.ravel(), second_table.ravel(), first_body, second_body])
        return Program(code.astype(np.uint32), np.concatenate([first.memory, second.memory]))


def _parts(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """The table of blocks, with their starts counted from that of the body; and the body."""
    body_at = int(program.code[op.INPUTS_AT])
    table = program.code[op.HEADER_LENGTH : body_at].astype(np.int64).reshape(-1, op.BLOCK_LENGTH)
    table[:, _START] -= body_at
    return table, program.code[body_at:]
