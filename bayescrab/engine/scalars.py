"""Symbolic numbers.

The process equations are ordinary Python on these values. Given floats they compute at once; given `Scalar`s they
record a graph that `program.py` turns into instructions for the kernels. Every function here also maps over arrays.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, Protocol, overload

import numpy as np
from numpy.typing import NDArray

from bayescrab.engine import opcodes as op

_serial = itertools.count()
HALF_LOG_2_PI = 0.5 * math.log(2 * math.pi)


class Node:
    """One instruction: `size` numbers computed from `operands`, each a (node, offset) or a plain integer."""

    __slots__ = ("constants", "kind", "operands", "serial", "size", "width")

    def __init__(self, kind: int, operands: tuple = (), constants: tuple = (), size: int = 1, width: int = 0) -> None:
        self.kind, self.operands, self.constants, self.size, self.width = kind, operands, constants, size, width
        self.serial = next(_serial)


type Place = tuple[Node, int]
type Number = float | Scalar
type NumberArray = NDArray[Any]  # of floats, or of objects that are each a Number


class Scalar:
    """`scale * x + shift`, with x the number at `place`. Affine steps therefore cost no instruction."""

    __slots__ = ("place", "scale", "shift")

    def __init__(self, place: Place, scale: float = 1.0, shift: float = 0.0) -> None:
        self.place, self.scale, self.shift = place, scale, shift

    @overload
    def __add__(self, other: NumberArray) -> NumberArray: ...
    @overload
    def __add__(self, other: Number) -> Number: ...
    def __add__(self, other: Any) -> Any:
        if isinstance(other, Scalar):
            node = Node(op.SUM, (self.place, other.place), (self.scale, other.scale, self.shift + other.shift))
            return Scalar((node, 0))
        if isinstance(other, int | float | np.number):
            return Scalar(self.place, self.scale, self.shift + float(other))
        return NotImplemented

    @overload
    def __mul__(self, other: NumberArray) -> NumberArray: ...
    @overload
    def __mul__(self, other: Number) -> Number: ...
    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Scalar):
            node = Node(op.MULTIPLY, (self.place, other.place), (self.shift / self.scale, other.shift / other.scale))
            return Scalar((node, 0), self.scale * other.scale)
        if isinstance(other, int | float | np.number):
            scale, shift = self.scale * float(other), self.shift * float(other)
            return Scalar(self.place, scale, shift) if scale else shift
        return NotImplemented

    @overload
    def __radd__(self, other: NumberArray) -> NumberArray: ...
    @overload
    def __radd__(self, other: Number) -> Number: ...
    def __radd__(self, other: Any) -> Any:
        return self.__add__(other)

    @overload
    def __rmul__(self, other: NumberArray) -> NumberArray: ...
    @overload
    def __rmul__(self, other: Number) -> Number: ...
    def __rmul__(self, other: Any) -> Any:
        return self.__mul__(other)

    def __neg__(self) -> "Scalar":
        return Scalar(self.place, -self.scale, -self.shift)

    @overload
    def __sub__(self, other: NumberArray) -> NumberArray: ...
    @overload
    def __sub__(self, other: Number) -> Number: ...
    def __sub__(self, other: Any) -> Any:
        return self + -other

    @overload
    def __rsub__(self, other: NumberArray) -> NumberArray: ...
    @overload
    def __rsub__(self, other: Number) -> Number: ...
    def __rsub__(self, other: Any) -> Any:
        return -self + other

    @overload
    def __truediv__(self, other: NumberArray) -> NumberArray: ...
    @overload
    def __truediv__(self, other: Number) -> Number: ...
    def __truediv__(self, other: Any) -> Any:
        return self * reciprocal(other)

    @overload
    def __rtruediv__(self, other: NumberArray) -> NumberArray: ...
    @overload
    def __rtruediv__(self, other: Number) -> Number: ...
    def __rtruediv__(self, other: Any) -> Any:
        return reciprocal(self) * other


def inputs(count: int) -> list[Scalar]:
    return [Scalar((Node(op.INPUT), 0)) for _ in range(count)]


def affine(x: Number) -> tuple[Place | int, float, float]:
    """(operand, c0, c1) such that x = c0 * operand + c1; the operand is 0, absent, for a float."""
    return (x.place, x.scale, x.shift) if isinstance(x, Scalar) else (0, 0.0, float(x))


def _special(name: str) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        from scipy import special

        return getattr(special, name)(*arguments)

    return call


class Elementwise(Protocol):
    """A function of one number, which also maps over an array."""

    @overload
    def __call__(self, x: NumberArray, /) -> NumberArray: ...
    @overload
    def __call__(self, x: Number, /) -> Number: ...


def _elementwise(kind: int, numeric: Callable[[Any], Any]) -> Elementwise:
    def function(x: Any) -> Any:
        if isinstance(x, Scalar):
            if kind in (op.LOG, op.RECIPROCAL) and x.scale > 0 and not x.shift:  # multiples share one instruction
                node = Node(kind, (x.place,), (1.0, 0.0))
                return Scalar((node, 0), 1.0, math.log(x.scale)) if kind == op.LOG else Scalar((node, 0), 1 / x.scale)
            return Scalar((Node(kind, (x.place,), (x.scale, x.shift)), 0))
        if isinstance(x, np.ndarray) and x.dtype == object:
            return np.frompyfunc(function, 1, 1)(x)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return numeric(x)

    return function


exp = _elementwise(op.EXP, np.exp)
log = _elementwise(op.LOG, np.log)
reciprocal = _elementwise(op.RECIPROCAL, lambda x: np.divide(1.0, x))
softplus = _elementwise(op.SOFTPLUS, lambda x: np.logaddexp(0.0, x))
logistic = _elementwise(op.LOGISTIC, lambda x: 1 / (1 + np.exp(-x)))
log_gamma = _elementwise(op.LOG_GAMMA, _special("gammaln"))
log_normal_cdf = _elementwise(op.LOG_NORMAL_CDF, _special("log_ndtr"))
positive_part = _elementwise(op.POSITIVE_PART, lambda x: np.maximum(x, 0.0))
_numeric_gamma_cdf = _special("gammainc")


@cache
def _intervals(edges: tuple[float, ...]) -> tuple[float, ...]:
    """What the kernel needs to know of up to four intervals: see kernels/gamma.py."""
    ends = np.array([edges[0], edges[-1]])
    padded = np.pad(edges, (0, op.LANES + 1 - len(edges)), mode="edge")
    low, high, is_real = padded[:-1], padded[1:], np.arange(op.LANES) < len(edges) - 1
    is_narrow = is_real & (high <= 3 * low) & (high > 0) & (high < math.inf)
    start, width = np.where(is_narrow, low, 1.0), np.subtract(high, low, out=np.zeros(op.LANES), where=is_narrow)
    points, weights = (x[:, None] for x in _legendre())
    sizes = start + (1 + points) / 2 * width
    rows = (low, high, np.where(is_real & ~is_narrow, np.inf, width), sizes, np.log(sizes), weights * width / 2 / sizes)
    return tuple(np.concatenate([ends, log(ends), *rows], axis=None).tolist())


@cache
def _legendre() -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(op.QUADRATURE_POINTS)


def gamma_masses(shape: Number, rate: Number, edges: Sequence[float] | np.ndarray) -> np.ndarray:
    """The chance that a gamma variable lies between each edge and the next. Edges may run from 0 to infinity."""
    (a, *a_constants), (r, *r_constants) = affine(shape), affine(rate)
    edges = np.maximum(edges, 0.0)
    if not (a or r):
        return np.diff(_numeric_gamma_cdf(shape, edges * rate)).astype(object)
    masses = []
    for first in range(0, len(edges) - 1, op.LANES):
        some = tuple(edges[first : first + op.LANES + 1].tolist())
        node = Node(op.GAMMA_MASS, (a, r), (*a_constants, *r_constants, *_intervals(some)), size=3 * op.LANES)
        masses += [Scalar((node, k)) for k in range(len(some) - 1)]
    return np.array(masses)


def _split(values: Iterable[Number]) -> tuple[list[Scalar], list[float]]:
    values = list(values)
    return [x for x in values if isinstance(x, Scalar)], [float(x) for x in values if not isinstance(x, Scalar)]


def total(values: Iterable[Number]) -> Number:
    symbols, floats = _split(values)
    if len(symbols) < 2:
        return symbols[0] + sum(floats) if symbols else float(sum(floats))
    constants = (*(x.scale for x in symbols), sum(floats) + sum(x.shift for x in symbols))
    return Scalar((Node(op.SUM, tuple(x.place for x in symbols), constants), 0))


def mean(values: Iterable[Number]) -> Number:
    values = list(values)
    return total(values) * (1 / len(values))


def sum_of_squares(values: Iterable[Number]) -> Number:
    symbols, floats = _split(values)
    fixed = float(sum(x * x for x in floats))
    if not symbols:
        return fixed
    constants = tuple(c for x in symbols for c in (x.scale, x.shift))
    return Scalar((Node(op.SQUARES, tuple(x.place for x in symbols), constants), 0), 1.0, fixed)


def normal_nll(residuals: Iterable[Number], sd: Number = 1.0) -> Number:
    """Minus the log density of independent N(0, sd) values."""
    residuals = list(residuals)
    return 0.5 * sum_of_squares(residuals) / (sd * sd) + len(residuals) * (HALF_LOG_2_PI + log(sd))
