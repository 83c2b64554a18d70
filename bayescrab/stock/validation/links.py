"""Which years of which covariates a stock's links need, and what is wrong with them."""

from collections.abc import Iterator

from bayescrab.stock.findings import Finding, Path, unknown
from bayescrab.stock.settings.parameter import Link, Parameter, years_in
from bayescrab.stock.stock import SizeStock, Stock
from bayescrab.stock.walk import parameters


def links(stock: Stock) -> Iterator[tuple[Path, Link]]:
    """Each link, with the path of its parameter."""
    for path, parameter in parameters(stock):
        if isinstance(parameter, Parameter):
            yield from ((path, link) for link in parameter.links)


def column(stock: SizeStock, name: str) -> dict[int, float]:
    """A covariate by year, whatever the letter case of its name."""
    return {row.year: row.value for row in stock.tables.covariates if row.name.lower() == name.lower()}


def linked_years(stock: SizeStock, path: Path, link: Link) -> list[int]:
    """The years in which the link acts: those of its `years`, if given, in which its parameter is used."""
    years = set(stock.years)
    observations = (*stock.tables.indices, *stock.tables.compositions)
    if path[0] == "fleets":
        years |= {row.year for row in observations if row.fleet == path[1]}
    elif path[0] == "indices":
        sharing = {name for name, index in stock.indices.items() if getattr(index, f"{path[2]}_as") == path[1]}
        years = {row.year for row in stock.tables.indices if row.series in (path[1], *sharing)}
    if link.years:
        years &= {year for span in link.years for year in years_in(span, stock.survey_years)}
    return sorted(years)


def missing_years(stock: SizeStock, path: Path, link: Link) -> list[int]:
    """The years of the covariate that the link needs, and covariates.csv lacks."""
    known = column(stock, link.covariate)
    return [year - link.lag for year in linked_years(stock, path, link) if year - link.lag not in known]


def standard_values(stock: SizeStock, path: Path, link: Link) -> list[float]:
    """The recorded values whose mean and SD standardise the covariate: those the link uses, or of `standard_years`."""
    years = [year - link.lag for year in linked_years(stock, path, link)]
    if link.standard_years:
        years = list(range(link.standard_years[0], link.standard_years[1] + 1))
    known = column(stock, link.covariate)
    return [known[year] for year in years if year in known]


def _fewest_values(link: Link) -> int:
    """A spline needs one for each knot, and an SD needs two."""
    return link.count + 1 if link.form == "spline" else 2 if link.standardise else 0


def redundant_terms(stock: SizeStock) -> Iterator[Finding]:
    """A covariate of n different values determines a polynomial of degree n - 1 at most."""
    for path, link in links(stock):
        known = column(stock, link.covariate)
        values = {known.get(year - link.lag, ("estimated", year)) for year in linked_years(stock, path, link)}
        if link.form == "polynomial" and 1 < link.count >= len(values) > 0:
            yield (*path, "links"), (
                f"{link.covariate} has {len(values)} different value(s) in the link's years, so its "
                f"{'square' if link.count == 2 else f'power {link.count}'} is redundant: only the priors and bounds "
                "tell that coefficient from the others"
            )  # fmt: skip


def link_problems(stock: SizeStock) -> Iterator[Finding]:
    names = sorted({row.name for row in stock.tables.covariates})
    for path, link in links(stock):
        where = (*path, "links")
        if not column(stock, link.covariate):
            yield where, unknown("column of covariates.csv", link.covariate, names)
        elif (missing := missing_years(stock, path, link)) and link.missing == "refuse":
            yield (
                where,
                f"covariates.csv has no {link.covariate} for {', '.join(map(str, missing))}: "
                'add the values, write missing = "estimate", or limit the link\'s years',
            )
        elif len(set(standard_values(stock, path, link))) < _fewest_values(link):
            yield where, f"{link.covariate} has too few different values in the link's years to be standardised"
        if path[0] == "natural_mortality" and stock.natural_mortality[str(path[1])].follows:
            yield where, "a group that follows another has no links of its own"
