"""The order in which instructions run.

Each block of like instructions costs a call, which is as much as a few instructions do. So the kind that the longest
chain waits for goes next, and takes with it every instruction of that kind that is ready.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import attrgetter

from bayescrab.engine import opcodes as op
from bayescrab.engine.scalars import Node


def _shape(node: Node) -> tuple[int, int, int]:
    """What the instructions of a block have in common. Sums of products run term by term, however long they are."""
    return node.kind, 0 if node.kind in op.BY_TERM else len(node.operands), node.width


def _can_follow(node: Node) -> bool:
    """Whether it can share a block with its parents: PRODUCTS run in order, but a few size classes at a time."""
    return node.kind == op.PRODUCTS and not any(x and x[0].kind == op.PRODUCTS for x in node.operands[::4])


def in_blocks(parents: Mapping[Node, Sequence[Node]]) -> list[list[Node]]:
    """The keys of `parents`, which has each after its own. Any other parent is taken as computed already."""
    children: dict[Node, list[Node]] = {node: [] for node in parents}
    awaited, height = dict.fromkeys(parents, 0), dict.fromkeys(parents, 0)
    followers = {node for node in parents if _can_follow(node)}
    for node in reversed(list(parents)):
        for parent in parents[node]:
            if parent in children:
                children[parent].append(node)
                awaited[node] += 1
                above = height[node] + (parent.kind != op.PRODUCTS or node not in followers)
                height[parent] = max(height[parent], above)

    ready: dict[tuple[int, ...], list[Node]] = defaultdict(list)
    urgency: dict[tuple[int, ...], int] = defaultdict(int)

    def release(node: Node) -> None:
        shape = _shape(node)
        ready[shape].append(node)
        urgency[shape] = max(urgency[shape], height[node])

    for node in parents:
        if not awaited[node]:
            release(node)
    blocks = []
    while ready:
        shape = max(urgency, key=urgency.__getitem__)
        block, _ = ready.pop(shape), urgency.pop(shape)
        for node in block:  # which grows
            for child in children[node]:
                awaited[child] -= 1
                if not awaited[child]:
                    (block.append if child in followers and _shape(child) == shape else release)(child)
        blocks.append(sorted(block, key=attrgetter("serial")))
    return blocks
