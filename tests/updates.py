"""What the tests of the yearly update share."""

import bayescrab
from bayescrab import studies
from bayescrab.io.tables import value_columns, write_table


def updated(last, folder, data, recipes=None, **options):
    """The stock in `folder`/new and the study's summary. `data` is a folder, or the text of each file by name."""
    if isinstance(data, dict):
        (folder / "data").mkdir(exist_ok=True)
        for name, text in data.items():
            (folder / "data" / name).write_text(text)
        data = folder / "data"
    if recipes:
        options["recipes"] = folder / "recipes.toml"
        options["recipes"].write_text(recipes)
    study = studies.update(last, folder / "new", data, **{"bridge": False, "progress": False, **options})
    return bayescrab.load(folder / "new"), study.summary


def files_of(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def made_up_year(stock, folder):
    """A delivery in which each series that is still going has its newest rows again, a year later."""
    folder.mkdir()
    last = stock.years[-1]
    for table in ("catch", "indices", "compositions"):
        newest = [row for rows in stock.rows(table).values() for row in rows if row.year == rows[-1].year >= last]
        if rows := [row.model_copy(update={"year": row.year + 1}) for row in newest]:
            write_table(folder / f"{table}.csv", rows, value_columns(stock, table))
    return folder
