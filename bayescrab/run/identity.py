"""What tells one run from another, and whether the parts of a saved run still belong together.

The draws and their stock never change. Only the advice, and the results that are stored beside them, do.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayescrab.errors import InputError
from bayescrab.io.atomic import to_json
from bayescrab.management.quantities import Quantities
from bayescrab.run.record import Run, once_per_run, points_of, target_of, thinning

_SEAL, _DIGEST, _DOUBT = "stock_files_sha256", "stock_sha256", "stock_in_doubt"  # attributes of the trace
_FIXED_ENTRIES = ("quantities", "seconds")  # of a summary; the second tells a run from a repeat with the same seed
_DRAWS_TO_REPRODUCE = 8
_SAME = 1e-5  # far above the rounding of another processor, and below the effect of an edit


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def text_sha256(content: bytes) -> str:
    """Whatever its line ends, which Git and editors change."""
    return sha256(content.replace(b"\r\n", b"\n"))


def fingerprint(*contents: Any) -> str:
    """Of whatever JSON can hold. It is the same before and after saving."""
    return sha256(json.dumps(json.loads(to_json(contents, None)), sort_keys=True).encode())


@once_per_run
def draws_sha256(run: Run) -> str:
    """By each draw's MMB and OFL, which every parameter that matters moves."""
    posterior = run.trace["posterior"]
    return sha256(b"".join(posterior[name].to_numpy().astype("<f8").tobytes() for name in ("mmb_by_year", "ofl")))


def is_same_run(summary: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whatever advice each gives."""
    return len({fingerprint([x.get(name) for name in _FIXED_ENTRIES]) for x in (summary, other)}) == 1


def check_summary(run: Run, where: object) -> None:
    for name in ("mmb", "ofl"):
        stated, drawn = run.summary["quantities"][name]["median"], float(np.median(run.trace["posterior"][name]))
        if not np.isclose(stated, drawn, rtol=_SAME, atol=0):
            raise InputError(
                f"{where}: is not of these draws: it gives a median {name.upper()} of {stated:.6g}, and they give "
                f"{drawn:.6g}"
            )


def seal_of(run: Run, stock_files: Mapping[str, bytes]) -> dict[str, str]:
    """The attributes that bind the saved draws to their stock's files. A stock that is in doubt gets none."""
    hashes = {name: text_sha256(content) for name, content in stock_files.items()}
    return {} if stock_in_doubt(run) else {_SEAL: json.dumps(hashes), _DIGEST: run.stock.digest()}


def _stock_gives_the_draws(run: Run) -> bool:
    """Whether it has their MMB, Bmsy and OFL, and their density where that is the stock's alone."""
    target, points = target_of(run), points_of(run, _DRAWS_TO_REPRODUCE)
    kept = thinning(run, _DRAWS_TO_REPRODUCE)
    found = Quantities(target)(points) | target.evaluate(target.equations.by_year(), points)
    if not all(
        np.allclose(found[name], run.trace["posterior"][name].to_numpy()[:, kept], rtol=_SAME, atol=0)
        for name in ("mmb_by_year", "bmsy", "ofl")
    ):
        return False
    if run.summary.get("model") or run.summary.get("sampler") == "external":
        return True
    density = run.trace["sample_stats"]["lp"].to_numpy()[:, kept]
    return np.allclose(-target.objective(points)[..., 0], density, rtol=0, atol=_SAME)


def check_stock(run: Run, folder: Path, digest: str) -> None:
    """For a run that has just been read. `digest` is that of the stock in `folder`.

    A later release may give an unchanged stock another digest, so one that differs proves nothing. The seal then
    decides. A run without a seal always opens, but is in doubt unless its stock gives its draws.
    """
    seal, sealed_digest, _ = (run.trace.attrs.pop(name, None) for name in (_SEAL, _DIGEST, _DOUBT))
    if digest == (sealed_digest or run.summary["input_sha256"]):
        return
    remedy = "Undo that, or run the changed stock in another folder"
    if seal:
        found = {x.name: text_sha256(x.read_bytes()) for x in folder.iterdir() if x.suffix in (".csv", ".toml")}
        if changed := sorted({name for name, _ in found.items() ^ json.loads(seal).items()}):
            raise InputError(*(f"{folder / x}: has been changed since the draws were made. {remedy}" for x in changed))
    elif not _stock_gives_the_draws(run):
        run.trace.attrs[_DOUBT] = f"The folder {folder.name} has been changed since the draws were made. {remedy}."


def stock_in_doubt(run: Run) -> str:
    """Why the run's stock is not that of its draws; nothing, if it is."""
    return run.trace.attrs.get(_DOUBT, "")


def check_fit_to_study(run: Run) -> None:
    if doubt := stock_in_doubt(run):
        raise InputError(f"the run of {run.stock.label} cannot be studied or projected. {doubt}")
