"""Read each stage's estimates from its tables, put them on one footing, and check each pair of methods."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from itertools import combinations

import pandas as pd
import shapely

from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import Verdict, checks_table
from opilio.files.write import read_own_table, write_table
from opilio.stages.comparison.agreement import (
    AREA_TOLERANCE,
    BOUNDED,
    Agreement,
    Footing,
    Series,
    Timing,
    agreement,
    harvest_rate,
    make_up,
    summed_over_divisions,
    timing_in_depletion,
    unjudged_years,
)
from opilio.stages.comparison.outputs import ESTIMATES_AGREE, RESIDUALS_AGREE
from opilio.stages.comparison.settings import ComparisonPlan
from opilio.stages.depletion.comparisons import with_interval

_TONNES = {"t": 1, "kt": 1000}
_COLUMNS = ["year", "quantity", "method", *BOUNDED, "unit", "source", "landings_assumed"]
_PAIR_COLUMNS = ["quantity", "method", "other_method", *(field.name for field in fields(Agreement)), "p_value"]
_FITTED_JOINTLY = ("habitat", "depletion", "delury", "production", "population")


@dataclass
class Views:
    job: Job[ComparisonPlan]
    plan: ComparisonPlan
    left_out: list[tuple[str, int | None, str]] = field(default_factory=list)
    """Method, year (none for all) and the key of the reason."""

    def by_method(self) -> dict[str, pd.DataFrame]:
        self.left_out = [(method, None, reason) for method, reason in self.plan.left_out.items()]
        readers = {"depletion": self._depletion, "delury": self._delury, "production": self._production}
        readers |= {"population": self._population}
        views = {name: readers[name]() if name in readers else self._survey(name) for name in self.plan.methods}
        views["published"] = self._published()
        return {method: view for method, view in views.items() if view is not None and len(view)}

    def residual_views(self) -> tuple[str, pd.DataFrame, pd.DataFrame] | None:
        """The first survey method, and its and the depletion model's views of what the fishery left."""
        method, years = next(iter(self.plan.methods)), self._depletion_years
        if years is None or self.plan.methods[method] != "biomass":
            return None
        rows = self._totals("biomass", "biomass_estimators", self.plan.residual_category)
        modelled = with_interval(years.post_season_t, years.post_season_cv)
        return method, rows[rows.estimator == self.plan.estimators[method]], modelled

    def table(self, stage: str, name: str) -> pd.DataFrame | None:
        paths = [folder / f"tables/{name}.csv" for folder in self.job.inputs(stage)]
        return read_own_table(paths[0]) if paths and paths[0].exists() else None

    @cached_property
    def footing(self) -> Footing:
        footing = Footing(self._timing())
        if self._depletion_years is not None and footing.survey_timing != "unrelated":
            footing = replace(footing, natural_mortality=self.plan.natural_mortality, survey_week=self.plan.survey_week)
        index = self.table("fishery", "exploitation_index")
        if self.plan.survey_is_relative and index is not None and (index.survey == "trawl").any():
            trawled = index[index.survey == "trawl"]
            footing = replace(footing, conversion_factor=trawled.survey_t.sum() / trawled.biomass_t.sum())
        return footing

    @cached_property
    def landings(self) -> pd.DataFrame:
        """One series serves all methods: that of the advice, else of the fishery stage, else of the logbooks."""
        landings = read_own_table(self.job.input("landings")).set_index("year")
        divided, logged = self.table("fishery", "fishery_divisions"), self.table("depletion", "depletion_fishery")
        if landings.empty and divided is not None and self._divisions:
            landings = divided[divided.division.isin(self._divisions)].groupby("year")[["landings_t"]].sum()
        if landings.empty and logged is not None and self._depletion_years is not None:
            landings = logged.set_index("year").catch_t.to_frame("landings_t")
        return landings.reindex(columns=["landings_t", "assumed"]).astype({"landings_t": float})

    def _timing(self) -> Timing:
        if not self.plan.fished or (self.landings.empty and not {"depletion", "delury"} & set(self.plan.methods)):
            return "unrelated"
        if self._depletion_years is not None:
            return timing_in_depletion(self._depletion_years, self.plan.natural_mortality, self.plan.survey_week)
        divisions = set(self._divisions or self._fished_divisions)
        early = divisions & set(self.plan.surveyed_before_fishery)
        return "after_fishery" if not early else "before_fishery" if early == divisions else "unrelated"

    @cached_property
    def _area_km2(self) -> float:
        return read_own_table(self.job.input("areas")).set_index("polygon").area_km2[self.plan.polygon]

    @cached_property
    def _fished_divisions(self) -> list[str]:
        landings = self.table("fishery", "fishery_divisions")
        return [] if landings is None else list(landings.division.unique())

    @cached_property
    def _divisions(self) -> list[str]:
        """Those that make up the polygon; none if they do not."""
        if self.plan.polygon in self._fished_divisions:
            return [self.plan.polygon]
        shapes = read_own_table(self.job.input("shapes")).set_index("polygon").wkt.map(shapely.from_wkt)
        whole, parts = shapes[self.plan.polygon], shapes[shapes.index.isin(self._fished_divisions)]
        inside = {name: part for name, part in parts.items() if (part & whole).area > part.area / 2}
        return [str(name) for name in inside] if make_up(list(inside.values()), whole) else []

    @cached_property
    def _depletion_years(self) -> pd.DataFrame | None:
        """None too if the model's cells do not have the polygon's area."""
        years, cells = (self.table("depletion", f"depletion_{name}") for name in ("biomass", "cells"))
        if years is None or cells is None or abs(cells.area_km2.sum() / self._area_km2 - 1) > AREA_TOLERANCE:
            return None
        return years[years.model == "base"].set_index("year")

    def _totals(self, stage: str, name: str, category: str | None) -> pd.DataFrame:
        rows = read_own_table(self.job.input(stage) / f"tables/{name}.csv")
        return rows[(rows.category == category) & (rows.polygon == self.plan.polygon)].set_index("year")

    def _survey(self, method: str) -> pd.DataFrame:
        stage = self.plan.methods[method]
        name = "habitat_biomass" if stage == "habitat" else "biomass_estimators"
        rows = self._totals(stage, name, self.plan.category)
        rows = rows[rows.estimator == self.plan.estimators[method]].dropna(subset="estimate")
        if method == "strap":
            partial = 1 - rows.area_km2 / self._area_km2 > self.plan.largest_unsampled_share + 1e-6
            self.left_out += [(method, year, "unsampled_strata") for year in rows.index[partial]]
            rows = rows[~partial]
        return self.footing.from_survey(rows)

    def _published(self) -> pd.DataFrame | None:
        if not self.job.inputs("biomass"):
            return None
        rows = self._totals("biomass", "biomass", self.plan.category).reindex(columns=[*BOUNDED, "source"])
        published = rows[rows.source.eq("published")].dropna(subset="estimate")
        return self.footing.from_survey(published).assign(source="published")

    def _production(self) -> pd.DataFrame:
        """Its biomass is that on the date of the survey, whichever catch it takes to fall between two surveys."""
        rows = read_own_table(self.job.input("production") / "tables/production_years.csv")
        rows = rows[rows.quantity == "biomass"].set_index("year").rename(columns={"median": "estimate"})
        view = self.footing.from_survey(rows[BOUNDED].mul(rows.unit.map(_TONNES), axis=0))
        return view.assign(source=rows.source.to_numpy())

    def _population(self) -> pd.DataFrame:
        rows = read_own_table(self.job.input("population") / "tables/population_years.csv")
        rows = rows[rows.quantity == "absolute_commercial"].set_index("year").rename(columns={"median": "estimate"})
        return self.footing.from_survey(rows[BOUNDED])

    def _depletion(self) -> pd.DataFrame | None:
        years = self._depletion_years
        if years is None or self.footing.survey_timing == "unrelated":
            self.left_out.append(("depletion", None, "other_area" if years is None else "no_common_date"))
            return None
        return years[["initial_t", "initial_lower_t", "initial_upper_t"]].set_axis(BOUNDED, axis=1)

    def _delury(self) -> pd.DataFrame | None:
        seasons, periods = (self.table("fishery", f"delury_{name}") for name in ("biomass", "periods"))
        if seasons is None or periods is None:
            self.left_out.append(("delury", None, "not_fitted"))
            return None
        if not self._divisions or self.footing.survey_timing == "unrelated":
            self.left_out.append(("delury", None, "no_common_date" if self._divisions else "other_area"))
            return None
        keys = ["year", "division"]
        seasons = seasons.set_index(keys)
        opening_day = periods.groupby(keys).period.min().reindex(seasons.index)
        view = summed_over_divisions(self.footing.from_opening(seasons, opening_day).reset_index(), self._divisions)
        self.left_out += [("delury", year, "missing_division") for year in sorted(set(periods.year) - set(view.index))]
        return view


def run(job: Job[ComparisonPlan]) -> None:
    stages = Views(job, job.settings)
    views, footing = stages.by_method(), stages.footing
    pairs = pd.DataFrame(
        [
            {"quantity": quantity, "method": first, "other_method": second, "p_value": found.p_value} | asdict(found)
            for quantity, first, second, found in (*_pairs(views, stages), *_residual_pairs(views, stages))
            if found
        ],
        columns=_PAIR_COLUMNS,
    )
    tables = {
        "estimates_compared": pd.DataFrame(list(_rows(views, stages)), columns=_COLUMNS),
        "estimates_agreement": pairs,
        "estimates_footing": pd.DataFrame([asdict(footing) | {"survival": footing.survival}]),
        "estimates_left_out": pd.DataFrame(stages.left_out, columns=["method", "year", "reason"]),
        "checks": checks_table("comparison", _verdicts(pairs)),
    }
    for name, table in tables.items():
        write_table(table, job.output("folder") / f"tables/{name}.csv")


def _verdicts(pairs: pd.DataFrame) -> Iterator[Verdict]:
    # The other methods have the same name in French.
    names = {"kriging": record("kriging"), "ogmap": record("ogmap"), "strap": record("strap")}
    names |= {"conditional_simulation": record("conditional_simulation"), "published": record("published")}
    names |= {"depletion": record("depletion"), "delury": record("delury")}
    for pair in pairs.itertuples():
        check = RESIDUALS_AGREE if pair.quantity == "residual" else ESTIMATES_AGREE
        first, second = (names.get(method, method) for method in (pair.method, pair.other_method))
        yield check.judge(pair.p_value, record("{first} against {second}", first=first, second=second))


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
