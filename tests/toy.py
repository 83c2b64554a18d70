"""Two small, made-up stocks, written as folders for tests to edit."""

SIZE_SETTINGS = """\
format = 1
model = "size_structured"
name = "toy"
title = "Toy king crab"
units = "t"

[population]
years = [2010, 2019]
size_edges = [90, 105, 120, 135]

[seasons]
count = 2
growth = 2
recruitment = 2
mating = 2

[management]
tier = 4
directed = ["pot"]
reference_years = [2010, 0]

[initial]
form = "equilibrium"
log_recruits = { value = 13, bounds = [5, 20] }

[recruitment]
log_mean = { value = 13, bounds = [5, 20] }
log_sd = -0.5
classes = { male = 1 }
size_mean = 80
size_scale = 0.25

[growth.male]
form = "table"

[natural_mortality.male]
rate = 0.18

[fleets.pot]
handling_mortality = 0.2
[fleets.pot.selectivity.male]
form = "logistic"
size50 = 115
spread = 5

[fleets.survey.selectivity.male]
form = "one"

[catch.landings]
[indices.trawl]
catchability = 1
[compositions.trawl]

[fleets.pot.retention.male]
form = "logistic95"
size50 = 120
size95 = 123
"""
WALK_SETTINGS = """\
format = 1
model = "random_walk"
name = "walk"
units = "t"

[random_walk]
years = [2008, 2019]

[management]
natural_mortality = 0.18
survey_to_fishery = 0.25
fishery_to_mating = 0.375
reference_years = [[2008, 2014]]
"""
LANDINGS = [220, 230, 200, 210, 220, 230, 200, 210, 220, 230]
BIOMASS = [3000, 3200, 3400, 3000, 3200, 3400, 3000, 3200, 3400, 3000, 3200]
WALK_SURVEYS = {2008: 400, 2010: 700, 2012: 500, 2014: 300, 2016: 900}


def _table(header, rows):
    return "\n".join([header, *rows]) + "\n"


def _written(folder, files):
    folder.mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def size_toy(folder, more_settings="", last=2019):
    """Males in three classes, 2010 to `last`, with a survey that opens the year after."""
    catch = [
        f"landings,{year},1,pot,male,retained,{x},0.05,biomass"
        for year, x in zip(range(2010, last + 1), LANDINGS, strict=False)
    ]
    surveys = list(zip(range(2010, last + 2), BIOMASS, strict=False))
    indices = [f"trawl,{year},1,survey,male,{x},0.25,biomass" for year, x in surveys]
    sizes = [f"trawl,{year},1,survey,male,50,{25 + year % 3},25,50" for year, _ in surveys]
    files = {
        "stock.toml": SIZE_SETTINGS.replace("2019", str(last)) + more_settings,
        "catch.csv": _table("series,year,season,fleet,sex,type,value,cv,units", catch),
        "indices.csv": _table("series,year,season,fleet,sex,value,cv,units", indices),
        "compositions.csv": _table("series,year,season,fleet,sex,sample_size,90,105,120", sizes),
        "growth_matrix.csv": "from_size,90,105,120\n90,0.2,0.7,0.1\n105,0,0.4,0.6\n120,0,0,1\n",
        "maturity_at_size.csv": "sex,90,105,120\nmale,0,1,1\n",
        "season_mortality.csv": "season_1,season_2\n0.6,0.4\n",
        "weight_at_size.csv": "sex,90,105,120\nmale,0.00075,0.0012,0.0019\n",
    }
    return _written(folder / "toy", files)


def walk_toy(folder, more_settings="", last=2019, surveys=WALK_SURVEYS):
    """A random walk from 2008 to `last`, with a catch of 60 t a year."""
    catch = [f"{year},directed,pot,retained,legal,60,1,1" for year in range(2008, last + 1)]
    files = {
        "stock.toml": WALK_SETTINGS.replace("2019", str(last)) + more_settings,
        "catch.csv": _table("year,fishery,gear,type,category,value,handling_mortality,mature_male_share", catch),
        "survey.csv": _table("year,value,cv", [f"{year},{x},0.2" for year, x in surveys.items() if year <= last + 1]),
    }
    return _written(folder / "walk", files)
