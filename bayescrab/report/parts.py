"""A page and its parts in a folder. A part's file is used again only if it was made from the very same things."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from bayescrab.errors import InputError
from bayescrab.io.atomic import to_json
from bayescrab.io.one_writer import write_together
from bayescrab.report.items import Item
from bayescrab.report.page.files import Elsewhere, file_of, make_files
from bayescrab.report.page.heading import Heading
from bayescrab.report.page.html import ItemsIn, page_html
from bayescrab.report.page.print_files import formats_in, print_file_of, printed
from bayescrab.run.identity import sha256
from bayescrab.run.record import FORMAT
from bayescrab.run.results import Result
from bayescrab.run.saved import PAGE, PARTS, read_json

_PART_FILE = re.compile(r"(tables|figures|figures/print)/[^/\\]+\.(csv|png|pdf|svg)")


class Part(NamedTuple):
    item: Item
    source: str  # the JSON file that it shows
    made_from: str = ""  # a fingerprint of all that it depends on


def _listed(folder: Path) -> dict[str, dict[str, str]]:
    """The parts written earlier, by file. Without the list, they are only made again."""
    with suppress(InputError):
        listed = read_json(folder / PARTS, ("parts",))["parts"] if (folder / PARTS).is_file() else {}
        return {file: entry for file, entry in listed.items() if _PART_FILE.fullmatch(file)}
    return {}


def _entry(part: Part, content: bytes) -> dict[str, str]:
    return {"source": part.source, "made_from": part.made_from, "sha256": sha256(content)}


def _in_print(parts: Sequence[Part], formats: Collection[str]) -> Iterator[tuple[str, Part, str]]:
    for part in parts:
        for name in () if part.item.is_table else sorted(formats):
            yield print_file_of(part.item, name), part, name


def _by_file(parts: Sequence[Part], formats: Collection[str]) -> dict[str, Part]:
    return {file_of(x.item): x for x in parts} | {file: part for file, part, _ in _in_print(parts, formats)}


def up_to_date(folder: Path, parts: Sequence[Part]) -> dict[str, bytes]:
    """The contents of those files that need not be made again."""
    listed, wanted = _listed(folder), _by_file(parts, formats_in(folder))
    found = {file: (folder / file).read_bytes() for file in wanted.keys() & listed.keys() if (folder / file).is_file()}
    return {file: content for file, content in found.items() if listed[file] == _entry(wanted[file], content)}


def _files_of(folder: Path, result: Result) -> list[str]:
    """With those of its parts, by their names: the first releases kept no list."""
    key = Path(result.file).stem.rpartition("_")[2]
    parts = (path.relative_to(folder).as_posix() for path in folder.glob(f"*/**/{result.kind}*_{key}*"))
    return [result.file, *filter(_PART_FILE.fullmatch, parts)]


def write_page(
    folder: Path,
    parts: Sequence[Part],
    heading: Heading,
    items_in: ItemsIn,
    beside: Mapping[str, bytes],
    repeated: Sequence[Result] = (),
    kept: Mapping[str, bytes] | None = None,
    elsewhere: Elsewhere | None = None,
    print_format: str | None = None,
) -> None:
    """Write the page, its parts and the files `beside` them in one change, which the `repeated` results leave by.

    A part also goes when its source has gone, or no longer has it. The figures are printed in `print_format`, and in
    any format that the folder has them in already.
    """
    formats, files = formats_in(folder) | ({print_format} if print_format else set()), dict(kept or {})
    files |= make_files([part.item for part in parts if file_of(part.item) not in files], elsewhere)
    files |= {file: printed(part.item, name) for file, part, name in _in_print(parts, formats) if file not in files}
    entries = {file: _entry(part, files[file]) for file, part in _by_file(parts, formats).items()}
    removed = {file for result in repeated for file in _files_of(folder, result)}
    done_with = removed | {part.source for part in parts}
    for file, entry in _listed(folder).items():
        if entry["source"] in done_with or not (folder / entry["source"]).exists():
            removed.add(file)
        else:
            entries.setdefault(file, entry)
    files[PAGE] = page_html([part.item for part in parts], files, heading, items_in)
    files[PARTS] = to_json({"format": FORMAT, "parts": dict(sorted(entries.items()))}).encode()
    write_together(folder, {**files, **beside}, sorted(removed - files.keys()))
