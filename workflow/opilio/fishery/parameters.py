"""A mixed model's parameters as a table, in the units of its covariates."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from opilio.mixed.effects import MixedFit


def parameter_table(fit: MixedFit, scales: Mapping[str, float], others: Mapping[str, float]) -> pd.DataFrame:
    """`scales` names the terms, with what each covariate was divided by. Only fixed effects have a standard error."""
    names, scale = list(scales), np.array(list(scales.values()))
    sd = np.sqrt(np.diag(fit.random_covariance))
    spread = {f"sd_{names[term]}": value / scale[term] for term, value in enumerate(sd)}
    if len(sd) == 2 and sd.all():
        spread["correlation"] = fit.random_covariance[0, 1] / sd.prod()
    fixed = pd.DataFrame({"parameter": names, "estimate": fit.fixed / scale, "se": fit.fixed_se / scale})
    return pd.concat([fixed, pd.DataFrame((spread | dict(others)).items(), columns=["parameter", "estimate"])])
