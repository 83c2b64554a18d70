"""The part of a PyMC model that its user wrote, as graphs of plain inputs with no stock and no randomness in them."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform
from pymc.logprob.utils import replace_rvs_by_values
from pymc.pytensorf import rvs_in_graph
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayescrab.errors import InputError
from bayescrab.model.pymc.stock_model import Tensor, joined

UNCOMPILED = "FAST_COMPILE"


def frozen(graphs: Sequence[Tensor]) -> list[Tensor]:
    """With pm.Data and the lengths of dimensions at their present values."""
    shared = [x for x in ancestors(graphs) if isinstance(x, SharedVariable) and isinstance(x.type, pt.TensorType)]
    return graph_replace(list(graphs), {x: pt.constant(x.get_value(), dtype=x.dtype) for x in shared}, strict=False)


def users(model: pm.Model, variables: Sequence[Tensor]) -> list[Tensor]:
    return [variable for variable in variables if variable.name not in joined(model).names]


def is_extended(model: pm.Model) -> bool:
    return bool(joined(model).expressions or users(model, [*model.basic_RVs, *model.potentials, *model.deterministics]))


def _is_positive(model: pm.Model, rv: Tensor) -> bool:
    """Whether the variable's transform proves that it is above zero, whatever its value on the unbounded scale."""
    transform = model.rvs_to_transforms[rv]
    if not isinstance(transform, IntervalTransform):
        return isinstance(transform, LogTransform | LogOddsTransform)
    lower = transform.args_fn(*rv.owner.inputs)[0]
    if lower is None or rvs_in_graph([lower := pt.as_tensor(lower)]):
        return False
    return bool(np.all(lower.eval(mode=UNCOMPILED) >= 0))


class UserGraph:
    """Everything is a function of `values`, the user's free variables on PyMC's unbounded scale, and of `from_stock`,
    which stand for those of the stock's tensors that the user's terms depend on."""

    def __init__(self, model: pm.Model) -> None:
        stock = joined(model)
        self.free = users(model, model.free_RVs)
        if discrete := [rv.name for rv in self.free if not rv.dtype.startswith("float")]:
            raise InputError(f"NUTS cannot sample the discrete {', '.join(discrete)}: sum them out, or use from_trace")
        random = [*self.free, *users(model, model.observed_RVs)]
        potentials, shown = users(model, model.potentials), [*self.free, *users(model, model.deterministics)]
        graphs = [*random, *potentials, *shown, *stock.expressions.values()]
        data = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs if rv.name in stock.names}
        reached = set(ancestors(graphs, blockers=[*stock.tensors.values(), *data]))
        self.from_stock = {name: tensor.type() for name, tensor in stock.tensors.items() if tensor in reached}
        cuts = {stock.tensors[name]: stand_in for name, stand_in in self.from_stock.items()}
        cut = dict(zip(graphs, graph_replace(graphs, cuts | data, strict=False), strict=True))
        mappings = {
            "rvs_to_values": {cut[rv]: model.rvs_to_values[rv] for rv in random},
            "rvs_to_transforms": {cut[rv]: model.rvs_to_transforms[rv] for rv in random},
        }

        def at_values(variables: Sequence[Tensor]) -> list[Tensor]:
            result = replace_rvs_by_values([cut[x] for x in variables], **mappings) if variables else []
            if rvs_in_graph(result):
                raise InputError("an expression uses a random variable that does not belong to this model")
            return frozen(result)

        self.values = [model.rvs_to_values[rv] for rv in self.free]
        self.expressions = at_values(list(stock.expressions.values()))
        self.shown = dict(zip((x.name for x in shown), at_values(shown), strict=True))
        densities = transformed_conditional_logp([cut[rv] for rv in random], **mappings) if random else []
        self.log_densities = [term.sum() for term in (*frozen(densities), *at_values(potentials))]
        with pytensor.config.change_flags(mode=UNCOMPILED):
            start = make_initial_point_fn(model=model, jitter_rvs=set())(0)
        self.initial_point = {name: np.asarray(x, dtype=float) for name, x in start.items()}  # the whole model's
        self.start = [self.initial_point[value.name] for value in self.values]
        # By position among the free variables: those whose distributions depend on each directly.
        parents = [set(ancestors(rv.owner.inputs, blockers=model.basic_RVs)) for rv in self.free]
        self.children = [[k for k, above in enumerate(parents) if rv in above] for rv in self.free]
        self._positive = [_is_positive(model, rv) for rv in self.free]
        self.multipliers: dict[int, Tensor] = {}  # by position, the sd that a rewritten value is PyMC's own times

    def divide_out_scales(self) -> None:
        """Rewrites each non-centred pair, a vector z that acts only as sd x z, so that its value is that product.

        All scales are then centred, and the sampler chooses the form that suits the data (see centring.py).
        This is a change of variables only if sd is above zero everywhere. So sd is a variable whose support is
        positive, or the exponential of any variable: a slope times a latent covariate is left as it is.
        """
        singles = [k for k, start in enumerate(self.start) if start.size == 1 and not self.children[k]]
        vectors = [k for k, start in enumerate(self.start) if start.size > 1]
        for k in singles if self.expressions else ():
            variable, reached = self.shown[self.free[k].name], set(ancestors(self.expressions))
            if set(ancestors([variable])) & {*self.from_stock.values(), *self.values} != {self.values[k]}:
                continue  # its bounds move with other variables
            candidates = [variable.sum()] if self._positive[k] else []
            for j in [j for j in vectors if {self.values[j], self.values[k]} <= reached]:
                for sd in (*candidates, pt.exp(variable.sum())):
                    if self._acts_as_product(k, j, sd):
                        self._centre(k, j, sd)
                        vectors.remove(j)
                        break

    def _acts_as_product(self, k: int, j: int, sd: Tensor) -> bool:
        results = pt.concatenate([x.ravel() for x in self.expressions])
        function = pytensor.function(self.values, [sd, results], mode=UNCOMPILED, on_unused_input="ignore")
        point = [np.asarray(x + 0.1 * np.cos(1 + np.arange(x.size)).reshape(x.shape)) for x in self.start]
        with np.errstate(all="ignore"):
            first_sd, first = function(*point)
            point[k] = np.asarray(point[k] + 0.3)
            second_sd, moved = function(*point)
            point[j] = point[j] * first_sd / second_sd
            restored = function(*point)[1]
        return (
            min(first_sd, second_sd) > 0
            and np.allclose(restored, first, rtol=1e-9)
            and not np.allclose(moved, first, rtol=1e-9)
        )

    def _centre(self, k: int, j: int, sd: Tensor) -> None:
        product = self.values[j].type(name=self.values[j].name)

        def rewritten(graphs: Sequence[Tensor]) -> list[Tensor]:
            return graph_replace(list(graphs), {self.values[j]: product / sd}, strict=False)

        self.start[j] = self.start[j] * sd.eval(
            dict(zip(self.values, self.start, strict=True)), mode=UNCOMPILED, on_unused_input="ignore"
        )
        self.expressions = rewritten(self.expressions)
        self.shown = dict(zip(self.shown, rewritten(list(self.shown.values())), strict=True))
        self.log_densities = [*rewritten(self.log_densities), -self.start[j].size * pt.log(sd)]
        self.values[j], self.multipliers[j] = product, sd
        self.children[k].append(j)
