"""What keeps a State strategy from applying to its stock."""

from collections.abc import Iterator

from bayescrab.stock.findings import Finding, unknown
from bayescrab.stock.numbers_unit import crab_per_unit
from bayescrab.stock.stock import TONNES_PER_UNIT, SizeStock


def strategy_problems(stock: SizeStock) -> Iterator[Finding]:
    if not (strategy := stock.state_strategy):
        return
    path = ("state_strategy",)
    if strategy.form in ("stepped", "dimmed") and not stock.population.females:
        yield path, f"the form {strategy.form!r} needs females"
    if strategy.units and stock.units not in TONNES_PER_UNIT:
        yield path, f"its constants are in {strategy.units}, but the stock's unit is not known: state it with --units"
    elif strategy.units and stock.tables.weight_at_size and not crab_per_unit(stock):
        yield path, f"its constants cannot be converted, since the weights at size are not a crab's in {stock.units}"
    rows = stock.rows("indices")
    fitted = [name for name in stock.indices if name in rows]
    if strangers := [name for name in strategy.surveys if name not in fitted]:
        yield (*path, "surveys"), unknown("index", strangers[0], fitted)
    elif strategy.surveys:
        seen = {row.sex for name in strategy.surveys for row in rows[name]}
        for sex in ("male",) if strategy.form == "proportional" else stock.population.sexes:
            if not seen & {sex, "all"}:
                yield (*path, "surveys"), f"none of these indices counts {sex}s"
