"""What counts as converged."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from bayescrab.engine.program import Floats
from bayescrab.inference.sampling.mixing import interval_ess, r_hat_and_ess

FEWEST_CHAINS, HIGHEST_R_HAT, LOWEST_ESS, LOWEST_ADVICE_ESS, MOST_DIVERGENT = 4, 1.01, 400, 1000, 0.001
ADVICE = ("mmb", "bmsy", "ofl", "ofl_tier4")
LOWEST_TAIL_ESS, WITH_TAILS = 400, ("mmb", "ofl", "ofl_tier4")  # their intervals, and P*, rest on the tails
_SLOW_NAMED = 3


class Diagnosis(NamedTuple):
    chains: int
    max_r_hat: float
    min_ess_bulk: float
    slowest: str  # the parameter with the smallest ESS
    advice_ess: dict[str, float]
    divergent_share: float
    tail_ess: Mapping[str, float] = MappingProxyType({})
    slow: Mapping[str, float] = MappingProxyType({})  # the lowest few ESS, each of another kind of parameter

    @property
    def faults(self) -> list[str]:
        """Why the draws are not converged, in words."""
        checks = [
            (self.chains >= FEWEST_CHAINS, f"it has {self.chains} chain(s), not {FEWEST_CHAINS} or more"),
            (self.max_r_hat <= HIGHEST_R_HAT, f"R-hat reaches {self.max_r_hat:.3f}, above {HIGHEST_R_HAT}"),
            (
                self.min_ess_bulk >= LOWEST_ESS,
                f"the ESS of {self.slowest} is {self.min_ess_bulk:.0f}, below {LOWEST_ESS}",
            ),
            *(
                (ess >= LOWEST_ADVICE_ESS, f"the ESS of {name} is {ess:.0f}, below {LOWEST_ADVICE_ESS}")
                for name, ess in self.advice_ess.items()
            ),
            *(
                (ess >= LOWEST_TAIL_ESS, f"the tail ESS of {name} is {ess:.0f}, below {LOWEST_TAIL_ESS}")
                for name, ess in self.tail_ess.items()
            ),
            (
                self.divergent_share <= MOST_DIVERGENT,
                f"{self.divergent_share:.2%} of draws diverged, above {MOST_DIVERGENT:.1%}",
            ),
        ]
        return [message for passed, message in checks if not passed]

    @property
    def shortfall(self) -> float:
        """Roughly how many times more draws are needed. R-hat - 1 falls in proportion to them."""
        ratios = [LOWEST_ADVICE_ESS / max(ess, 1) for ess in self.advice_ess.values()]
        ratios += [LOWEST_TAIL_ESS / max(ess, 1) for ess in self.tail_ess.values()]
        return max([LOWEST_ESS / max(self.min_ess_bulk, 1), (self.max_r_hat - 1) / (HIGHEST_R_HAT - 1), *ratios])


def diagnose(
    parameters: Floats, names: Sequence[str], quantities: Mapping[str, Floats], divergent_share: float
) -> Diagnosis:
    """`parameters` is (chain, draw, parameter). A quantity that never varies is left out."""
    varying = {name: x for name, x in quantities.items() if name in ADVICE and np.ptp(x) > 0}
    r_hat, ess = r_hat_and_ess(np.concatenate([parameters, *(x[..., None] for x in varying.values())], axis=2))
    parameter_ess = ess[: len(names)]
    advice = dict(zip(varying, ess[len(names) :].tolist(), strict=True))
    tails = {name: float(interval_ess(x[..., None])[0]) for name, x in varying.items() if name in WITH_TAILS}
    slowest_of_kind: dict[str, int] = {}
    for k in np.argsort(parameter_ess).tolist():
        slowest_of_kind.setdefault(names[k].partition("[")[0], k)
    return Diagnosis(
        len(parameters),
        float(r_hat[: len(names)].max()),
        float(parameter_ess.min()),
        names[int(parameter_ess.argmin())],
        advice,
        divergent_share,
        tails,
        {names[k]: float(parameter_ess[k]) for k in list(slowest_of_kind.values())[:_SLOW_NAMED]},
    )
