"""The index's section of the report."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import pandas as pd

from opilio.base.job import Job
from opilio.base.language import local_digits, say
from opilio.display.canvas import Chart
from opilio.display.section import ReportSection, ShownTable, present
from opilio.display.words import bound_headers, number, unit_label
from opilio.files.write import read_own_table
from opilio.stages.index import figures
from opilio.stages.index.settings import CrabSurvey, IndexSettings, PresentingIndex


@dataclass(frozen=True)
class _Results:
    index: pd.DataFrame
    index_strata: pd.DataFrame
    index_vessels: pd.DataFrame
    index_parameters: pd.DataFrame
    index_models: pd.DataFrame
    index_residuals: pd.DataFrame
    index_retrospective: pd.DataFrame
    index_large_males: pd.DataFrame
    index_quality: pd.DataFrame

    def reported(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table.model == self.index.model.iloc[0]]


def run(job: Job[PresentingIndex]) -> None:
    present(job, compose)


def compose(job: Job[PresentingIndex]) -> ReportSection:
    results = _Results(*(read_own_table(job.input("stage") / f"tables/{table.name}.csv") for table in fields(_Results)))
    return ReportSection(
        title=say("Abundance index"),
        results=[*_findings(results), *_comparison(results)],
        method=list(_method(results, job.settings.index)),
        charts=_charts(results),
        tables=list(_tables(results)),
        left_out=[*_gaps(results.index, job.settings.missing_years), *_left_out(results)],
    )


def _findings(results: _Results) -> Iterator[str]:
    index, strata = results.reported(results.index), results.reported(results.index_strata)
    last = index.iloc[-1]
    yield say(
        "The index for {year} is {estimate} {unit} (95% interval {lower} to {upper}; CV {cv:.2f}), against a mean of "
        "{mean} since {first}.",
        year=last.year,
        estimate=number(last.estimate),
        unit=unit_label(last.unit),
        lower=number(last.lower),
        upper=number(last.upper),
        cv=last.cv,
        mean=number(index.estimate.mean()),
        first=index.year.iloc[0],
    )
    if index.unsampled_strata.any():
        yield say(
            "Years with unsampled strata: {years} of {all}. These strata, up to {share:.1%} of the area, are taken to "
            "hold no crab, which lowers the index wherever they did.",
            years=(index.unsampled_strata > 0).sum(),
            all=len(index),
            share=index.unsampled_area_share.max(),
        )
    if empty := [str(year) for year, crabs in strata.groupby("year").crabs.sum().items() if not crabs]:
        yield say(
            "No crab was caught in {years}: the index is fixed near zero, with no interval.", years=", ".join(empty)
        )


def _comparison(results: _Results) -> Iterator[str]:
    for test in results.index_models.dropna(subset="p_value").itertuples():
        yield say(
            "The constrained model holds {vessels}. Against free vessels, the likelihood-ratio statistic is "
            "{statistic:.2f} (degrees of freedom: {df:.0f}; p {p}). With few years of a vessel, an unusual year "
            "in one survey looks like a vessel effect.",
            vessels=test.equal_vessels,
            statistic=test.statistic,
            df=test.df,
            p=local_digits("< 0.001" if test.p_value < 0.001 else f"= {test.p_value:.2g}"),
        )


def _method(results: _Results, settings: IndexSettings) -> Iterator[str]:
    model, quality = results.index_models.iloc[0], results.index_quality
    yield say(
        "Catches are negative binomial, with a density for each stratum and year (Benoît and Cadigan 2014). The index "
        "is their mean, weighted by the areas of {strata} strata. The model was fitted to {tows:,.0f} tows, among "
        "them {pairs:,.0f} pairs at one site. The reference vessel is “{reference}”.",
        strata=results.index_strata.stratum.nunique(),
        tows=model.tows,
        pairs=model.pairs,
        reference=model.reference_vessel,
    )
    for name, survey in settings.indexed_surveys.items():
        if isinstance(survey, CrabSurvey) and survey.category:
            counted = say("crabs of the category {category}", category=survey.category)
        else:
            counted = say("large males") if getattr(survey, "count", "") == "large_males" else say("all crabs recorded")
        rows = quality[quality.survey.astype(str) == name].groupby("outcome").rows.sum()
        sentence = say(
            "The survey “{name}” counts {counted}. Tows used: {used:,.0f}; left out: {left_out:,.0f}.",
            name=name,
            counted=counted,
            used=rows["used"],
            left_out=rows.get("left out", 0),
        )
        yield sentence + (" " + say("All its vessels are taken as equal.") if survey.vessels == "equal" else "")
    if len(results.index_large_males):
        yield say(
            "Where a catch was not measured, its share of large males comes from its mean weight, averaged by catch "
            "over the stratum and year. The intervals leave out the error of that share."
        )
    if settings.exact_single_tows and model.pairs:
        yield say("Single tows are integrated exactly, like the pairs.")
    if settings.adjust_dispersion:
        yield say("The dispersion is adjusted for the number of densities estimated (Cox and Reid's method).")
    else:
        yield say(
            "As in the paper, the dispersion is estimated by maximum likelihood. With few tows in each stratum and "
            "year this makes the intervals too narrow; index.adjust_dispersion allows for it."
        )


def _charts(results: _Results) -> Iterator[Chart]:
    tows, parameters = results.reported(results.index_residuals), results.reported(results.index_parameters)
    yield figures.index_series(results.index)
    if len(results.index_vessels):
        yield figures.vessel_catchabilities(results.index_vessels)
    if len(peels := results.index_retrospective.dropna(subset="estimate")):
        yield figures.vessel_retrospective(peels)
    if len(results.index_large_males):
        yield figures.large_male_share(results.index_large_males)
    yield figures.residuals_by_vessel(tows)
    # The residuals of a lone survey average zero in each stratum and year.
    if tows.survey.nunique() > 1:
        yield figures.residuals_by_stratum(tows)
    yield figures.mean_and_variance(tows, parameters.set_index("parameter").estimate["k_c"])


def _tables(results: _Results) -> Iterator[ShownTable]:
    estimate = {"estimate": say("Estimate"), "cv": say("CV"), **bound_headers()}
    index = results.reported(results.index)
    headers = {"year": say("Year"), **estimate, "tows": say("Tows"), "unsampled_strata": say("Unsampled strata")}
    caption = say("Index ({unit})", unit=unit_label(index.unit.iloc[0]))
    yield ShownTable.of(caption, index, headers)

    vessels, others = results.reported(results.index_vessels), results.reported(results.index_parameters)
    dispersions = {
        "k": say("Dispersion between sites, k"),
        "k_p": say("Dispersion between tows at a site, kₚ"),
        "k_c": say("Dispersion of a single tow, k_c"),
    }
    names = [say("Catchability of {vessel} ÷ that of {relative_to}", **row) for _, row in vessels.iterrows()]
    names += [
        say("Night effect: {survey}", survey=row.survey)
        if row.parameter == "night"
        else dispersions[str(row.parameter)]
        for row in others.itertuples()
    ]
    rows = pd.concat([vessels, others], ignore_index=True)[list(estimate)].astype(float).rename(columns=estimate)
    rows.insert(0, say("Parameter"), names)
    yield ShownTable(say("Catchabilities and dispersion of the index"), rows)


def _gaps(index: pd.DataFrame, missing_years: list[int]) -> Iterator[str]:
    if years := sorted({*range(index.year.min(), index.year.max()), *missing_years} - set(index.year)):
        yield say("The index in {years}: no survey has tows.", years=", ".join(map(str, years)))


def _left_out(results: _Results) -> Iterator[str]:
    if results.index_models.not_fitted.notna().any():
        yield say(
            "The model with free vessels cannot be estimated, so the index rests on {vessels}. index_models.csv names "
            "the vessels that overlap no other.",
            vessels=results.index_models.equal_vessels.iloc[0],
        )
    if results.index_vessels.empty:
        yield say("With one catchability there is no vessel effect, likelihood-ratio test or retrospective.")
    elif len(results.index_models) == 1:
        yield say("No likelihood-ratio test was made: no vessels are held equal in index.equal_vessels.")
    if len(failed := results.index_retrospective.dropna(subset="not_fitted")):
        years = ", ".join(map(str, failed.last_year))
        yield say("The retrospective cannot be fitted up to {years}; index_retrospective.csv says why.", years=years)
