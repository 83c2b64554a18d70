import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from bayescrab.io import bundled_stocks
from bayescrab.model.target import Target

DATA = Path(__file__).parent / "data"
# Agency files that are not part of the project. Tests that read them are skipped where they are absent.
SHARED = Path(os.environ.get("BAYESCRAB_SHARED", DATA.parents[2] / "shared"))
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the agencies' files are not beside the project")


def copy_of(name, folder):
    return Path(shutil.copytree(bundled_stocks()[name], folder / f"my_{name}"))


def edit(path, old, new):
    """Replaces the first `old`, and gives the number of its line."""
    text = path.read_text()
    assert old in text, f"{old!r} is not in {path.name}"
    path.write_text(text.replace(old, new, 1))
    return text[: text.index(old)].count("\n") + 1


def objective(stock, values=None):
    target = Target(stock, overrides=values)
    return float(target.objective(target.given)[0])


def slopes(function, x, step=1e-6):
    """Central differences of a function of one vector."""
    return np.array([(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))])
