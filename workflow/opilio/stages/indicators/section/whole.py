"""The indicators' section of the report, and what the stage could not do."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from opilio.base.job import Job
from opilio.base.language import say
from opilio.display.canvas import Chart
from opilio.display.maps import Outlines
from opilio.display.section import ReportSection, ShownTable, present
from opilio.files.write import read_own_table
from opilio.stages.indicators.findings import Reason
from opilio.stages.indicators.section import biology, ecosystem
from opilio.stages.indicators.section.parts import Method, Shown, listed
from opilio.stages.indicators.settings import PresentingIndicators


def run(job: Job[PresentingIndicators]) -> None:
    present(job, compose)


def compose(job: Job[PresentingIndicators]) -> ReportSection:
    polygon, outlines = job.settings.polygon, job.inputs("outlines")
    shown = Shown(
        tables={path.stem: _read(path) for path in (job.input("stage") / "tables").glob("*.csv")},
        settings=job.settings.indicators,
        polygons=[polygon, *job.settings.polygons],
        polygon=polygon,
        category=job.settings.category,
        outlines=Outlines.from_table(read_own_table(outlines[0]), polygon) if outlines else None,
        missing_years=job.settings.missing_years,
    )
    pieces = [piece for part in (*biology.PARTS, *ecosystem.PARTS) for piece in part(shown)]
    return ReportSection(
        title=say("Biological and ecosystem indicators"),
        results=[piece for piece in pieces if isinstance(piece, str) and not isinstance(piece, Method)],
        method=[piece for piece in pieces if isinstance(piece, Method)],
        charts=[piece for piece in pieces if isinstance(piece, Chart)],
        tables=[piece for piece in pieces if isinstance(piece, ShownTable)],
        left_out=list(_left_out(shown)),
    )


def _left_out(shown: Shown) -> Iterator[str]:
    parts, names = _parts(), ecosystem.crab_series_names()
    if shown.missing_years and shown.outlines:
        yield say(
            "The survey's indicators in {years}: there are no raw files. Published totals do not stand in for them, "
            "and no mortality, two-year mean or line reaches across these years.",
            years=listed(shown.missing_years),
        )
    notes = shown.rows("indicators_left_out")
    for (part, reason), rows in notes.groupby(["part", "reason"], sort=False):
        subjects = [
            " ".join([names.get(str(subject), str(subject)), *(f"{year:.0f}" for year in its_rows.year.dropna())])
            for subject, its_rows in rows.groupby("subject", sort=False)
        ]
        what = f"{parts[part]} ({', '.join(subjects)})" if subjects else parts[part]
        yield say("{part}: {reason}.", part=what, reason=Reason(reason).said())
    optional = {
        "fecundity": parts["egg_production"],
        "species": parts["species_occurrence"],
        "stomachs": say("Crab in predators' stomachs"),
        "predation": parts["predation"],
        "tags": parts["tag_movements"],
        "nao": parts["nao_model"],
    }
    for key, part in optional.items():
        if not getattr(shown.settings, key):
            yield say("{part}: indicators.{key} is not in the config.", part=part, key=key)
    if not shown.outlines:
        yield say("The biological indicators: the config has no survey.")


def _parts() -> dict[str, str]:
    return {
        "size_frequencies": say("Size frequencies"),
        "instars": say("Instars"),
        "sex_ratio": say("Sex ratio"),
        "sex_ratio_immature": say("Sex ratio of immature crabs"),
        "shell_condition": say("Shell condition"),
        "old_shell": say("Old shells among adult males"),
        "old_shell_by_size": say("Old shells by size"),
        "bitter_crab": say("Bitter crab disease"),
        "bitter_crab_index": say("Bitter crab index"),
        "mature_females": say("Mature females"),
        "egg_production": say("Potential egg production"),
        "clutch_fullness": say("Clutch fullness"),
        "centre_of_gravity": say("Centre of gravity"),
        "crab_depth": say("Depth at the crabs"),
        "thermal_habitat": say("Thermal habitat"),
        "crab_temperature": say("Temperature at the crabs"),
        "size_at_maturity_male": say("Male size at maturity"),
        "size_at_maturity_female": say("Female size at maturity"),
        "total_mortality": say("Total mortality"),
        "species_occurrence": say("Occurrence of other species"),
        "species_map": say("Maps of other species"),
        "species_ordination": say("Ordination of other species"),
        "species_crab_model": say("Other species and crab density"),
        "predation": say("Predation index"),
        "predation_mortality": say("Crab eaten ÷ crab biomass"),
        "tag_movements": say("Movements of tagged crabs"),
        "nao_model": say("Biomass, climate and exploitation"),
        "ordination": say("Ordination of the indicators"),
    }


def _read(path: Path) -> pd.DataFrame:
    """Species and predators may be named by numbers."""
    table = read_own_table(path)
    return table.astype(dict.fromkeys(table.columns.intersection(["species", "predator", "indicator"]), str))
