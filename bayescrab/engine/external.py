"""A compiled function from outside the engine, as one instruction of a program."""

from collections.abc import Sequence

import numpy as np

from bayescrab.engine import opcodes as op
from bayescrab.engine.scalars import Node, Number, NumberArray, Scalar, affine


def call_external(address: int, arguments: Sequence[Number], count: int) -> NumberArray:
    """The `count` results of `void f(double *x, double *y, double *seeds, double *gradient, int64 back)`.

    It fills y from x or, if `back` is 1, fills the gradient in x of the results weighted by the seeds. It must be safe
    to call from several threads, and must outlive the programs that hold its address.
    """
    operands, scales, shifts = zip(*map(affine, arguments), strict=True)
    constants = (float(address), float(count), *(x for pair in zip(scales, shifts, strict=True) for x in pair))
    node = Node(op.EXTERNAL, operands, constants, count + len(arguments))
    return np.array([Scalar((node, k)) for k in range(count)], dtype=object)
