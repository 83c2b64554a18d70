"""What the page makes of names and numbers."""

import re

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescrab
from bayescrab.model.parameters.slots import all_slots
from bayescrab.report.items import Column, Item
from bayescrab.report.page.files import make_files
from bayescrab.report.page.heading import Heading
from bayescrab.report.page.html import page_html
from bayescrab.report.page.prose import prose
from bayescrab.report.page.table_view import table_view
from bayescrab.report.text.names import PATH, in_words


def shown(csv, **options):
    view = table_view(csv.encode(), **options)
    return [[cell.striptags() for cell in row] for row in (view.headings, *view.rows)]


@pytest.mark.parametrize(
    ("path", "words"),
    [  # its classes start at 90, 105 and 120 mm, and entries count from 1
        ("nmfs_trawl.selectivity.male.by_size[2]", "NMFS trawl survey, male selectivity of 105 to 120 mm"),
        ("nmfs_trawl.selectivity.male.by_size[3]", "NMFS trawl survey, male selectivity of 120 mm and up"),
        ("pot.fishing.deviation[1981]", "Pot, F, deviation in 1981"),
        ("natural_mortality.male.rate.from_1998", "Male natural mortality, log multiplier in 1998"),
        ("index.adfg_pot", "ADF&G pot index"),
        ("catch.trawl_bycatch", "Trawl bycatch"),
    ],
)
def test_paths_in_words(smbkc, path, words):
    assert in_words(path, smbkc) == words


@pytest.mark.parametrize("name", ["bbrkc", "smbkc", "pibkc"])
def test_every_parameter_has_words_of_its_own(name):
    stock = bayescrab.load(name)
    stock = stock if name == "pibkc" else stock.state_space()
    paths = [slot.name for slot in all_slots(stock) if slot.bounds]
    words = {in_words(path, stock) for path in paths}
    assert all(map(PATH.fullmatch, paths))
    assert len(words) == len(paths)
    assert not [text for text in words if re.search(r"[_\[]", text)]


def test_prose():
    text = prose("Run `retro <RUN>` with --history at P* = 0.49: see catch.csv, not catch.pot. <i>")
    assert text == (
        "Run <code>retro &lt;RUN&gt;</code> with <code>--history</code> at P* = 49%: see <code>catch.csv</code>, not "
        '<span class="named" title="catch.pot">Pot catch</span>. &lt;i&gt;'
    )


@given(st.lists(st.sampled_from(["<", "`", "growth", "male", "pot", "fishing", ".", "[", "]", "3", " ", "by_size"])))
def test_no_text_becomes_markup(smbkc, parts):
    assert "<" not in re.sub(r"</?(code|span)[^<>]*>", "", prose("".join(parts), smbkc))


def test_a_table_in_words_with_one_precision_a_column():
    csv = "year,mmb_q05,implied_p_star,p_value,converged,units\n"
    csv += "2019,1234.5678,0.0394,0.5,True,t\n2020,98765,1e-07,0,False,t\n"
    assert shown(csv) == [
        ["Year", "MMB, 5%", "Chance that the ABC exceeds the OFL", "p-value", "Converged"],
        ["2019", "1,235", "3.9%", "0.500", "yes"],
        ["2020", "98,765", "<0.1%", "0.000", "no"],
    ]
    assert table_view(csv.encode()).unit == "t"


def test_any_table_that_changes_with_the_unit_is_switched_and_says_so():
    tonnes = {"t": 1, "1,000 t": 1000, "million lb": 453.59237}

    def items_in(unit):
        return [
            Item("", "mmb", "Lowest.", lambda: pd.DataFrame({"lowest_at": [2500 / tonnes[unit]]}), True),
            Item("", "rates", "Rates.", lambda: pd.DataFrame({"f": [0.123]}), True),
        ]

    items = items_in("t")
    page = page_html(items, make_files(items), Heading("", True, "", units=list(tonnes)), items_in).decode()
    switched = re.findall(r'(?s)Lowest. Weights are in (.*?)\. .*?<td class="number">(.*?)<', page)
    assert switched == [("t", "2,500"), ("1,000 t", "2.5"), ("million lb", "5.512")]
    assert page.count(">0.123<") == 1


def test_users_names_are_left_as_they_are():
    assert shown("run,ofl\n19.30,2\n19.3,\n")[1:] == [["19.30", "2"], ["19.3", "\N{EN DASH}"]]
    given = {"low_buffer": Column("low_buffer", decimals=2)}
    assert shown("component,low_buffer\npriors,1234.567\n", given=given)[1] == ["Priors", "1,234.57"]


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8))
def test_a_column_is_rounded_to_one_place_and_no_further(values):
    cells = [row[0] for row in shown("x\n" + "".join(f"{x:.8g}\n" for x in values))[1:]]
    [decimals] = {len(cell.partition(".")[2]) for cell in cells}
    for cell, x in zip(cells, values, strict=True):
        assert float(cell.strip("<").replace(",", "")) == pytest.approx(x, abs=10**-decimals, rel=1e-7)
        assert x <= 0 or float(cell.strip("<").replace(",", "")) > 0
