"""Compositions that weight themselves: their SD and correlation along size are parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.engine.scalars import Number, exp, log
from bayescrab.model.observations.series import CompositionSeries
from bayescrab.ops.logistic_normal import autocovariances, errors_from, lag_pattern, logistic_normal, pool_bins

LEAST_SHARE = 1e-4  # added to each pool's predicted share, so that crab may be seen where none are predicted


@dataclass
class LogisticNormalSeries(CompositionSeries):
    """`sd` is that of a sample of `usual_size`, the series' mean; another's falls with the square root of its size.

    Bins are pooled until each holds `pool_below` of the observed sample. The largest bin of a pool stands for it in
    `in_use` and in residuals. A joined part that holds less in all is left out.
    """

    sd: Number
    correlation: Number
    pool_below: float
    usual_size: float

    def __post_init__(self) -> None:
        self.in_use = np.zeros(self.observed.shape, dtype=bool)
        for k, parts in enumerate(self.pools):
            leaders = [pool[np.argmax(self.observed[k, pool])] for part in parts for pool in part]
            self.in_use[k, leaders] = len(leaders) > 1

    @cached_property
    def pools(self) -> list[list[list[np.ndarray]]]:
        """By sample and part, the bins of each pool. A part with none is left out."""
        firsts = np.cumsum([0, *(count for _, count in self.bins[:-1])])
        return [
            [[first + pool for pool in part] for first, part in zip(firsts, sample, strict=True) if part]
            for sample in self._pools_within_parts
        ]

    @cached_property
    def _pools_within_parts(self) -> list[list[list[np.ndarray]]]:
        return [[pool_bins(part, self.pool_below) for part in self._by_part(row)] for row in self.observed]

    def _sample_sds(self) -> np.ndarray:
        return np.sqrt(self.usual_size / self.sample_size) * (self.sd * exp(-0.5 * log(self.multiplier)))

    def parameters(self) -> dict[str, np.ndarray]:
        return super().parameters() | {"sd": self._sample_sds(), "correlation": np.array(self.correlation)}

    def pointwise(self) -> np.ndarray:
        samples = zip(self.predicted, self.observed, self._sample_sds(), self._pools_within_parts, strict=True)
        return np.array(
            [
                logistic_normal(rows, self._by_part(observed), sd, self.correlation, pools, LEAST_SHARE)
                for rows, observed, sd, pools in samples
            ]
        )

    @cached_property
    def _members(self) -> dict[int, Floats]:
        """For each sample with two pools or more, its (bin, pool) memberships."""
        alone = np.eye(self.observed.shape[1])
        return {
            k: np.column_stack([alone[pool].sum(axis=0) for part in parts for pool in part])
            for k, parts in enumerate(self.pools)
            if self.in_use[k].any()
        }

    def _by_sample(self, parameters: Mapping[str, Floats]) -> Iterator[tuple[int, Floats, Floats, list[int]]]:
        """Those samples: the memberships, the pools' log predicted shares, and the number of pools in each part."""
        for k, members in self._members.items():
            log_p = np.log(np.maximum(parameters["shares"][..., k, :], 0) @ members + LEAST_SHARE)
            yield k, members, log_p, list(map(len, self.pools[k]))

    def draw(self, parameters: Mapping[str, Floats], rng: np.random.Generator) -> Floats:
        """Shares as (..., sample, bin). Within a pool they are in the observed proportions, which are not modelled."""
        drawn = np.broadcast_to(self.observed, parameters["shares"].shape).copy()
        for k, members, log_p, counts in self._by_sample(parameters):
            innovations = parameters["sd"][..., k, None] * rng.normal(size=log_p.shape)
            logs = log_p + errors_from(innovations, counts, parameters["correlation"])
            pooled, seen = np.exp(logs - logs.max(axis=-1, keepdims=True)), self.observed[k] @ members
            factors = (pooled / pooled.sum(axis=-1, keepdims=True) * (seen.sum() / seen)) @ members.T
            drawn[..., k, :] *= np.where(members.any(axis=1), factors, 1.0)
        return drawn

    def residuals(self, values: Floats, parameters: Mapping[str, Floats], one_step: bool = False) -> Floats:
        """Of shares (..., sample, bin), at the bins in use and zero elsewhere: each pool's log ratio to its prediction,
        less their mean, over its SD. With `one_step`, each pool's given the earlier ones; the first then has NaN."""
        result = np.zeros(parameters["shares"].shape)
        by_lag = autocovariances(self.observed.shape[1], parameters["correlation"])
        for k, members, log_p, counts in self._by_sample(parameters):
            ratios, count = np.log(np.maximum(values[..., k, :] @ members, 1e-300)) - log_p, members.shape[1]
            contrasts = np.diff(np.eye(count), axis=0) if one_step else np.eye(count) - 1 / count
            errors = ratios @ contrasts.T / parameters["sd"][..., k, None]
            pattern, weights = contrasts @ lag_pattern(counts) @ contrasts.T, by_lag[..., : max(counts)]
            if one_step:
                later = np.linalg.solve(np.linalg.cholesky(np.tensordot(weights, pattern, 1)), errors[..., None])[
                    ..., 0
                ]
                result[..., k, self.in_use[k]] = np.concatenate([np.nan * later[..., :1], later], axis=-1)
            else:
                result[..., k, self.in_use[k]] = errors / np.sqrt(weights @ np.diagonal(pattern, axis1=1, axis2=2))
        return result
