"""Write every method's biomass and harvest rate on one footing, and check each pair of methods."""

from collections.abc import Iterator
from dataclasses import asdict, fields
from itertools import combinations

import numpy as np
import pandas as pd

from opilio.comparison.agreement import FALSE_ALARM, Agreement, Series, agreement, unjudged_years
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
            sources = views[method].get("source", pd.Series("survey", view.index))
            for year, bounded in view[BOUNDED].iterrows():
                labels = {"year": year, "quantity": quantity, "method": method, "unit": unit, "source": sources[year]}
                yield labels | dict(bounded) | {"landings_assumed": quantity == "harvest_rate" and year in assumed}


def _pairs(views: dict[str, pd.DataFrame], stages: Views) -> Iterator[tuple[str, str, str, Agreement | None]]:
    """Harvest rates share their landings, so they would only repeat the gaps in biomass."""
    for pair in combinations(views, 2):
        scaled = "delury" in pair and stages.footing.conversion_factor != 1
        first, second = (Series(views[method], method in _FITTED_JOINTLY) for method in pair)
        _note_unjudged(stages, dict(zip(pair, (first, second), strict=True)), "not_judged")
        yield _main_quantity(stages.plan), pair[0], pair[1], agreement(first, second, level_is_fitted=scaled)


def _residual_pairs(views: dict[str, pd.DataFrame], stages: Views) -> Iterator[tuple[str, str, str, Agreement | None]]:
    """What the fishery left needs no conversion, and an error of so many tonnes is a larger share of it."""
    if "depletion" in views and (residual := stages.residual_views()):
        method, surveyed, modelled = residual
        pair = {method: Series(surveyed, False), "depletion": Series(modelled, True)}
        _note_unjudged(stages, pair, "residual_not_judged")
        yield "residual", method, "depletion", agreement(pair[method], pair["depletion"])


def _note_unjudged(stages: Views, pair: dict[str, Series], reason: str) -> None:
    for method, years in zip(pair, unjudged_years(*pair.values()), strict=True):
        stages.left_out += [(method, year, reason) for year in years if (method, year, reason) not in stages.left_out]
