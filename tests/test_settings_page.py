"""docs/settings.md is what the schema says."""

import runpy

from tests.helpers import DATA

DOCS = DATA.parents[1] / "docs"
MAKER = runpy.run_path(str(DOCS / "make_settings.py"))


def test_every_setting_and_column_has_a_unit_and_a_meaning():
    assert MAKER["gaps"](MAKER["read_meanings"]()) == [], "mend docs/meanings/"


def test_the_page_is_current():
    written = (DOCS / "settings.md").read_text(encoding="utf-8")
    assert written == MAKER["page"](MAKER["read_meanings"]()), "run `python docs/make_settings.py`"


def test_a_gap_would_be_noticed():
    meanings = MAKER["read_meanings"]()
    del meanings["Fleet"]["within"], meanings["Recapture"]["HEADING"]
    meanings["Seasons"] |= {"count": ["", "In a year"], "hatching": ["season", "Of the eggs"]}
    gaps = " ".join(MAKER["gaps"](meanings))
    assert all(words in gaps for words in ("needs within", "tagging.csv has no", "needs count", "has hatching"))
