"""Instructions on single numbers."""

import math
from typing import Any

from bayescrab.ops import opcodes as op
from bayescrab.ops.kernels.compiler import kernel
from bayescrab.ops.kernels.special import LOG_ROOT_2_PI, digamma, gamma_cdf, log_normal_cdf


@kernel
def forward(kind: int, code: Any, count: int, length: int, v: Any) -> None:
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
    elif kind == op.GAMMA_CDF:  # P(c0 a + c1, c2 x + c3); both slopes are kept after the result
        last, log_gamma_a, digamma_a = math.nan, 0.0, 0.0
        for i in range(0, end, 4):
            out, c = code[i], code[i + 1]
            a = v[c] * v[code[i + 2]] + v[c + 1]
            if a != last:
                last, log_gamma_a, digamma_a = a, math.lgamma(a), digamma(a)
            v[out], v[out + 1], v[out + 2] = gamma_cdf(a, v[c + 2] * v[code[i + 3]] + v[c + 3], log_gamma_a, digamma_a)
    else:
        for i in range(0, end, 3):
            c = code[i + 1]
            v[code[i]] = _function(kind, v[c] * v[code[i + 2]] + v[c + 1])


@kernel
def reverse(kind: int, code: Any, count: int, length: int, v: Any, g: Any) -> None:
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
    elif kind == op.GAMMA_CDF:
        for i in range(0, end, 4):
            out, c = code[i], code[i + 1]
            g[code[i + 2]] += g[out] * v[out + 1] * v[c]
            g[code[i + 3]] += g[out] * v[out + 2] * v[c + 2]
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
        return digamma(x)
    if kind == op.LOG_NORMAL_CDF:
        return math.exp(-0.5 * x * x - LOG_ROOT_2_PI - value)
    return 0.0 if x < 0 else 1.0
