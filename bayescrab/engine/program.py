"""Turns a graph of symbolic numbers into instructions, and runs them on the kernels."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayescrab.engine import opcodes as op
from bayescrab.engine.scalars import Node, Number, Scalar, affine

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


class _Layout:
    """The distinct instructions behind some outputs, in blocks whose members do not depend on each other."""

    def __init__(self, inputs: Sequence[Scalar], late_inputs: Sequence[Scalar], outputs: Sequence[Number]) -> None:
        results = [_as_place(x) for x in outputs]
        self.late = {x.place[0] for x in late_inputs}
        given = [x.place[0] for x in (*inputs, *late_inputs)]
        self.twin: dict[Node, Node] = {node: node for node in given}
        self.blocks: dict[tuple[int, ...], list[Node]] = defaultdict(list)
        fixed = self._schedule(_ancestors([node for node, _ in results], given))

        self.image: list[float] = [0.0] * op.LANES  # address 0 holds zero
        self.address: dict[Node, int] = {}
        self.constants: dict[tuple[float, ...], int] = {}
        for node in fixed:
            self.address[node] = self._constants(node.constants, aligned=True)
        ordered = [node for key in sorted(self.blocks) for node in self.blocks[key]]
        self.constants_at = {node: self._constants(_own_constants(node), node.kind == op.ROBUST) for node in ordered}
        self.first_variable = len(self.image)
        for node in (*given, *ordered):
            self._align(node.size >= op.LANES)
            self.address[node] = len(self.image)
            self.image += node.constants[-node.size :] if node.kind == op.PACK else [0.0] * node.size
        self._align(True)
        self.inputs = [self.address[x.place[0]] for x in inputs]
        self.late_inputs = [self.address[x.place[0]] for x in late_inputs]
        self.outputs = [self.locate(place) for place in results]

    def _schedule(self, nodes: list[Node]) -> list[Node]:
        """Merge repeated computations and group the rest by depth. Returns the constant rows."""
        seen: dict[tuple[Any, ...], Node] = {}
        depth: dict[Node, int] = defaultdict(int)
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
            depth[node] = 1 + max(depth[parent] for parent in parents)
            if not self.late.isdisjoint(parents):
                self.late.add(node)
            self.blocks[node in self.late, depth[node], node.kind, 2 + len(operands), node.width].append(node)
        return fixed

    def _align(self, needed: bool) -> None:
        self.image += [0.0] * (-len(self.image) % op.LANES if needed else 0)

    def _constants(self, values: tuple[float, ...], aligned: bool) -> int:
        if values not in self.constants:
            self._align(aligned)
            self.constants[values] = len(self.image)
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

    def program(self, late: bool, inputs: list[int], outputs: list[int]) -> Program:
        keys = [key for key in sorted(self.blocks) if key[0] == late]
        start = op.HEADER_LENGTH + op.BLOCK_LENGTH * len(keys)
        table, body = [], [*inputs, *outputs]
        for key in keys:
            _, _, kind, length, width = key
            table += [kind, len(self.blocks[key]), start + len(body), length, width]
            for node in self.blocks[key]:
                body += [self.address[node], self.constants_at[node], *map(self.locate, node.operands)]
        header = [
            len(keys),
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
    layout = _Layout(inputs, (), outputs)
    return layout.program(False, layout.inputs, layout.outputs)


def compile_in_stages(
    inputs: Sequence[Scalar], late_inputs: Sequence[Scalar], outputs: Sequence[Number]
) -> tuple[Program, Program]:
    """Two programs with `second([*first(inputs), *late_inputs]) == outputs`, for when only the late inputs vary."""
    layout = _Layout(inputs, late_inputs, outputs)
    carried = layout.carried()
    return layout.program(False, layout.inputs, carried), layout.program(
        True, carried + layout.late_inputs, layout.outputs
    )


def evaluate(inputs: Sequence[Scalar], outputs: Mapping[Any, Any], at: ArrayLike) -> dict[Any, Floats]:
    """Named numbers or arrays of them, at inputs of shape (..., inputs)."""
    arrays = {name: np.asarray(value, dtype=object) for name, value in outputs.items()}
    flat = compile_program(inputs, [x for array in arrays.values() for x in array.flat])(at)
    pieces = np.split(flat, np.cumsum([array.size for array in arrays.values()]), axis=-1)
    return {
        name: piece.reshape(flat.shape[:-1] + arrays[name].shape) for name, piece in zip(arrays, pieces, strict=False)
    }
