"""The figures again, for a document: at the width of a page's text, as PDF, SVG or PNG."""

import io
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.collections import QuadMesh

from bayescrab.errors import InputError
from bayescrab.report.figures.style import STYLE
from bayescrab.report.items import Item

FOLDER = "figures/print"
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
FORMATS = tuple(_UNDATED)
WIDTH, TALLEST = 6.5, 8.2  # inches: US letter within margins of an inch, less room for a caption
_SHORTER = 0.85  # than on the screen; the width shrinks by more, since the labels do not shrink
_DOTS_PER_INCH = 300
_PRINT_STYLE = STYLE | {
    "figure.constrained_layout.use": True,
    "font.size": 8.5,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,  # text stays text
    "svg.hashsalt": "bayescrab",  # one figure gives one file
}


def checked_format(name: str) -> str:
    if name.lower().lstrip(".") not in FORMATS:
        raise InputError(f"--figures takes pdf, svg or png, not {name!r}")
    return name.lower().lstrip(".")


def formats_in(folder: Path) -> set[str]:
    """Those that a run's figures have been printed in. They are kept up to date, so that none shows old advice."""
    return {name for name in FORMATS if any((folder / FOLDER).glob(f"*.{name}"))}


def print_file_of(item: Item, file_format: str) -> str:
    return f"{FOLDER}/{item.name}.{file_format}"


def printed(item: Item, file_format: str) -> bytes:
    with matplotlib.rc_context(_PRINT_STYLE):
        figure, file = item.make(), io.BytesIO()
        figure.set_size_inches(WIDTH, min(_SHORTER * figure.get_figheight(), TALLEST))
        for mesh in figure.findobj(QuadMesh):
            mesh.set_rasterized(True)  # viewers draw seams between the cells of a vector one
        figure.savefig(file, format=file_format, dpi=_DOTS_PER_INCH, metadata=_UNDATED[file_format])
    return file.getvalue()
