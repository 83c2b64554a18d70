"""Prints the microseconds that a stock's gradient takes. It uses only what every released version has."""

import sys
import time
from typing import Any

import numpy as np

import bayescrab
from bayescrab.model.target import Target


def gradient_us(stock: Any) -> float:
    """The mean over two seconds of CPU time. GMACS's figure is a mean too, so a busy machine favours neither."""
    target = Target(stock)
    points = np.tile(target.given, (200, 1))
    target.objective.with_gradient(points)  # loads the kernels
    start, count = time.thread_time(), 0
    while (spent := time.thread_time() - start) < 2:
        count += len(target.objective.with_gradient(points)[0])
    return spent / count * 1e6


if __name__ == "__main__":
    print(gradient_us(bayescrab.load(sys.argv[1])))
