"""Figures of the links to covariates."""

import numpy as np
from matplotlib.figure import Figure

from bayescrab.checks.effects import effects
from bayescrab.report.figures import style
from bayescrab.report.text.names import in_words
from bayescrab.run.record import Run
from bayescrab.stock.walk import slot_name

_RATES = {"natural_mortality": "M (per year)", "recruitment": "Recruits"}


def covariates(run: Run) -> Figure:
    """A row for each link: its effect, and the fitted yearly rate, against the covariate."""
    figure, axes = style.panels(2 * len(effects(run)), 2, 2.7)
    for effect, curve, rates in zip(effects(run), axes[::2], axes[1::2], strict=True):
        link, name = effect.link, in_words(slot_name(effect.path), run.stock)
        label = link.covariate + (f", {link.lag} year(s) earlier" if link.lag else "")
        style.ribbon(curve, effect.grid, style.quantiles(effect.curve))
        curve.axhline(0, color=style.GREY, linewidth=0.8)
        scale = "Log multiplier" if link.effect in (None, "log_multiplier") else f"Effect ({link.effect})"
        curve.set(title=name, xlabel=label, ylabel=scale)
        x, (low, middle, high) = (
            np.median(effect.covariate, axis=(0, 1)),
            style.quantiles(effect.rate, (0.05, 0.5, 0.95)),
        )
        estimated = np.ptp(effect.covariate, axis=(0, 1)) > 0
        rates.vlines(x, low, high, color=style.BLUE, alpha=0.35)
        rates.scatter(x, middle, 14, np.where(estimated, "white", style.BLUE), edgecolors=style.BLUE, zorder=3)
        rates.set(title="Fitted, year by year", xlabel=label, ylabel=_RATES.get(str(effect.path[0]), "Value"))
        rates.set_ylim(bottom=min(0, low.min()))
        for ax in (curve, rates):
            ax.locator_params(axis="x", nbins=5)  # a covariate can have long numbers
    return figure
