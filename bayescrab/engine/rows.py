"""Short symbolic vectors, or rows. One that depends on no input is a plain NumPy array; the two mix freely."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayescrab.engine import opcodes as op
from bayescrab.engine.scalars import Node, Number, Place, Scalar, affine

type AnyRow = Row | NDArray[np.float64]
type Term = tuple[Number, tuple[Place, ...]]

ROBUST_FLOOR = 0.01  # as in kernels/composition.py
_MOST_FACTORS = 3


def padded(classes: int) -> int:
    return -(-classes // op.LANES) * op.LANES


class Row:
    """A sum of terms, each a number times up to three stored rows. It becomes an instruction only when it must."""

    __array_ufunc__ = None  # so that array * Row comes here

    def __init__(self, classes: int, terms: tuple[Term, ...]) -> None:
        self.classes, self.terms = classes, terms
        self._place: Place | None = None

    @classmethod
    def at(cls, place: Place, classes: int) -> "Row":
        return cls(classes, ((1.0, (place,)),))

    def _node(self, kind: int, size: int) -> Node:
        operands: list[Any] = []
        constants: list[float] = []
        for number, factors in self.terms:
            operand, *pair = affine(number)
            operands += [operand, *factors, *[0] * (_MOST_FACTORS - len(factors))]
            constants += pair
        return Node(kind, tuple(operands), tuple(constants), size, padded(self.classes))

    def place(self) -> Place:
        if self._place is None:
            number, factors = self.terms[0]
            if len(self.terms) == len(factors) == 1 and number == 1.0:
                self._place = factors[0]
            else:
                self._place = (self._node(op.PRODUCTS, padded(self.classes)), 0)
        return self._place

    def _one_term(self, room: int) -> Term:
        if len(self.terms) == 1 and len(self.terms[0][1]) <= room:
            return self.terms[0]
        return 1.0, (self.place(),)

    def __mul__(self, other: Any) -> AnyRow:
        if isinstance(other, np.ndarray):
            if (other == other[0]).all():
                return self * float(other[0])
            other = symbolic(other)
        if isinstance(other, Row):
            second, right = other._one_term(_MOST_FACTORS - 1)
            first, left = self._one_term(_MOST_FACTORS - len(right))
            return Row(self.classes, ((first * second, left + right),))
        if other == 0:
            return np.zeros(self.classes)
        return Row(self.classes, tuple((number * other, factors) for number, factors in self.terms))

    def __add__(self, other: Any) -> "Row":
        if not isinstance(other, Row):
            if not np.any(other):
                return self
            other = symbolic(np.broadcast_to(other, self.classes))
        return Row(self.classes, self.terms + other.terms)

    __rmul__, __radd__ = __mul__, __add__

    def __rsub__(self, other: Any) -> "Row":
        return self * -1.0 + other

    def sum(self) -> Scalar:
        return Scalar((self._node(op.DOT, 1), 0))


def _packed(values: np.ndarray) -> Node:
    """A row or square matrix in memory, padded with zeros."""
    width = padded(values.shape[-1])
    table = np.zeros((width,) * values.ndim, dtype=values.dtype)
    table[tuple(map(slice, values.shape))] = values
    cells = table.ravel().tolist()
    symbols = [(i, x) for i, x in enumerate(cells) if isinstance(x, Scalar)]
    fixed = tuple(0.0 if isinstance(x, Scalar) else float(x) for x in cells)
    if not symbols:
        return Node(op.CONSTANT, (), fixed, len(cells), width)
    operands = tuple(item for i, x in symbols for item in (i, x.place))
    # The compiler fills the row with the constants that follow the pairs.
    return Node(op.PACK, operands, (*(c for _, x in symbols for c in (x.scale, x.shift)), *fixed), len(cells), width)


def _is_symbolic(values: np.ndarray) -> bool:
    return values.dtype == object and any(isinstance(x, Scalar) for x in values.flat)


def symbolic(row: AnyRow) -> Row:
    return row if isinstance(row, Row) else Row.at((_packed(row), 0), len(row))


def pack(values: Sequence[Number] | np.ndarray) -> AnyRow:
    """Numbers as a row."""
    array = np.asarray(values)
    return symbolic(array) if _is_symbolic(array) else array.astype(float)


def unpack(row: AnyRow) -> np.ndarray:
    """A row as an array of numbers."""
    if not isinstance(row, Row):
        return row
    node, offset = row.place()
    return np.array([Scalar((node, offset + i)) for i in range(row.classes)], dtype=object)


def stored(row: AnyRow) -> AnyRow:
    """The same row, computed once however often it is used."""
    return Row.at(row.place(), row.classes) if isinstance(row, Row) else row


def scaled(factor: Number | AnyRow, row: AnyRow) -> AnyRow:
    """The row times a number or another row."""
    return symbolic(row) * factor if isinstance(factor, Scalar) else row * factor


def summed(rows: Iterable[AnyRow], classes: int) -> AnyRow:
    return sum(rows, start=np.zeros(classes))


class Transition:
    """A (from, to) matrix of probabilities."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix if _is_symbolic(matrix) else matrix.astype(float)
        self._node = _packed(self.matrix)
        self._triangular = all(x == 0 for x in matrix[np.tril_indices(len(matrix), -1)])

    def apply(self, numbers: AnyRow) -> AnyRow:
        if not isinstance(numbers, Row) and (self.matrix.dtype == float or not numbers.any()):
            return numbers @ self.matrix if numbers.any() else numbers
        classes = len(self.matrix)
        operands = (symbolic(numbers).place(), (self._node, 0))
        node = Node(op.GROW, operands, (float(self._triangular),), padded(classes), padded(classes))
        return Row.at((node, 0), classes)


def decay(z: AnyRow) -> tuple[AnyRow, AnyRow]:
    """From a row of rates z: exp(-z), and the mean of exp(-z t) for t from 0 to 1, (1 - exp(-z)) / z."""
    if not isinstance(z, Row):
        return np.exp(-z), np.divide(-np.expm1(-z), z, out=np.ones(len(z)), where=z != 0)
    width = padded(z.classes)
    node = Node(op.DECAY, (z.place(),), (), 2 * width, width)
    return Row.at((node, 0), z.classes), Row.at((node, width), z.classes)


def robust_misfit(
    rows: Sequence[AnyRow],
    targets: Sequence[np.ndarray],
    weights: Sequence[np.ndarray],
    n: Number,
    shift: float,
    scale: float,
) -> Number:
    """-sum(log(exp(-n w (p - target)^2) + 0.01)) as one instruction, with p = (share of all the rows + shift) scale."""
    places = [symbolic(row).place() for row in rows]
    width = padded(symbolic(rows[0]).classes)
    data = np.zeros((len(rows), 3, width))
    for k, (target, weight) in enumerate(zip(targets, weights, strict=True)):
        data[k, :2, : len(target)] = target, weight
    operand, *n_constants = affine(n)
    constants = (*n_constants, shift, scale, *[0.0] * 4, *data.ravel().tolist())
    node = Node(op.ROBUST, (operand, *places), constants, 1, width)
    # Padding has no weight, so the kernel counts each of its places as a perfect fit.
    return Scalar((node, 0), 1.0, (len(rows) * width - sum(map(len, targets))) * math.log1p(ROBUST_FLOOR))


def pooled_misfit(
    rows: Sequence[AnyRow], pools: Sequence[Sequence[np.ndarray]], log_observed: np.ndarray, floor: float, rho: Number
) -> Scalar:
    """The logistic-normal's y'Ty - (1'Ty)^2 / 1'T1 as one instruction, for y = log_observed - log(share + floor).

    `pools` has, for each row, the positions in each of its pools. A pool's share is of all the rows.
    """
    width, count = padded(symbolic(rows[0]).classes), padded(len(log_observed))
    pool_of, data, first = np.full((len(rows), width), count), np.zeros((4, count)), 0
    for part, members in zip(pool_of, pools, strict=True):
        for k, positions in enumerate(members):
            part[positions] = first + k
            data[1:, first + k] = 1, (k == 0) + (k == len(members) - 1), k > 0
        first += len(members)
    data[0, :first] = log_observed
    operand, *rho_constants = affine(rho)
    operands = (operand, *(symbolic(row).place() for row in rows), *pool_of.ravel().tolist())
    constants = (*rho_constants, floor, float(count), *data.ravel().tolist(), *[0.0] * (2 * count + 8))
    return Scalar((Node(op.POOLED, operands, constants, 1, width), 0))
