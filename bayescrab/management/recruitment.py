"""Future recruitment, from each draw's own history."""

import numpy as np

from bayescrab.engine.program import Floats

FORMS = ("resample", "process", "ricker", "beverton-holt")


class StockRecruit:
    """A curve fitted to each draw by least squares in logs. `mmb` and `recruits` are (draw, year), already lagged."""

    def __init__(self, form: str, mmb: Floats, recruits: Floats) -> None:
        self.form = form
        survival = np.log(recruits / mmb)
        if form == "ricker":  # log(R / S) = a - b S, with b >= 0
            centred = mmb - mmb.mean(axis=1, keepdims=True)
            self.b = np.maximum(-(centred * survival).sum(axis=1) / (centred**2).sum(axis=1), 0)
        else:  # log(R / S) = a - log(1 + b S); b is searched from a straight line to a flat one
            grid = np.geomspace(1e-3, 1e3, 61)[:, None] / mmb.mean(axis=1)
            errors = [np.var(survival + np.log1p(b[:, None] * mmb), axis=1) for b in grid]
            self.b = grid[np.argmin(errors, axis=0), np.arange(len(mmb))]
        # a plus each year's residual
        self.log_survival = survival + self._crowding(mmb)

    def _crowding(self, mmb: Floats) -> Floats:
        return self.b[:, None] * mmb if self.form == "ricker" else np.log1p(self.b[:, None] * mmb)

    def recruits(self, mmb: Floats, year: np.ndarray) -> Floats:
        """The curve at this MMB, times the residual of the year at this position."""
        return mmb * np.exp(self.log_survival[np.arange(len(mmb)), year] - self._crowding(mmb[:, None])[:, 0])
