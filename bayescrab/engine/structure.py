"""The terms of a sum of symbolic numbers, and the inputs that each depends on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from bayescrab.engine import opcodes as op
from bayescrab.engine.scalars import Node, Number, Scalar, sum_of_squares


class Term(NamedTuple):
    value: Number
    inputs: frozenset[int]  # by position
    is_square: bool  # and so never negative


def _parents(node: Node) -> list[Node]:
    return [operand[0] for operand in node.operands if isinstance(operand, tuple)]


def _fold[T](result: Node, known: dict[Node, T], compute: Callable[[Node], T]) -> T:
    """Adds to `known` the value of each node behind `result` that it lacks, parents first."""
    stack = [result]
    while stack:
        if stack[-1] in known:
            stack.pop()
        elif waiting := [parent for parent in _parents(stack[-1]) if parent not in known]:
            stack += waiting
        else:
            known[stack[-1]] = compute(stack[-1])
    return known[result]


def _inputs_of(result: Node, known: dict[Node, frozenset[int]]) -> frozenset[int]:
    return _fold(result, known, lambda node: frozenset().union(*(known[parent] for parent in _parents(node))))


def substituted(result: Number, inputs: Sequence[Scalar], values: Sequence[Scalar]) -> Number:
    """`result`, with these values in place of these inputs."""
    if not isinstance(result, Scalar):
        return result
    copies = {
        symbol.place[0]: Node(op.SUM, (value.place,), (value.scale, value.shift))
        for symbol, value in zip(inputs, values, strict=True)
    }

    def copy(node: Node) -> Node:
        operands = tuple((copies[x[0]], x[1]) if isinstance(x, tuple) else x for x in node.operands)
        return Node(node.kind, operands, node.constants, node.size, node.width) if operands else node

    return Scalar((_fold(result.place[0], copies, copy), result.place[1]), result.scale, result.shift)


def additive_terms(inputs: Sequence[Scalar], result: Number) -> list[Term]:
    """Terms that add up to `result`, but for a constant. Sums, and sums of squares, are taken apart."""
    known = {symbol.place[0]: frozenset([k]) for k, symbol in enumerate(inputs)}
    stack = [(result.place, result.scale)] if isinstance(result, Scalar) else []
    terms = []
    while stack:
        place, weight = stack.pop()
        node = place[0]
        if node.kind == op.SUM:
            stack += [(operand, weight * scale) for operand, scale in zip(node.operands, node.constants, strict=False)]
        elif node.kind == op.SQUARES:
            for operand, scale, shift in zip(node.operands, node.constants[::2], node.constants[1::2], strict=True):
                square = weight * sum_of_squares([Scalar(operand, scale, shift)])
                terms.append(Term(square, _inputs_of(operand[0], known), weight > 0))
        else:
            terms.append(Term(Scalar(place, weight), _inputs_of(node, known), False))
    return terms


def independent_sets(members: Sequence[int], terms: Sequence[Term]) -> list[list[int]]:
    """The members, split into the smallest sets that no term crosses."""
    set_of = {member: frozenset([member]) for member in members}
    for term in terms:
        joined = frozenset().union(*{set_of[member] for member in term.inputs})
        set_of |= dict.fromkeys(joined, joined)
    return [sorted(one) for one in dict.fromkeys(set_of.values())]
