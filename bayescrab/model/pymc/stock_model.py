"""A stock in a PyMC model."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescrab.engine.program import compile_program
from bayescrab.engine.pytensor_op import as_tensor
from bayescrab.errors import InputError
from bayescrab.model.parameters.replacement import can_be_yearly, slots_named
from bayescrab.model.parameters.slots import Slot, all_slots, yearly_name
from bayescrab.model.pymc.distributions import add_likelihood
from bayescrab.model.pymc.named import named_outputs
from bayescrab.model.pymc.prior_variables import add_prior
from bayescrab.model.target import Target
from bayescrab.stock import Stock

type Tensor = Any  # PyTensor has no types that mypy can follow
type Start = Mapping[str, tuple[float, float]]  # by parameter: where chains start, and about how far they may be moved


class Joined(NamedTuple):
    """What `join` leaves on the model, as its attribute `bayescrab`."""

    stock: Stock
    target: Target
    expressions: dict[str, Tensor]  # by the posterior variable of each replaced parameter, on the scale of estimation
    tensors: dict[str, Tensor]  # the stock's free variables and named outputs
    names: frozenset[str]  # of all that the stock put in the model


def joined(model: pm.Model) -> Joined:
    if not isinstance(getattr(model, "bayescrab", None), Joined):
        raise InputError(
            "this model has no stock in it: call stock.model() inside it. A copy made by pm.do, pm.observe or "
            "model.copy() has lost its stock; fix or replace a parameter with stock.model(parameters=...) instead"
        )
    return model.bayescrab


def _as_tensor(name: str, expression: Any) -> tuple[Tensor, tuple[int, ...]]:
    """With its shape."""
    try:
        tensor = pt.as_tensor_variable(getattr(expression, "values", expression)).astype("float64")
    except (TypeError, ValueError, NotImplementedError):
        raise InputError(f"{name}: give a number, an array or a PyTensor expression, not {expression!r:.60}") from None
    return tensor, tuple(tensor.shape.eval(mode="FAST_COMPILE").tolist())


def _expressions(stock: Stock, parameters: Mapping[str, Any]) -> tuple[dict[str, bool], dict[str, Tensor]]:
    """Which slots are replaced and whether by year; and each replaced slot's value, on the scale of estimation."""
    every, years = all_slots(stock), stock.years
    replaced: dict[str, bool] = {}
    values: dict[str, Tensor] = {}

    def put(slot: Slot, name: str, value: Tensor) -> None:
        values[name] = pt.log(value) if slot.is_log else value

    for name, expression in parameters.items():
        slots, (tensor, shape) = slots_named(name, every), _as_tensor(name, expression)
        may_be_yearly = len(slots) == 1 and can_be_yearly(stock, slots[0])
        count = len(years) if may_be_yearly else len(slots)
        if shape not in ((), (1,), (count,)):
            several = f"one for each year of {years[0]}-{years[-1]}" if may_be_yearly else "one for each of its entries"
            allowed = f"one value, or {several}: shape ({count},)" if count > 1 else "one value"
            raise InputError(f"{name} takes {allowed}, not shape {shape}")
        yearly = may_be_yearly and shape == (count,)
        for k, slot in enumerate(slots):
            if slot.name in replaced:
                raise InputError(f"{slot.name} is replaced twice")
            replaced[slot.name] = yearly
            put(slot, slot.name, tensor[k] if len(slots) > 1 and shape == (count,) else tensor.mean())
        if yearly:
            put(slots[0], yearly_name(slots[0].path, years[0]), tensor)
    return replaced, values


def _replaced_variables(target: Target, values: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Grouped as the posterior has them. A yearly vector stands in `values` under the name of its first year."""
    variables = {}
    for name, (positions, _) in target.variables.items():
        slots = [target.slots[k] for k in positions.flat]
        if slots[0].replaced:
            is_whole = slots[0].path[-1] == "by_year" or not positions.shape
            variables[name] = values[slots[0].name] if is_whole else pt.stack([values[slot.name] for slot in slots])
    return variables


def _run(target: Target, outputs: Mapping[Any, Any], point: Tensor) -> dict[Any, Tensor]:
    """Arrays of symbolic numbers as tensors, all from one op."""
    arrays = {key: np.asarray(value, dtype=object) for key, value in outputs.items()}
    flat = as_tensor(compile_program(target.symbols, [x for array in arrays.values() for x in array.flat]), point)
    pieces = pt.split(flat, [array.size for array in arrays.values()], n_splits=len(arrays))
    return {key: piece.reshape(array.shape) for (key, array), piece in zip(arrays.items(), pieces, strict=True)}


def _check_room(model: pm.Model, names: set[str], coords: Mapping[str, Any]) -> None:
    faults = [f"the model's {name!r} has a name that the stock needs" for name in sorted(names & set(model.named_vars))]
    faults += [
        f"the model's dimension {name!r} must be the stock's, {labels[0]} to {labels[-1]}, or have another name"
        for name, labels in coords.items()
        if name in model.coords and list(model.coords[name] or ()) != list(labels)
    ]
    if hasattr(model, "bayescrab"):
        faults = ["the model has a stock in it already"]
    if model.name or model.parent:
        faults = ["a stock joins a model that has no name and is not nested in another"]
    if faults:
        raise InputError(*faults)


def join(
    model: pm.Model, stock: Stock, priors: str, parameters: Mapping[str, Any], find_start: Callable[[], Start]
) -> None:
    """Parameters become free variables, data observed variables, and penalties potentials.

    One op runs the population. The potential "constants" makes the log density, without the Jacobians of PyMC's
    transforms, equal to minus the objective and to a run's `lp`.
    """
    replaced, values = _expressions(Target(stock, priors).stock, parameters)
    target = Target(stock, priors, replaced=replaced)
    expressions, equations = _replaced_variables(target, values), target.equations
    named, potentials = named_outputs(equations, stock.years), target.potentials(equations, target.symbols)
    labelled: list[Any] = [*target.variables.values(), *equations.series, *named.values()]
    coords = {dimension: labels for part in labelled for dimension, labels in part.coords.items()}
    _check_room(model, {*named, *target.variables, *potentials, "constants"} - set(expressions), coords)
    before, start = set(model.named_vars), find_start()
    model.add_coords({name: labels for name, labels in coords.items() if name not in model.coords})

    variables, offset = {}, 0.0
    for name, (positions, axes) in target.variables.items():
        if name in expressions:
            variables[name] = expressions[name]
            if name not in before:
                pm.Deterministic(name, expressions[name], dims=tuple(axes) or None)
            continue
        slots = [target.slots[k] for k in positions.flat]
        centre, spread = np.transpose([start[slot.name] for slot in slots]).reshape(2, *positions.shape)
        variables[name], constant = add_prior(name, slots, tuple(axes), np.asarray(centre), spread, target.jacobian)
        offset += constant
    order = np.argsort(np.concatenate([positions.ravel() for positions, _ in target.variables.values()]))
    point = pt.concatenate([pt.atleast_1d(variable) for variable in variables.values()])[order]

    needed = {(series.variable, name): x for series in equations.series for name, x in series.parameters().items()}
    terms = _run(target, needed | {("potential", name): x for name, x in potentials.items()}, point)
    for series in equations.series:
        offset += add_likelihood(series, {name: x for (owner, name), x in terms.items() if owner == series.variable})
    for name in potentials:
        pm.Potential(f"{name}.penalty" if name in model.named_vars else name, -terms["potential", name])
    pm.Potential("constants", pt.constant(float(offset), dtype="float64"))

    tensors = {name: variable for name, variable in variables.items() if name not in expressions}
    for name, tensor in _run(target, {name: x.values for name, x in named.items()}, point).items():
        dims = tuple(named[name].coords)
        if dims == ("year",):
            tensors[name] = pm.Deterministic(name, tensor, dims=dims)
        else:  # too large to keep for every draw unasked
            tensors[name] = tensor.copy(name)
            model.add_named_variable(tensors[name], dims)
    model.bayescrab = Joined(stock, target, expressions, tensors, frozenset(set(model.named_vars) - before))
