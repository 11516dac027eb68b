"""The series of a stock under the precautionary approach, from whichever tables hold them."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from opilio.base.language import say
from opilio.numerics.geostat.totals import lognormal_total
from opilio.report.advice.draft import Results
from opilio.report.advice.series import Series
from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.rule import HarvestRule, advise
from opilio.stages.advice.settings import BASE_SCENARIO
from opilio.stages.recruitment.settings import REFERENCE_POINTS, StageCategories

_CLOSED = HarvestRule(((0.0, 0.0),))


@dataclass(frozen=True)
class Stock:
    """From the advice stage where there is a harvest rule, and otherwise from the recruitment stage alone."""

    results: Results

    @cached_property
    def rule(self) -> HarvestRule | None:
        advice = self.results.config.advice
        return HarvestRule(tuple(advice.harvest_rule)) if advice and advice.harvest_rule else None

    @cached_property
    def points(self) -> ReferencePoints | None:
        config = self.results.config
        if self.rule:
            return ReferencePoints(*(getattr(config.advice, name) for name in REFERENCE_POINTS))
        return ReferencePoints(**own) if (own := config.recruitment.reference_points(config)) else None

    @cached_property
    def is_surveyed(self) -> bool:
        config = self.results.config
        return not (config.advice if self.rule else config.recruitment).series

    @cached_property
    def advice(self) -> pd.DataFrame:
        """By the year of the survey."""
        if self.rule:
            table = self.results.rows("advice")
        elif self.points:
            surveys: dict[str, pd.Series] = {}
            for name in ("commercial", "residual"):
                rows = self._observed(name).set_index("year")
                surveys |= {f"{name}_t": 1000 * rows.observed, f"{name}_se_t": 1000 * rows.observed_se}
            known = pd.DataFrame(surveys).dropna(subset="commercial_t")
            table = advise(known, pd.Series(dtype=float), self.points, _CLOSED)
        else:
            return pd.DataFrame()
        return table.assign(year=table.fishing_year - 1).sort_values("year")

    def _observed(self, quantity: str) -> pd.DataFrame:
        rows = self.results.rows("recruitment_stages", quantity=quantity)
        return rows.dropna(subset="observed") if len(rows) else rows

    def _staged(self, label: str, quantity: str, limits: tuple[float, ...] = ()) -> Series:
        rows = self._observed(quantity)
        totals = [lognormal_total(row.observed, row.observed_se) for row in rows.itertuples()]
        rows = rows.assign(lower=[total.lower for total in totals], upper=[total.upper for total in totals])
        return Series.of(label, "kt", rows, limits, estimate="observed")

    @cached_property
    def commercial(self) -> Series:
        label, limits = say("The commercial biomass"), (self.points.busr_t, self.points.blim_t) if self.points else ()
        if not self.rule:
            return self._staged(label, "commercial", limits)
        limits = (*limits, self.rule.points[0][0])
        if self.is_surveyed:
            return self.results.surveyed(label, self.results.config.advice.commercial_category, limits=limits)
        bounds = {"lower": "biomass_lower_t", "upper": "biomass_upper_t"}
        return Series.of(label, "t", self.advice, limits, estimate="biomass_t", **bounds)

    @cached_property
    def residual(self) -> Series:
        label, limits = say("The residual biomass"), (self.points.blim_t,) if self.points else ()
        if not self.rule:
            return self._staged(label, "residual", limits)
        if self.is_surveyed:
            return self.results.surveyed(label, self.results.config.advice.residual_category, limits=limits)
        return Series.of(label, "t", self.advice, limits, estimate="residual_t")

    @cached_property
    def recruitment(self) -> Series:
        label, stage = say("Recruitment to the fishery"), self.results.config.recruitment
        if stage and stage.series:
            return self._staged(label, "r1")
        return self.results.surveyed(label, (stage.categories if stage else StageCategories()).r1)

    @cached_property
    def forecast_method(self) -> str:
        base = self.results.rows("decision_scenarios", scenario=BASE_SCENARIO)
        return "wade" if base.empty or base.recruitment_source.iloc[0] == "model" else base.recruitment_source.iloc[0]

    @cached_property
    def forecast(self) -> Series:
        """Its first year is the one that the risks rest on."""
        results, label = self.results, say("Forecast")
        if self.forecast_method == "wade":
            later = Series.of(label, "kt", results.rows("recruitment_forecast"), estimate="mean")
        else:
            rows = results.rows("population_forecast", method=self.forecast_method, quantity="recruitment_t")
            later = Series.of(label, "t", rows, estimate="mean")
        columns = {"estimate": "recruitment_t", "lower": "recruitment_lower_t", "upper": "recruitment_upper_t"}
        base = results.rows("decision_scenarios", scenario=BASE_SCENARIO)
        first = Series.of(label, "t", base, (), year="fishing_year", **columns)
        if not first:
            return later
        return replace(first, rows=pd.concat([first.rows, later.rows[later.rows.index > first.year]]))

    @cached_property
    def exploitation(self) -> Series:
        """Landings are taken as exact, so its interval is that of the biomass."""
        rows = self.advice.reindex(columns=["fishing_year", "year", "realised_rate", "landings_t"])
        rows = rows.join(self.commercial.rows.where(self.commercial.rows.estimate > 0), on="year")
        rows = rows.assign(lower=rows.landings_t / rows.upper, upper=rows.landings_t / rows.lower.where(rows.lower > 0))
        limits = (self.points.flim,) if self.points else ()
        return Series.of("", "fraction", rows, limits, year="fishing_year", estimate="realised_rate")

    def fished(self, column: str, **equal: object) -> Series:
        rows = self.results.rows("landings_and_quotas", **equal)
        return Series.of("", "t", rows, year="fishing_year", estimate=column)

    @property
    def fishing_year(self) -> int:
        return self.commercial.year + 1
