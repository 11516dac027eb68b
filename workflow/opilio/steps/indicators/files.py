"""What the stage's steps read from the cleaned survey, and hand to one another."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from opilio.indicators.findings import Check, Findings, LeftOut
from opilio.indicators.maturity import maturity_class
from opilio.indicators.sampling import PLACE, Survey
from opilio.io.write import read_own_table
from opilio.steps.job import Job


def load_survey(job: Job) -> Survey:
    tows = _stacked(job, "tows").merge(_stacked(job, "tow_members"), on="tow")
    return Survey(tows, read_own_table(job.input("areas")).set_index("polygon").area_km2)


def load_crabs(job: Job) -> pd.DataFrame:
    """With each crab's `year` and `maturity`."""
    crabs = pd.concat(map(pd.read_parquet, job.inputs("crabs")), ignore_index=True)
    crabs["year"] = crabs.tow.map(_stacked(job, "tows").set_index("tow").year)
    immature = job.settings["unclassed_females"] == "immature"
    return crabs.assign(maturity=maturity_class(crabs, unclassed_females_immature=immature))


def load_densities(job: Job) -> pd.DataFrame:
    return _stacked(job, "densities")[["tow", "category", "density"]]


def load_biomass(job: Job) -> pd.DataFrame:
    """The total of a polygon without a tow is an extrapolation, not a survey."""
    return unpublished(read_own_table(job.input("biomass") / "tables/biomass.csv")).query("tows > 0")


def unpublished(table: pd.DataFrame) -> pd.DataFrame:
    """The indicators rest on raw surveys alone: a published total need not be on their scale."""
    return table[table.source != "published"] if "source" in table else table


def _stacked(job: Job, name: str) -> pd.DataFrame:
    return pd.concat(map(read_own_table, job.inputs(name)), ignore_index=True)


def no_rows(amount: str) -> pd.DataFrame:
    return pd.DataFrame(columns=[*PLACE, amount]).astype({"year": int, "polygon": str, amount: float})


def note_tables(findings: Findings) -> dict[str, pd.DataFrame]:
    return {
        "left_out": pd.DataFrame(findings.left_out, columns=LeftOut._fields).astype({"reason": str, "year": "Int64"}),
        "checks": pd.DataFrame(findings.checks, columns=Check._fields).astype(
            {"value": float, "limit": float, "passed": bool}
        ),
    }


def save_findings(findings: Findings, folder: Path) -> None:
    save_tables(findings.tables | note_tables(findings), folder)


def save_tables(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)


def load_tables(folders: Iterable[Path]) -> dict[str, pd.DataFrame]:
    """Tables of one name are stacked."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for folder in folders:
        for path in sorted(folder.glob("*.parquet")):
            parts.setdefault(path.stem, []).append(pd.read_parquet(path))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}
