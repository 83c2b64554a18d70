"""Random numbers that depend only on what they are for, so that every procedure meets the same futures."""

import zlib

import numpy as np


def stream(seed: int, replicate: int, what: str, year: int = 0) -> np.random.Generator:
    return np.random.default_rng([seed, replicate, year, zlib.crc32(what.encode())])
