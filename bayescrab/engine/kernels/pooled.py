"""The misfit of the logistic-normal likelihood, fused: pooling, a vector log, and the quadratic form.

Operands: the correlation rho, one row per joined part, then for each place in each row the number of its pool.
Constants: c0 and c1 (rho = c0 x + c1), the floor added to each share, and the padded number of pools, which is also the
number given to a place in no pool. Then rows over the pools: log o; 1 for a pool; how many ends of its part it is; and
1 if it follows another in its part, with four zeros. Then room for y = log(o / p), the pools' numbers, and four more.

The result is e'Te, for e = y less its mean weighted by T 1; ops/logistic_normal.py defines T.
"""

from typing import Any

from bayescrab.engine.kernels.compiler import keep_loops_rolled, kernel, routine
from bayescrab.engine.kernels.functions import log_of
from bayescrab.engine.kernels.lanes import four, spread, total, view
from bayescrab.engine.kernels.pointers import advance
from bayescrab.engine.opcodes import LANES


@kernel
def _add_to_pool(held: float, last_pool: int, pool: int, number: float, pools: Any) -> float:
    """A pool's places are neighbours, so its sum runs on until the next pool begins."""
    pools[pool] = held = held * (pool == last_pool) + number
    return held


@routine
def misfit(code: Any, end: int, length: int, width: int, v: Any) -> None:
    """In three passes over the block, so that the processor can work on one sample while it waits for another."""
    keep_loops_rolled()
    rows, parts = view(v, LANES), (length - 3) // (width + 1)
    zero = spread(0.0, rows)
    for i in range(0, end, length):
        count = int(v[code[i + 1] + 3])
        pools, numbers = code[i + 1] + 8 + 5 * count, zero
        rows[pools + count - LANES] = zero
        for part in range(parts):
            row, pool_of = code[i + 3 + part], advance(code, i + 3 + parts + part * width)
            held, last = 0.0, count
            for j in range(0, width, LANES):
                numbers += rows[row + j]
                held = _add_to_pool(held, last, pool_of[j], v[row + j], advance(v, pools))
                held = _add_to_pool(held, pool_of[j], pool_of[j + 1], v[row + j + 1], advance(v, pools))
                held = _add_to_pool(held, pool_of[j + 1], pool_of[j + 2], v[row + j + 2], advance(v, pools))
                held = _add_to_pool(held, pool_of[j + 2], pool_of[j + 3], v[row + j + 3], advance(v, pools))
                last = pool_of[j + 3] + 0
        v[pools + count + 1] = 1 / total(numbers)
    for i in range(0, end, length):
        c = code[i + 1]
        rho, count = v[c] * v[code[i + 2]] + v[c + 1], int(v[c + 3])
        log_o, y, pools = c + 4, c + 8 + 4 * count, c + 8 + 5 * count
        inverse, one_t_y, one_t_one = v[pools + count + 1], zero, zero
        for k in range(0, count, LANES):
            rows[y + k] = ratios = rows[log_o + k] - log_of(rows[pools + k] * inverse + v[c + 2])
            weights = (rows[log_o + count + k] * (1 - rho) + rows[log_o + 2 * count + k] * rho) * (1 - rho)
            one_t_y, one_t_one = one_t_y + weights * ratios, one_t_one + weights
        v[pools + count + 2] = total(one_t_y) / total(one_t_one)
    for i in range(0, end, length):
        c = code[i + 1]
        rho, count = v[c] * v[code[i + 2]] + v[c + 1], int(v[c + 3])
        follows, y, pools = c + 4 + 3 * count, c + 8 + 4 * count, c + 8 + 5 * count
        inverse, mean = v[pools + count + 1], v[pools + count + 2]
        result = rho_slope = centre = zero
        for k in range(0, count, LANES):
            used, ends, e = rows[c + 4 + count + k], rows[c + 4 + 2 * count + k], rows[y + k] - mean
            step = rows[follows + k] * (rows[y + k] - rows[y + k - 1])
            next_step = rows[follows + k + 1] * (rows[y + k + 1] - rows[y + k])
            t_e = (used * (1 - rho) + ends * rho) * (1 - rho) * e + (step - next_step) * rho
            result += t_e * e
            rho_slope += step * step + (ends * (1 - 2 * rho) - used * (2 - 2 * rho)) * e * e
            shares = rows[pools + k] * inverse
            rows[pools + k] = slopes = t_e / (shares + v[c + 2])  # kept for the adjoint, in place of the numbers
            centre += slopes * shares
        v[code[i]], v[pools + count] = total(result), 0.0
        v[pools + count + 2], v[pools + count + 3] = total(centre), total(rho_slope)


@routine
def misfit_adjoint(code: Any, end: int, length: int, width: int, v: Any, g: Any) -> None:
    keep_loops_rolled()
    slopes, parts = view(g, LANES), (length - 3) // (width + 1)
    for i in range(0, end, length):
        c, count = code[i + 1], int(v[code[i + 1] + 3])
        kept = advance(v, c + 8 + 5 * count)
        g[code[i + 2]] += g[code[i]] * v[c] * kept[count + 3]
        seed, centre = 2 * g[code[i]] * kept[count + 1], kept[count + 2]
        for part in range(parts):
            row, pool_of = code[i + 3 + part], advance(code, i + 3 + parts + part * width)
            for j in range(0, width, LANES):
                by_place = four(kept[pool_of[j]], kept[pool_of[j + 1]], kept[pool_of[j + 2]], kept[pool_of[j + 3]])
                slopes[row + j] += (centre - by_place) * seed
