"""Yield and MMB per recruit against F, with the reference Fs that follow from them."""

from collections.abc import Sequence

import numpy as np

from bayescrab.errors import InputError
from bayescrab.management.per_recruit import PerRecruit
from bayescrab.management.quantities import HIGHEST_F
from bayescrab.model.equations import SizeEquations
from bayescrab.model.target import Target
from bayescrab.processors import one_blas_thread
from bayescrab.progress import Progress
from bayescrab.run.outlook import band
from bayescrab.run.record import draw_labels, points_of, target_of
from bayescrab.studies.shared.best_fit import modes_of
from bayescrab.studies.shared.study import Study
from bayescrab.studies.shared.subject import Source, subject_of

_POINTS_ON_A_CURVE = 41
_MOST_PERCENTAGES = 100  # each is solved for in every draw


def _f_values(reference_fs: Sequence[float]) -> list[float]:
    """From 0 to beyond the references that can be reached, closer together at low F, and through each of them."""
    reached = [f for f in reference_fs if f < 0.999 * HIGHEST_F]
    highest = max(1.0, 2 * max(reached)) if len(reached) == len(reference_fs) else HIGHEST_F
    spaced = np.expm1(np.linspace(0, np.log1p(10 * highest), _POINTS_ON_A_CURVE)) / 10
    return sorted({*spaced.tolist(), *reached})


def per_recruit(source: Source, percentages: Sequence[float] = (35, 40), *, draws: int = 1000, seed: int = 1) -> Study:
    """For up to `draws` draws of a run, or at the mode of a stock, which is searched for with `seed`.

    Each percentage gives the directed F that, with bycatch, leaves that much of unfished MMB per recruit. The
    stock's own target is always among them.
    """
    if wrong := [x for x in percentages if not 1 <= x < 100]:
        raise InputError(f"a percentage is from 1 to below 100, such as 35 for F35%, not {wrong[0]:g}")
    if len(percentages) > _MOST_PERCENTAGES:
        raise InputError(f"there are {len(percentages):,} percentages; the limit is {_MOST_PERCENTAGES}")
    if draws < 1:
        raise InputError(f"draws must be at least 1, not {draws}")
    subject = subject_of(source)
    target = target_of(subject.run) if subject.run else Target(subject.stock)
    model = target.equations
    if not isinstance(model, SizeEquations):
        raise InputError(f"{subject.stock.label} is a random walk: with no growth or selectivity, it has no such curve")
    if subject.run:
        points, converged = points_of(subject.run, draws).reshape(-1, len(target.names)), subject.run.converged
        chains, numbers = np.meshgrid(*draw_labels(subject.run, draws).values(), indexing="ij")
        labels = {"chain": chains.ravel().tolist(), "draw": numbers.ravel().tolist()}
    else:
        [mode] = modes_of([subject.stock], seed, None, None, Progress(False))
        points, converged, labels = target.carry_over(mode["parameters"])[None], mode["converged"], {}
    asked = sorted({*map(float, percentages), round(100 * model.stock.management.spr_target, 10)})
    with one_blas_thread():
        equilibria = PerRecruit(target, model, points)
        by_draw = {f"F{x:g}%": equilibria.f_at_spr(x / 100) for x in asked} | {"F0.1": equilibria.f_at_a_tenth()}
        by_draw = {name: fs for name, fs in by_draw.items() if np.isfinite(fs).all()}  # no F0.1 without any yield
        references = {
            name: band(fs) | {"unreachable": float(np.mean(fs >= 0.999 * HIGHEST_F))} for name, fs in by_draw.items()
        }
        f = _f_values([reference["median"] for reference in references.values()])
        curves = {name: band(values) for name, values in equilibria.curves(f).items()}
    results = {
        "converged": converged,
        "references": references,
        "f": f,
        **curves,
        "by_draw": labels | {name: fs.tolist() for name, fs in by_draw.items()},
    }
    options = {"percentages": asked} | ({"draws": len(points)} if subject.run else {"seed": seed})
    return subject.study("per_recruit", options, results)
