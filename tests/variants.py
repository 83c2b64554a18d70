"""Edits of the GMACS folders in tests/data that switch on other options.

tests/data/variants.json holds what GMACS 2.20.32 reports for each, at the parameter file that `write_variant` writes.
An edit is (file ending, regular expression, replacement), applied to every match after runs of spaces are collapsed.
"""

import re

import numpy as np

import bayescrab
from bayescrab.io.gmacs.par import read_par
from bayescrab.model.parameters.slots import all_slots
from tests.helpers import DATA

SMBKC, BBRKC, SNOW = "smbkc_2016", "bbrkc_2020", "snow_2022"
STILL = " 0 0 0 0 0 0 0.3\n"  # the columns for change over time


def ctl(old, new):
    return "ctl", old, new


def rows(*values, phase=4):
    return "".join(f"{x} {x / 5:g} {x * 5:g} 0 0 1 {phase}{STILL}" for x in values)


def trawl_selectivity(code, parameters, extra=0):
    """Another form for the selectivity of BBRKC's trawl bycatch."""
    return [
        ctl(r"^2 2 2 2 2 2 (# logistic, males)", rf"2 {code} 2 2 2 2 \1"),
        ctl(r"^(0 0 0 0 6 0.*\n)0 0", rf"\g<1>0 {extra}"),
        ctl(r"^.*# trawl bycatch: size.*\n.*\n", parameters),
        ctl(r"^0 (# smooth selectivity)", r"3 \1"),
    ]


def likelihood(code, phase):
    return [
        ctl(r"^2 2 2 (# robust)", rf"{code} {code} {code} \1"),
        ctl(r"^1 0.1 5 0 0.1 5 -1", f"1.5 0.1 5 0 0.1 5 {phase}"),
    ]


def mortality(controls, parameters, before=""):
    """SMBKC's natural mortality; the third set of blocks is 1990-1995 and 2005-2009."""
    return [*THIRD_BLOCKS, ctl(r"^0 0 0 0 0 2 1 .*\n.*\n.*\n.*\n", f"{controls}\n{before}{parameters}")]


def snow_growth(form, increment, male, female):
    return [
        ctl(r"^4 1 0 ", f"{form} {increment} 0 "),
        ctl(r"^2.24 -10(.*\n){6}", male + female),
        ("dat", r"^1 (# increments with a CV)", r"4 \1"),
    ]


THIRD_BLOCKS = [
    ctl(r"^2 (# groups\n)1 1", r"3 \g<1>1 1 2"),
    ctl(r"^(1998 1998 .*\n)", r"\g<1>1990 1995 2005 2009\n"),
    ctl(r"^-1 (# phase of random walks)", r"4 \1"),
    ctl(r"^0( #.*\n+9999)", r"1.5\1"),
]
M = "0.2 0.01 1 2 0.18 0.1 3\n"
NO_INITIAL_ROWS = ctl(r"^.*# log stage-\d crab in 1978\n", "")

VARIANTS = {
    "multinomial": (SMBKC, likelihood(1, -1)),
    "multinomial with an estimated sample size": (SMBKC, likelihood(1, 3)),
    "robust with an estimated sample size": (SMBKC, likelihood(2, 3)),
    "Dirichlet": (SMBKC, likelihood(5, 3)),
    "Dirichlet-multinomial": (SMBKC, likelihood(6, 3)),
    "no composition likelihood": (SMBKC, [ctl(r"^2 2 2 (# robust)", r"0 2 2 \1")]),
    "joined multinomial": (BBRKC, [ctl(r"^(2 ){13}(# robust)", "1 " * 13 + r"\2")]),
    "joined Dirichlet-multinomial": (BBRKC, [ctl(r"^(2 ){13}(# robust)", "6 " * 13 + r"\2")]),
    "pooled tails": (
        BBRKC,
        [ctl(r"^(0 ){13}(# tails)", "1 " * 13 + r"\2"), ctl(r"^(0 ){13}(# pooling)", "0.02 " * 13 + r"\2")],
    ),
    "compositions of the catch, scaled by catchability": (
        BBRKC,
        [
            ctl(r"^(2 ){13}(# 2: pred)", "1 " * 9 + r"2 2 2 2 \2"),
            ctl(r"^(0 ){13}(# not scaled)", "0 " * 9 + r"1 2 2 2 \2"),
        ],
    ),
    "weights": (
        SMBKC,
        [
            ctl(r"^1 1 1 (# multipliers on sample size\n)1 1 1", r"1.7 0.5 2 \g<1>0.5 2 0"),
            ctl(r"^0 1 1 (0 0 0 0 0 0 1 # pot)", r"0 2.25 0.7 \1"),
            ctl(r"^1 1 1 1 (# the four)", r"2 0.5 1 0 \1"),
        ],
    ),
    "all penalties": (
        BBRKC,
        [ctl(r"^0 (# (mean F|first diff|smooth|size of))", r"0.7 \1"), ctl(r"^1 1 0 0 ", "1 0.5 0.1 0.2 ")],
    ),
    "priors": (
        SMBKC,
        [
            ctl(r"^13.4 -7 20 0 -7 20", "13.4 5 20 3 3 2"),
            ctl(r"^0.004 0 5 0 0 5", "0.004 0 5 4 2 400"),
            ctl(r"^0.4 0.001 1 0 0 1 4", "0.4 0.001 1 2 0.5 0.3 4"),
            ctl(r"^0.7 0.001 1 0 0 1 3", "0.7 0.001 1 1 0.8 0.2 3"),
            ctl(r"^0.00001 0.000001 10 0 0 10 -1 # pot", "0.2 0.000001 10 1 0.3 0.1 4 # pot"),
            ctl(r"^0.00001 0.000001 10 0 0 10 -1 # trawl", "0.2 0.000001 10 4 1 100 4 # trawl"),
        ],
    ),
    "estimated recruitment SD and autocorrelation, with a bias ramp": (
        SMBKC,
        [
            ctl(r"^(0.2 -10 0.75 0 -10 0.75|0.01 0 1 0 0 1|0.75 0.2 1 0 0.2 1) -1", r"\1 4"),
            ctl(r"^2050 ", "1970 "),
            ctl(r"^2051 ", "1990 "),
            ctl(r"^1978 (# recruitment deviations from\n)2015", r"1980 \g<1>2013"),
        ],
    ),
    "blocks in mean recruitment": (
        SMBKC,
        [
            ctl(r"^(13.4 -7 20 0 -7 20 1) 0 ", r"\1 1 "),
            ctl(r"^(.*stage-3 crab in 1978\n)", r"\g<1>300000 100 1e8 0 1 2 2 0\n"),
        ],
    ),
    "instantaneous fishing": (SMBKC, [("dat", r"^1 1 1 1 1$", "1 1 0 1 1")]),
    "instantaneous fishing, two sexes": (BBRKC, [("dat", r"^1 1 1 1 1 1 1\b", "0 1 0 1 0 1 1")]),
    "growth and recruitment before mating": (SMBKC, [("dat", r"^5 (# recruits arrive.*\n)5", r"2 \g<1>4")]),
    "survey timing and retained index": (
        SMBKC,
        [
            ("dat", r"^(1 19\d\d) 1 (4 1) 0 (\S+ \S+ 1) 0 1$", r"\1 3 \2 1 \3 0.4 1"),
            ("dat", r"^(2 # series\n)1 1", r"\g<1>2 1"),
        ],
    ),
    "index of both sexes": (BBRKC, [("dat", r"^(1 19\d\d 1 5) 1 ", r"\1 0 ")]),
    "zero catch": (SMBKC, [("dat", r"^(2015 3 1 1) \S+", r"\1 0")]),
    "an earlier last year": (
        SMBKC,
        [
            ("dat", r"^2015 (# last fished)", r"2014 \1"),
            ("dat", r"^.*# 2015\n", ""),
            ctl(r"^.*# 2016\n", ""),
            ctl(r"^2015 ", "2014 "),
            ctl(r"^2009 2016", "2009 2015"),
            ("prj", "2015", "2014"),
        ],
    ),
    "unfished equilibrium": (SMBKC, [ctl(r"^2 (# 1978 numbers)", r"0 \1"), NO_INITIAL_ROWS]),
    "fished equilibrium": (
        SMBKC,
        [
            ctl(r"^2 (# 1978 numbers)", r"1 \1"),
            ctl(r"^10 -7 20 0 -7 20 -1", "14 -7 20 0 -7 20 1"),
            ctl(r"^(.*# log stage-\d crab in 1978\n)+", rows(*[0.1] * 5, phase=-1)),
        ],
    ),
    "unfished equilibrium, two sexes and maturities": (
        SNOW,
        [
            ctl(r"^2 (# every initial)", r"0 \1"),
            ctl(r"^\S+ -\d0 25 0 -\d0 25 1 .*\n", ""),
            ctl(r"^16.5 -10 20 0 -10 20 -2", "14 -10 20 0 -10 20 1"),
        ],
    ),
    "scaled first year": (
        SMBKC,
        [
            ctl(r"^2 (# 1978 numbers.*\n)1", r"3 \g<1>2"),
            ctl(r"^10 -7 20 0 -7 20 -1", "15.5 -7 20 0 -7 20 1"),
            ctl(r"^(.*# log stage-\d crab in 1978\n)+", rows(0.4, 0.2)),
        ],
    ),
    "M replaced in blocks": (SMBKC, mortality("0 0 0 0 0 3 0 0 0 0 0 1 0", M * 3)),
    "M by size": (SMBKC, mortality("0 0 0 2 0 2 1 0 0 0 0 1 0", M * 3 + "1 -3 3 1 0 10 4\n", before="2 3\n")),
    "M random walk": (SMBKC, mortality("0 0 0 0 0 0 0 0 0 13 3 0.2 0", M)),
    "M with independent deviations": (SMBKC, mortality("0 0 0 0 0 0 0 0 0 3 3 0.2 0", M)),
    "M with added deviations": (SMBKC, mortality("0 0 0 0 0 0 0 0 0 11 3 0.02 0", M)),
    "M spline": (
        SMBKC,
        mortality(
            "0 1 3 0 0 0 0 0 0 0 0 1 0",
            M + "".join(f"{y} 1900 2100 0 0 1 -1\n" for y in (1980, 1998, 2012)) + "0.2 -3 3 1 0 1 4\n" * 3,
        ),
    ),
    "mirrored M": (
        BBRKC,
        [ctl(r"^1 0 0 0 0 (.*) 1 (# females follow)", r"0 0 0 0 1 \1 0 \2"), ctl(r"^.*# log of female M.*\n", "")],
    ),
    "relative M by size": (
        SNOW,
        [
            ctl(r"^1 0 0 0 (.*# immature males)", r"1 0 0 1 \1"),
            ctl(r"^(3 0 0 0 .*# immature females\n)", r"\g<1>5\n"),
            ctl(r"^(.*# log offset, immature males\n)", r"\g<1>0.2 -1 1 0 0 1 4\n"),
        ],
    ),
    "catchability in blocks and with deviations; mirrored added CV": (
        SMBKC,
        [
            *THIRD_BLOCKS,
            ctl(r"^0 1 1 0 0 0 0 0 0 1 # trawl", "0 1 1 0 0 0 0 13 3 0.1 # trawl"),
            ctl(r"^0 1 1 0 0 0 0 0 0 1 # pot", "0 1 1 0 1 0 0 0 0 1 # pot"),
            ctl(r"^(0.004 0 5 .*\n)", r"\1\1"),
            ctl(r"^0 0 0 0 0 0 1\n(# start.*\n).*\n.*\n", r"1 0 0 0 0 0 1\n\g<1>0.2 0.001 10 0 0 10 4\n"),
        ],
    ),
    "selectivity by class, then constant": (BBRKC, trawl_selectivity(1, rows(0.1, 0.2, 0.4, 0.6), 4)),
    "selectivity with 50% and 95% sizes": (BBRKC, trawl_selectivity(3, rows(120, 150))),
    "double normal selectivity": (BBRKC, trawl_selectivity(4, rows(25, 140, 30))),
    "flat selectivity": (BBRKC, trawl_selectivity(6, "")),
    "falling selectivity": (BBRKC, trawl_selectivity(8, rows(170, 0.05, 0.1, 0.3), 2)),
    "spline selectivity": (BBRKC, trawl_selectivity(9, rows(70, 110, 155, phase=-1) + rows(0.1, 0.4, 0.9), 3)),
    "one-parameter selectivity": (BBRKC, trawl_selectivity(10, rows(0.1))),
    "spline selectivity with flat ends": (
        BBRKC,
        trawl_selectivity(12, rows(80, 110, 145, phase=-1) + rows(0.1, 0.4, 0.9), 3),
    ),
    "stacked logistic selectivity": (BBRKC, trawl_selectivity(13, rows(0.3, 90, 5, 140, 8))),
    "rising normal selectivity": (BBRKC, trawl_selectivity(14, rows(30, 150))),
    "mirrored selectivity": (BBRKC, trawl_selectivity(-1, "")),
    "fixed selectivity": (
        SMBKC,
        [
            ctl(r"^0 3 3 0 0 ", "0 11 3 0 0 "),
            ctl(r"^.*# trawl bycatch, \d\d%.*\n", ""),
            ctl(r"^(.*# pot retention, 95%.*\n)", r"\g<1>" + "0 0.6 1\n" * 20 + "0.3 0.8 1\n" * 19),
        ],
    ),
    "relative selectivity blocks": (
        BBRKC,
        [ctl(r"^\S+ \S+ \S+ 0 \S+ \S+ 5 0 # from 1982", "1.02 0.5 2 0 0.5 2 5 1 # from 1982")],
    ),
    "maximum retention": (
        BBRKC,
        [
            ctl(r"^0 (0 0 0 0 0 # no free asymptote)", r"1 \1"),
            ctl(r"^(.*# pot retention, male: spread\n)", r"\g<1>0.9 0.1 1 0 0 1 4" + STILL),
        ],
    ),
    "gamma size growth": (BBRKC, [ctl(r"^3 3 ([02] #)", r"4 3 \1")]),
    "normal growth": (BBRKC, [ctl(r"^3 3 ([02] #)", r"8 3 \1")]),
    "linear gamma increments": (SNOW, [ctl(r"^4 1 0 ", "3 1 0 "), ctl(r"^(0.25 0.01 3 0 0.01 3) -3", r"\1 3")]),
    "gamma growth data": (SNOW, [("dat", r"^1 (# increments with a CV)", r"4 \1")]),
    "power growth": (SNOW, snow_growth(3, 4, *[rows(0.42, 0.95) + "-1 -3 3 0 0 1 3" + STILL] * 2)),
    "power growth through two sizes": (
        SNOW,
        snow_growth(3, 5, *[rows(25, phase=-1) + rows(33) + rows(100, phase=-1) + rows(125, 0.4)] * 2),
    ),
    "recruit sizes by density": (
        BBRKC,
        [ctl(r"^0 (# gamma distribution of)", r"1 \1"), ctl(r"^72.5 55 100 1", "4 1 100 1")],
    ),
    "length-weight curve": (
        BBRKC,
        [ctl(r"^2 (# weights are listed\n).*\n.*\n", r"1 \g<1>4.03e-10 3.141334\n4.08e-10 3.127956\n")],
    ),
    "compositions by shell": (
        BBRKC,
        [("dat", r"^(19\d\d 1 5 1 0) 0 ", r"\1 1 "), ("dat", r"^(20\d\d 3 1 1 [01]) 0 (0 \S+ 0)", r"\1 2 \2")],
    ),
    "two shell conditions with terminal molt": (
        SNOW,
        [
            ("dat", r"^1 (# shell states)", r"2 \1"),
            ("dat", r"^(19\d\d 2 1) 1 0 0 0 100", r"\1 0 0 2 0 100"),
            ctl(r"^(# log numbers in 1982.*\n)((?:.*\n){22})", r"\1\g<2>" + ("9 -20 25 0 -20 25 -1" + STILL) * 22),
        ],
    ),
    "maturity without terminal molt": (SNOW, [ctl(r"^1 (# molting stops)", r"0 \1")]),
    "functional maturity": (
        SNOW,
        [ctl(r"^0 (# functional maturity off)", r"1 \1"), ctl(r"^(1 ){21}1$", "0 " * 12 + "1 " * 10)],
    ),
    "fixed sex ratio and female weight": (
        BBRKC,
        [ctl(r"^2 (#.*\n)0.5 ", r"-1 \g<1>0.45 "), ctl(r"^1( # class the prop.*\n)1", r"1\g<1>0.7")],
    ),
    "Tier 3 for a Tier 4 stock": (
        SMBKC,
        [("prj", r"^4 # tier", "3 # tier"), ("prj", r"^2013 ", "2010 "), ("prj", r"^0.35 ", "0.4 ")],
    ),
    "Tier 4 for a Tier 3 stock": (BBRKC, [("prj", r"^3 # tier", "4 # tier"), ("prj", r"^1 # gamma", "0.8 # gamma")]),
    "two directed fleets, averaged years": (
        BBRKC,
        [("prj", r"^0 1 1 1 1 1", "0 1 1 0 1 1"), ("prj", r"^2019 2019", "1983 2010")],
    ),
    "closure": (SMBKC, [("prj", r"^0.25 # beta", "0.9 # beta")]),
}


def edited(base, edits, folder):
    """A copy of a folder of tests/data, with edits."""
    folder.mkdir(exist_ok=True)
    for source in (DATA / base).iterdir():
        text = re.sub(r"(?m)^ +| +$", "", re.sub(" +", " ", source.read_text()))
        for ending, old, new in edits:
            if source.suffix == f".{ending}" and source.name != "gmacs.dat":
                text, count = re.subn(old, new, text, flags=re.MULTILINE)
                assert count, f"{old} is not in {source.name}"
        (folder / source.name).write_text(text)
    return folder


def write_variant(name, folder):
    """The edited folder, with a gmacs.par near the original's mode."""
    base, edits = VARIANTS[name]
    original, stock = bayescrab.load(DATA / base), bayescrab.load(edited(base, edits, folder))
    mode, before = read_par(DATA / base / "gmacs.par", original), {slot.name: slot for slot in all_slots(original)}
    slots = {slot.name: slot for slot in all_slots(stock)}
    values = []
    for row in stock.tables.gmacs_parameters:
        slot = slots.get(row.parameter)
        value = 0.0 if slot is None else mode[slot.name] if before.get(slot.name) == slot else slot.start
        if slot and slot.bounds and "male_logit" not in slot.name:
            value += 0.02 * np.sin(row.position) * min(1, abs(value) + 0.003 + ("deviation" in slot.name))
            value = np.clip(value, slot.bounds[0] + 1e-4, slot.bounds[1] - 1e-4)
        values.append(value)
    (folder / "gmacs.par").write_text("\n".join(f"{value:.10g}" for value in values) + "\n")
    return folder
