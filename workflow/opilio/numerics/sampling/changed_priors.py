"""A PyMC model with other priors, made from its graph, so that its equations stay written once."""

from collections.abc import Mapping
from typing import Any

import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pymc.model.fgraph import fgraph_from_model, model_free_rv, model_from_fgraph
from pymc.model.transform.basic import prune_vars_detached_from_observed
from pymc.pytensorf import toposort_replace

type ChangedPriors = Mapping[str, Any]
"""By variable, an unnamed distribution such as `pm.HalfNormal.dist(0.3)`."""


def with_priors(model: pm.Model, priors: ChangedPriors | None) -> pm.Model:
    """Each variable keeps its name and dims. One that was derived becomes free, and what it came from goes.

    Names that the model lacks are passed over, so that several models can share one mapping.
    """
    own = {name: prior for name, prior in (priors or {}).items() if name in model.named_vars}
    if not own:
        return model
    graph, copies = fgraph_from_model(model, inlined_views=True)
    replacements = []
    for name, prior in own.items():
        dims, alone = model.named_vars_to_dims.get(name, ()), pm.Model(model=None)
        drawn = alone.register_rv(change_dist_size(prior, [len(model.coords[dim]) for dim in dims]), name)
        free = model_free_rv(drawn, alone.rvs_to_values[drawn], alone.rvs_to_transforms[drawn], name, *dims)
        replacements.append((copies[model[name]], free))
    toposort_replace(graph, replacements, reverse=True)
    return prune_vars_detached_from_observed(model_from_fgraph(graph, mutate_fgraph=True))
