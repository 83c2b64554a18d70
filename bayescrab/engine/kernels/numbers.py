"""Instructions on single numbers."""

import math
from typing import Any

from bayescrab.engine import opcodes as op
from bayescrab.engine.kernels import gamma
from bayescrab.engine.kernels.compiler import keep_loops_rolled, kernel, routine
from bayescrab.engine.kernels.functions import exp_minus, log_of
from bayescrab.engine.kernels.lanes import all_between, four, view
from bayescrab.engine.kernels.special import LOG_ROOT_2_PI, log_gamma_and_digamma, log_normal_cdf
from bayescrab.engine.opcodes import LANES


@routine
def forward(kind: int, code: Any, count: int, length: int, v: Any) -> None:
    keep_loops_rolled()
    end = count * length
    if kind == op.SUM:  # c[n] + sum of c[k] x[k]
        for i in range(0, end, length):
            c = code[i + 1] - 2
            result = v[c + length]
            for k in range(2, length):
                result += v[c + k] * v[code[i + k]]
            v[code[i]] = result
    elif kind == op.SQUARES:  # sum of (c[2k] x[k] + c[2k + 1])^2
        for i in range(0, end, length):
            c = code[i + 1] - 4
            result = 0.0
            for k in range(2, length):
                x = v[c + 2 * k] * v[code[i + k]] + v[c + 2 * k + 1]
                result += x * x
            v[code[i]] = result
    elif kind == op.MULTIPLY:  # (x + c0)(y + c1)
        for i in range(0, end, 4):
            c = code[i + 1]
            v[code[i]] = (v[code[i + 2]] + v[c]) * (v[code[i + 3]] + v[c + 1])
    elif kind == op.GAMMA_MASS:
        gamma.masses(code, count, v)
    elif kind == op.PACK:  # copies numbers into a row or matrix: pairs of (position, source), each with c0 and c1
        for i in range(0, end, length):
            out, c = code[i], code[i + 1] - 2
            for k in range(2, length, 2):
                v[out + code[i + k]] = v[c + k] * v[code[i + k + 1]] + v[c + k + 1]
    else:
        _functions(kind, code, end, v)


@kernel
def _argument(code: Any, i: int, v: Any) -> float:
    return v[code[i + 1]] * v[code[i + 2]] + v[code[i + 1] + 1]


@kernel
def _functions(kind: int, code: Any, end: int, v: Any) -> None:
    """The commonest go four at a time, where their arguments are ordinary. A block's results lie side by side."""
    i, fours = 0, view(v, LANES)
    if kind in (op.EXP, op.LOG, op.LOGISTIC):
        low, high = (1e-300, 1e300) if kind == op.LOG else (-700.0, 700.0)
        while i + 12 <= end:
            x = four(
                _argument(code, i, v), _argument(code, i + 3, v), _argument(code, i + 6, v), _argument(code, i + 9, v)
            )
            if not all_between(x, low, high):
                for k in range(i, i + 12, 3):
                    v[code[k]] = _function(kind, _argument(code, k, v))
            elif kind == op.LOG:
                fours[code[i]] = log_of(x)
            elif kind == op.EXP:
                fours[code[i]] = exp_minus(0.0 - x)
            else:
                fours[code[i]] = 1.0 / (1.0 + exp_minus(x))
            i += 12
    for k in range(i, end, 3):
        v[code[k]] = _function(kind, _argument(code, k, v))


@routine
def reverse(kind: int, code: Any, count: int, length: int, v: Any, g: Any) -> None:
    keep_loops_rolled()
    end = count * length
    if kind == op.SUM:
        for i in range(0, end, length):
            c, seed = code[i + 1] - 2, g[code[i]]
            for k in range(2, length):
                g[code[i + k]] += seed * v[c + k]
    elif kind == op.SQUARES:
        for i in range(0, end, length):
            c, seed = code[i + 1] - 4, 2 * g[code[i]]
            for k in range(2, length):
                g[code[i + k]] += seed * v[c + 2 * k] * (v[c + 2 * k] * v[code[i + k]] + v[c + 2 * k + 1])
    elif kind == op.MULTIPLY:
        for i in range(0, end, 4):
            seed, c, x, y = g[code[i]], code[i + 1], code[i + 2], code[i + 3]
            g[x] += seed * (v[y] + v[c + 1])
            g[y] += seed * (v[x] + v[c])
    elif kind == op.GAMMA_MASS:
        gamma.masses_adjoint(code, count, v, g)
    elif kind == op.PACK:
        for i in range(0, end, length):
            out, c = code[i], code[i + 1] - 2
            for k in range(2, length, 2):
                g[code[i + k + 1]] += v[c + k] * g[out + code[i + k]]
    else:
        for i in range(0, end, 3):
            out, c, x = code[i], code[i + 1], code[i + 2]
            g[x] += g[out] * v[c] * _slope(kind, v[c] * v[x] + v[c + 1], v[out])


@kernel
def _function(kind: int, x: float) -> float:
    if kind == op.EXP:
        return math.exp(x)
    if kind == op.LOG:
        return math.log(x)
    if kind == op.RECIPROCAL:
        return 1 / x
    if kind == op.SOFTPLUS:
        if x < -40:
            return 0.0
        return x if x > 40 else math.log1p(math.exp(x))
    if kind == op.LOGISTIC:
        return 1 / (1 + math.exp(-x))
    if kind == op.LOG_GAMMA:
        return math.lgamma(x)
    if kind == op.LOG_NORMAL_CDF:
        return log_normal_cdf(x)
    return 0.0 if x < 0 else x


@kernel
def _slope(kind: int, x: float, value: float) -> float:
    if kind == op.EXP:
        return value
    if kind == op.LOG:
        return 1 / x
    if kind == op.RECIPROCAL:
        return -value * value
    if kind == op.SOFTPLUS:
        return 0.0 if x < -40 else math.exp(x - value)
    if kind == op.LOGISTIC:
        return value * (1 - value)
    if kind == op.LOG_GAMMA:
        return log_gamma_and_digamma(x)[1]
    if kind == op.LOG_NORMAL_CDF:
        return math.exp(-0.5 * x * x - LOG_ROOT_2_PI - value)
    return 0.0 if x < 0 else 1.0
