"""The objective of a PyMC model that a user has extended: the stock's compiled program, calling the user's graph."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayescrab.engine.program import Floats
from bayescrab.engine.pytensor_call import GraphFunction, compiled
from bayescrab.engine.scalars import Number, NumberArray
from bayescrab.model.equations import Equations
from bayescrab.model.parameters.replacement import UNBOUNDED
from bayescrab.model.parameters.scales import Scales
from bayescrab.model.parameters.slots import Slot
from bayescrab.model.pymc.named import named_outputs
from bayescrab.model.pymc.stock_model import Tensor, joined
from bayescrab.model.pymc.user_graph import UserGraph
from bayescrab.model.target import Target

_MOST_HELD = 10  # a longer vector that other variables depend on is a layer of latent values, not a set of scales


def _of_one_vector(graphs: Sequence[Tensor], inputs: Sequence[tuple[Tensor, tuple[int, ...]]]) -> tuple[Tensor, Tensor]:
    """The inputs, of these shapes, as one vector x; and the graphs as one vector that depends on it."""
    ends = np.cumsum([0, *(int(np.prod(shape)) for _, shape in inputs)]).tolist()
    x = pt.vector("x", shape=(ends[-1],))
    pieces = {
        tensor: x[ends[k] : ends[k + 1]].reshape(shape).astype(tensor.dtype) for k, (tensor, shape) in enumerate(inputs)
    }
    flat = pt.concatenate([pt.as_tensor(graph).ravel().astype("float64") for graph in graphs])
    return x, graph_replace(flat, pieces, strict=False)


class ExtendedTarget(Target):
    """Points hold the stock's remaining parameters, then the user's free variables on PyMC's unbounded scale.

    With `centre`, a vector that acts only as sd x z is held as that product.
    """

    def __init__(self, model: pm.Model, centre: bool = True) -> None:
        self._record = record = joined(model).target
        super().__init__(joined(model).stock, record.priors, replaced=record.replaced)
        self.graph = graph = UserGraph(model)
        if centre:
            graph.divide_out_scales()
        self._replaced = [
            record.names[k] for name in joined(model).expressions for k in record.variables[name].positions.flat
        ]
        stock_slots = [slot for slot in record.slots if not slot.replaced]
        user_slots = [
            Slot(("model", rv.name), float(x), UNBOUNDED, label=k + 1 if start.shape else None)
            for rv, start in zip(graph.free, graph.start, strict=True)
            for k, x in enumerate(start.flat)
        ]
        self.values |= {slot.name: slot.start for slot in user_slots}
        self._estimate([*stock_slots, *user_slots])
        self._first_user = len(stock_slots)
        self.scales |= self._further_scales(list(joined(model).expressions))

        # What does not depend on the stock's results is computed before them, with the replaced parameters.
        stand_ins = set(graph.from_stock.values())
        late = [term for term in graph.log_densities if stand_ins & set(ancestors([term]))]
        early = [term for term in graph.log_densities if term not in late]
        self._inputs = [(value, start.shape) for value, start in zip(graph.values, graph.start, strict=True)]
        before = _of_one_vector([-sum(early, pt.constant(0.0)), *graph.expressions], self._inputs)
        self._before = GraphFunction(*before, 1 + len(self._replaced))
        arrays = self._from_stock(record.equations, record.numbers(record.symbols))
        self._inputs += [(tensor, array.shape) for tensor, array in zip(graph.from_stock.values(), arrays, strict=True)]
        self._after = GraphFunction(*_of_one_vector([-sum(late)], self._inputs), 1) if late else None

    def _further_scales(self, replaced_variables: Sequence[str]) -> Scales:
        """The user's variables that set the spread of others, whether the user's or the stock's."""
        graph, record = self.graph, self._record
        ends = np.cumsum([self._first_user, *(start.size for start in graph.start)]).tolist()
        positions = [list(range(ends[k], ends[k + 1])) for k in range(len(graph.start))]
        scales: Scales = {k: [] for k, name in enumerate(self.names) if name == "random_walk.process_sd"}
        spreads: Scales = dict(record.scales) | {
            k: [] for k, name in enumerate(record.names) if name == "random_walk.process_sd"
        }
        expressions = dict(zip(replaced_variables, graph.expressions, strict=True))
        for k, value in enumerate(graph.values):
            below = [position for child in graph.children[k] for position in positions[child]]
            fed = [
                j
                for j in spreads
                if record.slots[j].replaced and value in ancestors([expressions[record.slots[j].variable]])
            ]
            below += [
                self.names.index(record.names[i]) for j in fed for i in spreads[j] if not record.slots[i].replaced
            ]
            if (below or fed) and len(positions[k]) <= _MOST_HELD:
                scales |= {position: below if len(positions[k]) == 1 else [] for position in positions[k]}
        return {k: [j for j in below if j not in scales] for k, below in scales.items()}

    def _from_stock(self, model: Equations, numbers: dict[str, Number]) -> list[NumberArray]:
        """The stock's tensors that the user's graph needs."""
        record, names = self._record, self.graph.from_stock
        named = named_outputs(model, self.stock.years) if set(names) - set(record.variables) else {}
        point = np.array([numbers[name] for name in record.names], dtype=object)
        return [
            named[name].values if name in named else np.asarray(point[record.variables[name].positions])
            for name in names
        ]

    def _user_inputs(self, model: Equations, point: Sequence[Number]) -> list[Number]:
        return [
            *point[self._first_user :],
            *(x for array in self._from_stock(model, self.numbers(point)) for x in array.flat),
        ]

    def numbers(self, point: Sequence[Number]) -> dict[str, Number]:
        _, *replaced = self._before(point[self._first_user :])
        return super().numbers(point) | dict(zip(self._replaced, replaced, strict=True))

    def potentials(self, model: Equations, point: Sequence[Number]) -> dict[str, Number]:
        later = self._after(self._user_inputs(model, point))[0] if self._after else 0.0
        return super().potentials(model, point) | {"model": self._before(point[self._first_user :])[0] + later}

    @property
    def record(self) -> Target:
        return self._record

    def to_record(self, points: Floats) -> Floats:
        numbers = self.numbers(self.symbols)
        return self.evaluate({"point": [numbers[name] for name in self._record.names]}, points)["point"]

    @cached_property
    def _shown(self) -> tuple[Any, list[tuple[int, ...]]]:
        """A function from the user's inputs to their variables and deterministics, and the shapes of those."""
        graphs, zeros = (
            list(self.graph.shown.values()),
            {tensor: np.zeros(shape, tensor.dtype) for tensor, shape in self._inputs},
        )
        shapes = [tuple(x.shape.eval(zeros, mode="FAST_COMPILE", on_unused_input="ignore").tolist()) for x in graphs]
        x, y = _of_one_vector(graphs, self._inputs)
        return compiled([x], y), shapes

    def user_variables(self, points: Floats) -> dict[str, Floats]:
        """The user's free variables and deterministics as they wrote them, at points of shape (..., parameters)."""
        if not self.graph.shown:
            return {}
        (function, shapes), outputs = self._shown, {"x": self._user_inputs(self.equations, self.symbols)}
        flat = points.reshape(-1, points.shape[-1])
        batches = (self.evaluate(outputs, batch)["x"] for batch in np.array_split(flat, -(-len(flat) // 5000)))
        results = np.array([function(np.ascontiguousarray(x))[0] for batch in batches for x in batch])
        pieces = np.split(results, np.cumsum([int(np.prod(shape)) for shape in shapes])[:-1], axis=1)
        return {
            name: piece.reshape(points.shape[:-1] + shape)
            for name, piece, shape in zip(self.graph.shown, pieces, shapes, strict=True)
        }

    def judged(self, points: Floats) -> tuple[Floats, list[str]]:
        variables = self.user_variables(points)
        values, names = flattened({rv.name: variables[rv.name] for rv in self.graph.free}, points.shape[:-1])
        return np.concatenate([points[..., : self._first_user], values], axis=-1), [
            *self.names[: self._first_user],
            *names,
        ]


def flattened(variables: dict[str, Floats], draws: tuple[int, ...]) -> tuple[Floats, list[str]]:
    """Arrays of shape (*draws, ...) as one of shape (*draws, n), with a name for each column, counted from 0."""
    columns = {name: values.reshape(*draws, -1) for name, values in variables.items()}
    names = [f"{name}[{k}]" if x.shape[-1] > 1 else name for name, x in columns.items() for k in range(x.shape[-1])]
    return np.concatenate([np.empty((*draws, 0)), *columns.values()], axis=-1), names
