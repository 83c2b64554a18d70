"""A small made-up stock, written as GMACS files in each layout.

It has two sexes, four classes, the years 2001-2008, a pot fishery in the second of three seasons and a trawl survey.
The text is built here from the layouts' descriptions, and shares nothing with the reader's table of them.
"""

LAYOUTS = {
    **{"A": "2.20.14", "B": "2.20.25", "C": "2.20.31a", "D": "2.20.32b", "E": "2.20.33a"},
    **{"F": "2.20.34c", "G": "2.20.39", "H": "2.20.47", "I": "3.00.02"},
}
STILL = "0 0 0 0 0 0 0.3"  # the columns for change over time
MALES, FEMALES = [0.1, 0.3, 0.4, 0.2], [0.2, 0.2, 0.1, 0.0]  # every sample of the catch, of 40 and of 10 crab


def lines(*parts):
    return "\n".join(str(part) for part in parts if part not in (None, False, ""))


def table(rows):
    return lines(*(" ".join(map(str, row)) for row in rows))


def starter(layout, last, peel, maturity, units):
    names, jitter = "crab.dat\ncrab.ctl\ncrab.prj", "0 0 0.1" if layout >= "F" else "0 0.1"
    if layout < "I":
        return lines(names, f"{units} thousands toy", jitter, "1 1 1 1 1", peel or "0", "10 -1 1 0 0", 9999)
    dimensions = lines(f"2001 {last} 3 2 {1 + maturity} {1 + maturity} 4", "60 80 100 120 140", "4 4", "2 pot trawl")
    run = lines(f"{units} thousands", "10 -1 0 0", f"{peel} 5", "1 mse.dat", jitter, "1 1 1 1 1 1")
    return lines("toy", names, dimensions, "1 1 1", "3 3 3 1", run, 9999)


def catch(layout, years):
    retained = table([year, 2, 1, 1, 20 + year % 3, 0.05, 1, 1, 1, 0, 0.2] for year in years)
    discarded = table([year, 2, 1, 2, 2 + year % 2, 0.3, 2, 1, 1, 0, 0.2] for year in years)
    counts = f"{len(years)} {len(years)} # rows of catch"
    return lines("0 # catch", layout >= "G" and "0 # effort", 2, counts, retained, discarded)


def data(layout, last, maturity, growth, ogives, environment):
    years = range(2001, last + 1)
    dimensions = lines(
        f"2001 {last} 3 2 2 {1 + maturity} {1 + maturity} 4",
        *("3 3 3 1", "4 4", "60 80 100 120 140", "1\n0.3 0.2 0.5 # shares of M", "pot trawl", "1 1 1"),
    )
    surveys = [*years, last + 1]
    indices = table(
        [k, year, 1, 2, k, 0, 400 // k + 10 * (year % 4), 0.2, 1, 0, *[k] * (layout >= "C")]
        for k in (1, 2)
        for year in surveys
    )
    samples = table(
        [year, 2, 1, sex, 0, 0, 0, size, *shares]
        for sex, size, shares in ((1, 40, MALES), (2, 10, FEMALES))
        for year in years
    )
    return lines(
        layout < "I" and dimensions,
        catch(layout, years),
        *("0 # indices", 2, "1 1", f"{2 * len(surveys)} # rows of indices", indices, layout >= "C" and 999),
        *("0 # compositions", 2, f"{len(years)} {len(years)} # rows of compositions", "4 4", samples),
        *(growth, layout >= "G" and ogives, environment, 9999),
    )


def control(layout, last, maturity):
    def leading(start, lower, upper, phase, name):
        row = f"0 0 1 {phase} {STILL}" if layout >= "D" else f"{phase} 0 0 1"
        return f"{start} {lower} {upper} {row} # {name}"

    def parameter(start, phase, name):
        return f"{start} {start / 4:g} {start * 2} 0 0 1 {phase} {STILL} # {name}"

    zero, groups, terminal_molt = 5 if layout >= "C" else 6, 2 + 2 * maturity, f"{int(maturity)} # terminal molt"
    general = lines(
        *(f"2001 {last}", layout < "I" and terminal_molt, "2 -1 0.5", "0 1 # unfished", "1 # weight of males"),
        *("0 # stock-recruit", "1 30 3", "0 0 0 0", layout >= "C" and "0", layout == "I" and terminal_molt),
        layout >= "E" and "0 # copy growth",
    )
    thetas = [(5, 0, 12, 1, "R0"), (4, 0, 12, -1, "Rini"), (5, 0, 12, -1, "Rbar"), (75, 60, 100, -1, "size")]
    thetas += [(1, 0.1, 5, -1, "scale"), (0, -1, 1, -1, "female size"), (0, -1, 1, -1, "female scale")]
    thetas += [(-0.5, -3, 1, -1, "sigma"), (0.7, 0.2, 1, -1, "steepness"), (0, 0, 1, -1, "rho")]
    growth = [(20, "male alpha"), (0.02, "male beta"), (2, "male scale"), (12, "female alpha"), (0.02, "female beta")]
    growth += [(2, "female scale"), (130, "male molt"), (0.1, "male cv"), (110, "female molt"), (0.1, "female cv")]
    return lines(
        *("2", "1 1", "2003 2006", "2005 0", layout >= "D" and "0 # treatments", general),
        *(leading(*row) for row in thetas),
        *("2", *["0.5 1 2 3"] * groups, "0 0 1 1\n0 1 1 1", "0 0 1 1\n0 0 0 0", "2 2", "0"),
        *("3 1 0 # male growth", "3 1 0 # female growth", "2 0\n2 0", maturity and "0 0\n0 0"),
        *(parameter(start, -1, name) for start, name in growth),
        maturity and "0.1 0.4 0.7 0.9\n0.3 0.6 0.9 1",
        *["0 0 0 0 0 0 0 0 0 0 0 0.3 0"] * groups,
        *["0.25 0.1 1 0 0 1 -1"] * groups,
        layout == "I" and "1\n0.3 0.2 0.5 # shares of M",
        *("0 0", "2 2 # selectivity\n2 2", "0 0", "0 0\n0 0", "0 0\n0 0", "0 0\n0 0"),
        *("1 0", f"2 {zero} # retention\n{zero} {zero}", "1 0\n0 0", "0 0\n0 0", "0 0\n0 0"),
        *(parameter(100, 2, "pot size"), parameter(8, -1, "pot spread"), parameter(70, -1, "trawl size")),
        *(parameter(9, -1, "trawl spread"), parameter(110, -1, "retained size"), parameter(4, -1, "retained spread")),
        *["0 1 1 0 0 0 0 0 0 0.3"] * 2,
        *("0.9 0.1 2 0 0 1 -1", "0.6 0.1 2 0 0 1 2"),
        *["0 0 0 0 0 0 0.3"] * 2,
        *("0.1 0.01 1 0 0 1 -1", "0.4 0.01 1 0 0 1 -1"),
        *("0.2 0.5 1 50 1 1 -10 4 -10 10 -10 10", "0 0 1 50 -1 -1 -10 4 -10 10 -10 10"),
        *("1 1 # likelihoods", "0 0 # pooled", layout >= "B" and "0 0", "1 1 # joined", "1 1 # bases", "1 1", "1 1"),
        *(layout >= "B" and "0 0", "1 0.1 5 0 0.1 5 -1"),
        *("1 # tagging", "1 1", "1 1 0 0\n0 0 0 0", "10000 0 0 0 0 0 0 0 0 0 0 0 1", 9999),
    )


def projection(layout, last):
    return lines(
        *("0", layout >= "H" and "1 # MEY", "0 1 # directed", "0 0", "0 0", "2003 0", "0 0", "0 0", "0", "0 0"),
        *("0.35", "3 # tier", "0.1 0.25 1 0.8 0", layout < "I" and last + 5, "1 1 0.2", "1 1 -1", "0 " * 13),
        *("1 5 2001 2004", "100 0.6 0 0", "1 0", "0", layout >= "H" and "1 1 1 1\n1 1\n9 9\n1", "1 0", 9999),
    )


def write(
    folder,
    layout="E",
    *edits,
    last=2008,
    peel=0,
    maturity=False,
    units="t",
    growth="0\n0",
    ogives="0",
    environment="0\n0 # series",
):
    """Each edit is (old, new), and replaces the first `old` in whichever file has it."""
    texts = {
        "gmacs.dat": starter(layout, last, peel, maturity, units),
        "crab.dat": data(layout, last, maturity, growth, ogives, environment),
        "crab.ctl": control(layout, last, maturity),
        "crab.prj": projection(layout, last),
    }
    for old, new in edits:
        [name] = [name for name, text in texts.items() if old in text]
        texts[name] = texts[name].replace(old, new, 1)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text + "\n")
    return folder


def line_of(path, text):
    return path.read_text().partition(text)[0].count("\n") + 1
