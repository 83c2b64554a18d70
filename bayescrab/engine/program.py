"""Turns a graph of symbolic numbers into instructions, and runs them on the kernels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayescrab.engine import opcodes as op
from bayescrab.engine.scalars import Node, Number, Scalar, affine
from bayescrab.engine.schedule import in_blocks

type Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Program:
    """A function from numbers to numbers, with its gradient. It is plain data, which threads and processes share."""

    code: NDArray[np.uint32]
    memory: Floats

    def workspace(self) -> Floats:
        """Memory for one thread: the values, then their adjoints, aligned to a cache line."""
        size = len(self.memory)
        raw = np.zeros(2 * size + 8)
        start = -raw.ctypes.data % 64 // 8
        raw[start : start + size] = self.memory
        return raw[start : start + 2 * size]

    def _run(self, inputs: ArrayLike, seeds: Floats | None, workspace: Floats | None) -> tuple[Floats, Floats]:
        from bayescrab.engine.kernels.interpreter import run

        x = np.asarray(inputs, dtype=float)
        n_inputs, n_outputs = int(self.code[op.N_INPUTS]), int(self.code[op.N_OUTPUTS])
        if x.shape[-1] != n_inputs or (seeds is not None and seeds.shape != (n_outputs,)):
            raise ValueError(f"the program has {n_inputs} inputs and {n_outputs} outputs")
        rows = np.require(x.reshape(int(np.prod(x.shape[:-1])), n_inputs), requirements=["C", "W"])
        outputs = np.empty((len(rows), n_outputs))
        gradients = np.empty((0 if seeds is None else len(rows), n_inputs))
        memory = self.workspace() if workspace is None else workspace
        run(self.code, memory, rows, outputs, np.empty(0) if seeds is None else seeds, gradients)
        return outputs.reshape(*x.shape[:-1], n_outputs), gradients if seeds is None else gradients.reshape(x.shape)

    def __call__(self, inputs: ArrayLike, workspace: Floats | None = None) -> Floats:
        """Outputs for inputs of shape (..., inputs)."""
        return self._run(inputs, None, workspace)[0]

    def with_gradient(
        self, inputs: ArrayLike, seeds: ArrayLike = (1.0,), workspace: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The outputs, and the gradient of their sum weighted by `seeds`."""
        return self._run(inputs, np.array(seeds, dtype=float), workspace)


class Layout:
    """The distinct instructions behind some outputs, in blocks of one kind, and where each keeps its numbers.

    To follow another program, whose memory ends at `origin`, it is given the addresses of what that has `computed`.
    """

    def __init__(
        self,
        inputs: Sequence[Scalar],
        late_inputs: Sequence[Scalar],
        outputs: Sequence[Number],
        computed: Mapping[Node, int] | None = None,
        origin: int = 0,
    ) -> None:
        self.address: dict[Node, int] = dict(computed or {})
        self._origin = origin
        results = [_as_place(x) for x in outputs]
        self.late = {x.place[0] for x in late_inputs}
        given = [x.place[0] for x in (*inputs, *late_inputs)]
        self.twin: dict[Node, Node] = {node: node for node in (*given, *self.address)}
        self.blocks: list[list[Node]] = []
        fixed = self._schedule(_ancestors([node for node, _ in results], list(self.twin)))

        self.image: list[float] = [0.0] * op.LANES  # address 0 holds zero
        self.constants: dict[tuple[float, ...], int] = {}
        for node in fixed:
            self.address[node] = self._append(node.constants)
        ordered = [node for block in self.blocks for node in block]
        self.constants_at = {
            node: self._append(node.constants) if node.kind in op.WITH_ROOM else self._shared(_own_constants(node))
            for node in ordered
        }
        self.first_variable = len(self.image)
        for node in (*given, *ordered):
            self._align(node.size >= op.LANES)
            self.address[node] = origin + len(self.image)
            self.image += node.constants[-node.size :] if node.kind == op.PACK else [0.0] * node.size
        self._align(True)
        self.inputs = [self.address[x.place[0]] for x in inputs]
        self.late_inputs = [self.address[x.place[0]] for x in late_inputs]
        self.outputs = [self.locate(place) for place in results]

    def _schedule(self, nodes: list[Node]) -> list[Node]:
        """Merge repeated computations and put the rest in blocks, the late ones last. Returns the constant rows."""
        seen: dict[tuple[Any, ...], Node] = {}
        stages: tuple[dict[Node, list[Node]], ...] = ({}, {})
        fixed = []
        for node in nodes:
            if node.kind == op.INPUT:
                raise ValueError("an output depends on an input that was not listed")
            operands = tuple((self.twin[x[0]], x[1]) if isinstance(x, tuple) else x for x in node.operands)
            self.twin[node] = seen.setdefault((node.kind, node.width, operands, node.constants), node)
            if self.twin[node] is not node:
                continue
            if node.kind == op.CONSTANT:
                fixed.append(node)
                continue
            parents = [x[0] for x in operands if isinstance(x, tuple)]
            if not self.late.isdisjoint(parents):
                self.late.add(node)
            stages[node in self.late][node] = parents
        self.blocks = [block for stage in stages for block in in_blocks(stage)]
        return fixed

    def _align(self, needed: bool) -> None:
        self.image += [0.0] * (-len(self.image) % op.LANES if needed else 0)

    def _append(self, values: tuple[float, ...]) -> int:
        self._align(True)
        self.image += values
        return self._origin + len(self.image) - len(values)

    def _shared(self, values: tuple[float, ...]) -> int:
        if values not in self.constants:
            self.constants[values] = self._origin + len(self.image)
            self.image += values
        return self.constants[values]

    def locate(self, operand: Any) -> int:
        return self.address[self.twin[operand[0]]] + operand[1] if isinstance(operand, tuple) else operand

    def carried(self) -> list[int]:
        """The addresses that early instructions fill and late ones, or the caller, read."""
        read = {self.twin[x[0]] for node in self.late for x in node.operands if isinstance(x, tuple)}
        early = [node for node in read if node not in self.late and node.kind != op.CONSTANT]
        late_addresses = {self.address[node] + i for node in self.late for i in range(node.size)}
        addresses = {self.address[node] + i for node in early for i in _written(node)}
        return sorted(addresses | (set(self.outputs) - late_addresses))

    def _instructions(self, node: Node) -> list[int]:
        out, constants, operands = self.address[node], self.constants_at[node], list(map(self.locate, node.operands))
        if node.kind not in op.BY_TERM:
            return [out, constants, *operands]
        words = []
        for k in range(0, len(operands), 4):
            words += [out if k + 4 == len(operands) else 0, constants + k // 2, *operands[k : k + 4]]
        return words

    def program(self, late: bool, inputs: list[int], outputs: list[int]) -> Program:
        blocks = [block for block in self.blocks if (block[0] in self.late) == late]
        start = op.HEADER_LENGTH + op.BLOCK_LENGTH * len(blocks)
        table, body = [], [*inputs, *outputs]
        for block in blocks:
            first, at = block[0], len(body)
            length = op.TERM_LENGTH if first.kind in op.BY_TERM else 2 + len(first.operands)
            for node in block:
                body += self._instructions(node)
            table += [first.kind, (len(body) - at) // length, start + at, length, first.width]
        header = [
            len(blocks),
            len(inputs),
            start,
            len(outputs),
            start + len(inputs),
            self.first_variable,
            len(self.image),
        ]
        return Program(np.array(header + table + body, dtype=np.uint32), np.array(self.image))


def _own_constants(node: Node) -> tuple[float, ...]:
    return node.constants[: -node.size] if node.kind == op.PACK else node.constants


def _written(node: Node) -> Sequence[int]:
    return node.operands[::2] if node.kind == op.PACK else range(node.size)


def _as_place(x: Number) -> tuple[Node, int]:
    operand, scale, shift = affine(x)
    if not isinstance(operand, tuple):
        return Node(op.CONSTANT, (), (shift,)), 0
    return operand if (scale, shift) == (1, 0) else (Node(op.SUM, (operand,), (scale, shift)), 0)


def _ancestors(results: list[Node], given: list[Node]) -> list[Node]:
    """The nodes behind `results`, parents first."""
    found, stack = set(given), list(results)
    while stack:
        node = stack.pop()
        if node not in found:
            found.add(node)
            stack += [x[0] for x in node.operands if isinstance(x, tuple)]
    return sorted(found.difference(given), key=lambda node: node.serial)


def compile_program(inputs: Sequence[Scalar], outputs: Sequence[Number]) -> Program:
    layout = Layout(inputs, (), outputs)
    return layout.program(False, layout.inputs, layout.outputs)


def load_interpreter() -> None:
    compile_program([], [0.0])([])


def compile_in_stages(
    inputs: Sequence[Scalar], late_inputs: Sequence[Scalar], outputs: Sequence[Number]
) -> tuple[Program, Program]:
    """Two programs with `second([*first(inputs), *late_inputs]) == outputs`, for when only the late inputs vary."""
    layout = Layout(inputs, late_inputs, outputs)
    carried = layout.carried()
    return layout.program(False, layout.inputs, carried), layout.program(
        True, carried + layout.late_inputs, layout.outputs
    )


def evaluate(inputs: Sequence[Scalar], outputs: Mapping[Any, Any], at: ArrayLike) -> dict[Any, Floats]:
    """Named numbers or arrays of them, at inputs of shape (..., inputs)."""
    arrays = {name: np.asarray(value, dtype=object) for name, value in outputs.items()}
    return named_pieces(compile_program(inputs, [x for array in arrays.values() for x in array.flat])(at), arrays)


def named_pieces(flat: Floats, arrays: Mapping[Any, np.ndarray]) -> dict[Any, Floats]:
    """The last axis of `flat`, cut into the shapes of these arrays in turn."""
    pieces = np.split(flat, np.cumsum([array.size for array in arrays.values()]), axis=-1)
    return {
        name: piece.reshape(flat.shape[:-1] + arrays[name].shape) for name, piece in zip(arrays, pieces, strict=False)
    }
