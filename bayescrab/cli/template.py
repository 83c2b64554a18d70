"""The command that hands out the R Markdown template."""

from pathlib import Path
from typing import Annotated

import typer

from bayescrab.cli.options import AsJson, finish
from bayescrab.errors import InputError

_NAME = "safe_summary.Rmd"
_FORMAT = 1  # of the JSON that it prints


def template(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="A new .Rmd file, or a folder for it.")] = Path(_NAME),
    as_json: AsJson = False,
) -> None:
    """Copy the R Markdown template of a SAFE summary."""
    package = Path(__file__).parent.parent
    home = package if (package / "notebooks").is_dir() else package.parent  # a wheel, or a checkout
    file = file if file.suffix.lower() == ".rmd" else file / _NAME
    if file.exists():
        raise InputError(f"{file}: exists, and may hold your text; give another name")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes((home / "notebooks" / _NAME).read_bytes())
    knit = f'rmarkdown::render("{file.as_posix()}", output_format = "all", params = list(run = "RUN"))'
    text = f"Wrote {file}. Knit it in R, with the path from its folder to a run's in place of RUN:\n  {knit}"
    finish(as_json, {"format": _FORMAT, "file": str(file)}, text)
