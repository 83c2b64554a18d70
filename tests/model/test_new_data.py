"""An objective with its data left open, against that of the stock traced whole with the same data."""

import numpy as np
import pytest

import bayescrab
from bayescrab.model.new_data import OpenTarget, row_key
from bayescrab.model.target import Target
from bayescrab.stock.edit import with_settings


def other_values(row, rng):
    if not hasattr(row, "values"):
        return row.model_copy(update={"value": row.value * rng.lognormal()})
    counts = rng.multinomial(12, rng.dirichlet(np.ones(len(row.values))))  # with empty bins, and empty tails
    return row.model_copy(update={"values": tuple((counts / 12).tolist())})


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("smbkc", {}),
        ("smbkc", {"likelihood": "multinomial", "tail": [0.1]}),
        ("smbkc", {"likelihood": "dirichlet_multinomial"}),
        ("smbkc", "state-space"),
        ("bbrkc", "state-space"),
    ],
)
def test_open_data_give_the_objective_and_gradient_of_a_whole_trace(name, changes):
    stock, rng = bayescrab.load(name), np.random.default_rng(1)
    if changes == "state-space":
        stock = stock.state_space()
    else:
        stock = stock.with_settings({"compositions": dict.fromkeys(stock.compositions, changes)})
    tables = {table: getattr(stock.tables, table) for table in ("catch", "indices", "compositions")}
    late = [row for rows in tables.values() for row in rows if row.year > 2005 and getattr(row, "value", 1)]
    opened = OpenTarget(Target(stock), set(map(row_key, late)))
    for _ in range(2 if name == "smbkc" else 1):
        new = {row_key(row): other_values(row, rng) for row in late}
        whole = Target(
            with_settings(stock, {}, **{x: [new.get(row_key(r), r) for r in rows] for x, rows in tables.items()})
        )
        point = np.clip(whole.given + rng.normal(0, 0.01, len(whole.given)), whole.lower + 1e-6, whole.upper - 1e-6)
        (value, gradient), expected = (
            opened.with_data(new).objective.with_gradient(point),
            whole.objective.with_gradient(point),
        )
        assert value == pytest.approx(expected[0], rel=1e-10)
        assert gradient == pytest.approx(expected[1], rel=1e-7, abs=1e-6)
