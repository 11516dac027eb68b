"""Write every method's biomass and harvest rate on one footing, and check each pair of methods."""

from collections.abc import Iterator
from dataclasses import asdict, fields
from itertools import combinations

import numpy as np
import pandas as pd

from opilio.comparison.agreement import FALSE_ALARM, Agreement, Series, agreement
from opilio.comparison.footing import BOUNDED, harvest_rate
from opilio.config.comparison import ComparisonPlan
from opilio.io.write import write_table
from opilio.steps.comparison.views import Views
from opilio.steps.job import Job

_COLUMNS = ["year", "quantity", "method", *BOUNDED, "unit", "source", "landings_assumed"]
_PAIR_COLUMNS = ["quantity", "method", "other_method", *(field.name for field in fields(Agreement)), "p_value"]
_FITTED_JOINTLY = ("habitat", "depletion", "delury", "production")


def run(job: Job) -> None:
    stages = Views(job, ComparisonPlan.model_validate(job.settings["plan"]))
    views, footing = stages.by_method(), stages.footing
    pairs = pd.DataFrame(
        [
            {"quantity": quantity, "method": first, "other_method": second, "p_value": found.p_value} | asdict(found)
            for quantity, first, second, found in (*_pairs(views, stages), *_residual_pairs(views, stages))
            if found
        ],
        columns=_PAIR_COLUMNS,
    )
    checks = pd.DataFrame({"stage": "comparison", "subject": pairs.method + " against " + pairs.other_method}).assign(
        check=np.where(pairs.quantity == "residual", "residual_estimates_agree", "estimates_agree"),
        value=pairs.p_value,
        limit=FALSE_ALARM,
        passed=pairs.p_value >= FALSE_ALARM,
    )
    tables = {
        "estimates_compared": pd.DataFrame(list(_rows(views, stages)), columns=_COLUMNS),
        "estimates_agreement": pairs,
        "estimates_footing": pd.DataFrame([asdict(footing) | {"survival": footing.survival}]),
        "estimates_left_out": pd.DataFrame(stages.left_out, columns=["method", "year", "reason"]),
        "checks": checks,
    }
    for name, table in tables.items():
        write_table(table, job.output("folder") / f"tables/{name}.csv")


def _main_quantity(plan: ComparisonPlan) -> str:
    return "biomass" if plan.unit == "t" else "abundance"


def _rows(views: dict[str, pd.DataFrame], stages: Views) -> Iterator[dict]:
    quantities = {(_main_quantity(stages.plan), stages.plan.unit): views}
    if stages.footing.survey_timing != "unrelated":
        rates = {method: harvest_rate(view, stages.landings.landings_t) for method, view in views.items()}
        quantities["harvest_rate", "fraction"] = rates
    assumed = set(stages.landings.index[stages.landings.assumed.eq(True)])
    for (quantity, unit), by_method in quantities.items():
        for method, view in by_method.items():
            source = "published" if method == "published" else "survey"
            for year, bounded in view.iterrows():
                labels = {"year": year, "quantity": quantity, "method": method, "unit": unit, "source": source}
                yield labels | dict(bounded) | {"landings_assumed": quantity == "harvest_rate" and year in assumed}


def _pairs(views: dict[str, pd.DataFrame], stages: Views) -> Iterator[tuple[str, str, str, Agreement | None]]:
    """Harvest rates share their landings, so they would only repeat the gaps in biomass."""
    for pair in combinations(views, 2):
        scaled = "delury" in pair and stages.footing.conversion_factor != 1
        first, second = (Series(views[method], method in _FITTED_JOINTLY) for method in pair)
        yield _main_quantity(stages.plan), pair[0], pair[1], agreement(first, second, level_is_fitted=scaled)


def _residual_pairs(views: dict[str, pd.DataFrame], stages: Views) -> Iterator[tuple[str, str, str, Agreement | None]]:
    """What the fishery left needs no conversion, and an error of so many tonnes is a larger share of it."""
    if "depletion" in views and (residual := stages.residual_views()):
        method, surveyed, modelled = residual
        yield "residual", method, "depletion", agreement(Series(surveyed, False), Series(modelled, True))
