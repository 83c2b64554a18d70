"""Figures of counted crab against the model: tag recaptures and maturity ogives."""

import numpy as np
from matplotlib.figure import Figure

from bayescrab.checks.replicates import replicates
from bayescrab.model.observations.tagging import TaggingSeries
from bayescrab.report.figures import style
from bayescrab.run.record import Run


def tagging(run: Run, name: str) -> Figure:
    """Numbers by size at recapture, summed over releases, for each time at liberty."""
    made = replicates(run)[name]
    series = made.series
    assert isinstance(series, TaggingSeries)
    years_free = np.array([release.time_at_liberty for release in series.rows])
    figure, axes = style.fixed_panels(len(set(years_free)), 3, 2.3, left=0.7)
    for ax, years in zip(axes, np.unique(years_free), strict=True):
        crab = series.sample_size * (years_free == years)
        style.intervals(ax, series.midpoints, style.quantiles(crab @ made.simulated), crab @ series.observed)
        ax.set(xlabel="Size at recapture (mm)", ylabel="Crab", ylim=(0, None))
        ax.set_title(f"{years} year{'s' * int(years != 1)} at liberty")
    return figure


def maturity(run: Run, name: str) -> Figure:
    """The share mature by size, for each year."""
    made = replicates(run)[name]
    series, band = made.series, style.quantiles(made.simulated)
    years = np.array([row.year for row in series.rows])
    sizes = np.array([(row.from_size + row.to_size) / 2 for row in series.rows])
    figure, axes = style.fixed_panels(len(set(years)), 5, 1.6, left=0.5)
    for ax, year in zip(axes, np.unique(years), strict=True):
        chosen = years == year
        style.intervals(ax, sizes[chosen], band[:, chosen], series.observed[chosen])
        ax.set(title=str(year), xlim=(sizes.min() - 5, sizes.max() + 5), ylim=(-0.05, 1.05), yticks=[0, 1])
        ax.locator_params(axis="x", nbins=3)
    axes[0].set_ylabel("Share mature")
    axes[-1].set_xlabel("Size (mm)")
    return figure
