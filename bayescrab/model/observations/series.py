"""A data series beside its prediction and its likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self

import numpy as np

from bayescrab.engine.rows import AnyRow
from bayescrab.engine.scalars import (
    HALF_LOG_2_PI,
    Number,
    exp,
    log,
    log_gamma,
    log_normal_cdf,
    reciprocal,
    sum_of_squares,
    total,
)
from bayescrab.ops import likelihoods
from bayescrab.stock.walk import slug


@dataclass
class Series:
    """`rows` are the stock's rows, one per observation. The likelihood is raised to the power `weight`."""

    kind: str
    name: str
    rows: Sequence[Any]
    observed: np.ndarray
    weight: float

    @property
    def variable(self) -> str:
        return f"{self.kind}.{slug(self.name)}"

    @property
    def coords(self) -> dict[str, list[Any]]:
        """The dimensions of `observed`. Rows are labelled by year where that tells them apart."""
        for fields in (("year",), ("year", "sex"), ("year", "sex", "fleet")):
            labels = [" ".join(str(getattr(row, column, "")) for column in fields) for row in self.rows]
            if len(set(labels)) == len(labels) and hasattr(self.rows[0], "year"):
                return {f"{self.variable}_row": [row.year for row in self.rows] if len(fields) == 1 else labels}
        return {f"{self.variable}_row": list(range(1, len(self.rows) + 1))}

    def pointwise(self) -> np.ndarray:
        """Minus the log likelihood of each observation, unweighted, with GMACS's constants."""
        raise NotImplementedError

    def parameters(self) -> dict[str, np.ndarray]:
        """What the distribution of the observations depends on."""
        raise NotImplementedError

    def nll(self) -> Number:
        return self.weight * total(self.pointwise())

    def _with_only(self, chosen: np.ndarray, *by_row: str) -> Self:
        """The rows marked true, with their part of each of these fields."""
        fields = {name: getattr(self, name) for name in ("rows", "observed", *by_row)}
        parts: dict[str, Any] = {
            name: x[chosen] if isinstance(x, np.ndarray) else list(compress(x, chosen)) for name, x in fields.items()
        }
        return replace(self, **parts)


@dataclass
class LognormalSeries(Series):
    """With a `limit`, an observation of zero stands for one below that limit."""

    log_median: np.ndarray
    variance: np.ndarray
    limit: float = 0.0

    def part(self, chosen: np.ndarray) -> Self:
        return self._with_only(chosen, "log_median", "variance")

    def _constant(self) -> float:
        return 0.0 if self.kind == "index" else HALF_LOG_2_PI

    def parameters(self) -> dict[str, np.ndarray]:
        return {"log_median": self.log_median, "sd": exp(0.5 * log(self.variance))}

    def pointwise(self) -> np.ndarray:
        log_variance = log(self.variance)
        z = (np.log(np.where(self.observed > 0, self.observed, self.limit)) - self.log_median) * exp(
            -0.5 * log_variance
        )
        return np.where(self.observed > 0, 0.5 * (z * z + log_variance) + self._constant(), -log_normal_cdf(z))

    def nll(self) -> Number:
        if self.variance.dtype == object or not self.observed.all():
            return super().nll()
        z = (np.log(self.observed) - self.log_median) * self.variance**-0.5
        return self.weight * (0.5 * sum_of_squares(z) + np.sum(0.5 * np.log(self.variance) + self._constant()))


@dataclass
class GammaSeries(Series):
    shape: np.ndarray
    scale: Number

    def parameters(self) -> dict[str, np.ndarray]:
        return {"shape": self.shape, "scale": np.full(len(self.shape), self.scale)}

    def pointwise(self) -> np.ndarray:
        logs = np.log(self.observed)
        return (
            log_gamma(self.shape)
            - self.shape * (logs - log(self.scale))
            + logs
            + self.observed * reciprocal(self.scale)
        )


@dataclass
class CountSeries(Series):
    """Observed and predicted `shares` of counted crab, of one shape, with a `sample_size` for each of `rows`."""

    shares: np.ndarray
    sample_size: np.ndarray

    def parameters(self) -> dict[str, np.ndarray]:
        return {"shares": self.shares}

    @property
    def counted(self) -> np.ndarray:
        """The whole number of crab that a draw has, shaped to broadcast against `observed`."""
        counts = np.maximum(np.round(self.sample_size), 1).astype(int)
        return counts.reshape(-1, *[1] * (self.observed.ndim - 1))

    def sd(self, shares: np.ndarray) -> np.ndarray:
        """Of an observed share, for predicted ones of shape (..., *observed.shape). It is kept above 0."""
        return np.sqrt((shares * (1 - shares) + 1e-5) / self.counted)

    def draw(self, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Simulated observations, shaped as `shares`."""
        raise NotImplementedError


@dataclass
class CompositionSeries(Series):
    """`observed` is (sample, bin) shares. `bins` gives each joined part's sex and number of size classes.

    `in_use` is false for the bins that tail pooling has emptied.
    """

    likelihood: str
    predicted: Sequence[Sequence[AnyRow]]
    sample_size: np.ndarray
    multiplier: Number
    in_use: np.ndarray
    bins: Sequence[tuple[str, int]]
    size_edges: Sequence[float]
    floor: float = field(default=0.0, kw_only=True)

    @property
    def coords(self) -> dict[str, list[Any]]:
        parts = [(f"{k + 1} {sex} " if len(self.bins) > 1 else "", count) for k, (sex, count) in enumerate(self.bins)]
        return super().coords | {
            f"{self.variable}_bin": [f"{part}{size:g}" for part, count in parts for size in self.size_edges[:count]]
        }

    @property
    def midpoints(self) -> np.ndarray:
        middles = (np.array(self.size_edges[:-1]) + self.size_edges[1:]) / 2
        return np.concatenate([middles[:count] for _, count in self.bins])

    def part(self, chosen: np.ndarray) -> Self:
        return self._with_only(chosen, "predicted", "sample_size", "in_use")

    def _by_part(self, row: np.ndarray) -> list[np.ndarray]:
        return np.split(row, np.cumsum([count for _, count in self.bins])[:-1])

    def shares(self) -> np.ndarray:
        return np.array([likelihoods.shares(parts, [count for _, count in self.bins]) for parts in self.predicted])

    def parameters(self) -> dict[str, np.ndarray]:
        return {"shares": self.shares(), "multiplier": np.array(self.multiplier)}

    def pointwise(self) -> np.ndarray:
        sizes = self.sample_size * self.multiplier
        if self.likelihood == "robust":
            samples = zip(self.predicted, self.observed, sizes, strict=True)
            return np.array([likelihoods.robust(parts, self._by_part(o), n) for parts, o, n in samples])
        result = []
        for k, (p, o, used) in enumerate(zip(self.shares(), self.observed, self.in_use, strict=True)):
            if self.likelihood == "dirichlet_multinomial":
                p, o = ((x + self.floor) * (1 / (1 + self.floor * len(x))) for x in (p, o))
                result.append(likelihoods.dirichlet_multinomial(p, o, self.sample_size[k], self.multiplier))
            elif self.floor:
                result.append(likelihoods.multinomial_deviance(p, o, sizes[k], self.floor))
            else:
                result.append(getattr(likelihoods, self.likelihood)(p[used], o[used], sizes[k]))
        return np.array(result)
