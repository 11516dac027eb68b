"""Bring every survey's tows to one table of counts and offsets, with an account of every row."""

import numpy as np
import pandas as pd
from pyproj import CRS

from opilio.config.index import CrabSurvey, IndexedSurvey, IndexSettings
from opilio.errors import InputError
from opilio.index.catches import complete_numbers, fit_share_model, lacks_count, large_male_catches
from opilio.index.design import CELL
from opilio.index.vessels import distinct_vessels
from opilio.io.faults import Faults, read_each
from opilio.io.index_tows import is_odd_size, read_index_tows, read_stratum_areas
from opilio.io.projection import parse_projection, project_km
from opilio.io.shapes import read_strata
from opilio.io.table import InYears, as_codes
from opilio.io.write import read_own_table, write_table
from opilio.smooth.problem import NotEstimable
from opilio.steps.index.models import plan_models
from opilio.steps.job import Job
from opilio.survey.quality import account
from opilio.survey.strata import assign_strata

# Without a region, shapes are measured on a projection that keeps areas anywhere on Earth.
_EQUAL_AREA = "EPSG:6933"
_MODELLED = ["survey", *CELL, "site", "vessel", "night", "count", "offset", "share", "per_km2", "odd"]
_ODD = ["odd_size", "odd_when_cleaned"]
_SHARE_COLUMNS = ["survey", "form", "mean_weight_kg", "number", "large_males", "share", "lower", "upper"]
_WARNINGS = {
    "number_inferred": "weighed but not counted; the number is inferred",
    "share_inferred": "not measured; the share of large males is inferred",
    "not_weighed": "counted but not weighed; taken to hold no large male",
    "repeats_a_row": "repeats a row",
    "odd_size": "far from the usual tow's size",
    "odd_when_cleaned": "an odd tow of the crab survey",
}


def read_files(job: Job) -> tuple[pd.DataFrame | None, dict[str, pd.DataFrame]]:
    """The stage's own strata, if it has any, and the rows of each of its own surveys."""
    settings, faults = IndexSettings.model_validate(job.settings["index"]), Faults()
    strata = faults.attempt(_own_strata, job, settings)
    surveys = {name: faults.attempt(_own_survey, job, settings, name) for name in settings.surveys}
    faults.stop()
    return strata, surveys


def run(job: Job) -> None:
    settings, projection = IndexSettings.model_validate(job.settings["index"]), _projection(job)
    strata, own_surveys = read_files(job)
    if strata is None:
        strata = read_own_table(job.input("region_strata")).astype({"stratum": str})
    modelled, accounts, shares = [], [], [pd.DataFrame(columns=_SHARE_COLUMNS)]
    for name, survey in settings.indexed_surveys.items():
        key = "index.crab_survey" if isinstance(survey, CrabSurvey) else f"index.surveys.{name}"
        rows = _crab_survey(job, survey) if isinstance(survey, CrabSurvey) else own_surveys[name]
        rows = _count(_place(_in_years(rows, job), strata, projection))
        tows = _kept(rows, name)
        tows = tows.assign(vessel=_vessels(tows, survey, name, key), night=_nights(tows, survey, settings, key))
        if (unmeasured := tows.large_males.isna()).any() and getattr(survey, "count", "") == "large_males":
            tows, share_curve = _infer_large_males(tows, unmeasured, key)
            shares.append(share_curve.assign(survey=name))
        tows = tows.assign(odd=tows.filter(_ODD).any(axis=1))
        modelled.append(tows.assign(survey=name, offset=np.log(tows.effort * tows.subsample_fraction / tows.share)))
        accounts.append(_account(rows, tows).assign(survey=name))

    tows = pd.concat(modelled, ignore_index=True)[_MODELLED].astype({"year": int, "count": int})
    tows = tows.assign(
        vessel=distinct_vessels(tows, settings.shared_vessels), site=tows.groupby(["survey", "site"]).ngroup()
    )
    plan_models(tows, settings)
    tows.to_parquet(job.output("tows"), index=False)
    strata.set_index("stratum")[["area_km2"]].to_parquet(job.output("areas"))
    write_table(pd.concat(accounts)[["survey", "file", "outcome", "reason", "rows", "lines"]], job.output("quality"))
    write_table(pd.concat(shares).infer_objects(), job.output("shares"))


def _projection(job: Job) -> CRS:
    return parse_projection(job.settings["projection"] or _EQUAL_AREA)


def _own_strata(job: Job, settings: IndexSettings) -> pd.DataFrame | None:
    if settings.stratum_areas:
        return read_stratum_areas(job.input("stratum_areas"))
    if settings.strata:
        return read_strata(job.inputs("shapes")[0], settings.strata, _projection(job), "index.strata")
    return None


def _crab_survey(job: Job, survey: CrabSurvey) -> pd.DataFrame:
    tows = pd.concat(map(read_own_table, job.inputs("crab_tows")), ignore_index=True)
    if survey.category:
        densities = pd.concat(map(read_own_table, job.inputs("densities")))
        counts = densities[densities.category == survey.category].set_index("tow")["count"]
    else:
        counts = pd.concat(pd.read_parquet(path, columns=["tow"]) for path in job.inputs("crabs")).tow.value_counts()
    odd = [tow for path in job.inputs("odd_tows") for tow in read_own_table(path).tow]
    labels = dict.fromkeys(["stratum", "site", "experiment"], pd.Series(index=tows.index, dtype=str))
    return tows[["year", "longitude", "latitude", "hour"]].assign(
        **labels,
        **dict.fromkeys(["month", "day", "night", "large_males", "weight_kg"], np.nan),
        vessel=tows.vessel.astype(str).where(tows.vessel.notna()),
        number=tows.tow.map(counts).fillna(0),
        subsample_fraction=1.0,
        effort=tows.swept_area_km2,
        per_km2=True,
        odd_when_cleaned=tows.tow.isin(odd),
        file="the cleaned survey",
        line=tows.tow,
    )


def _own_survey(job: Job, settings: IndexSettings, name: str) -> pd.DataFrame:
    survey, key = settings.surveys[name], f"index.surveys.{name}"
    paths = job.inputs(f"survey_{list(settings.surveys).index(name)}")
    files = [InYears.assessed(path, job.settings, survey.file) for path in paths]
    tables = read_each(lambda file: read_index_tows(file, survey, key).assign(file=file.label), files)
    rows = pd.concat(tables).rename_axis("line").reset_index()
    if rows.per_km2.nunique() > 1:
        raise InputError(f"{survey.file}: only some years have a swept area. Set {key}.standard_area_km2.")
    return rows.assign(odd_size=is_odd_size(rows.effort, rows.effort.median()))


def _leave_out(rows: pd.DataFrame, faulty: pd.Series, reason: str) -> pd.DataFrame:
    return rows.assign(left_out=rows.left_out.mask(faulty & (rows.left_out == ""), reason))


def _in_years(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Also orders the rows by time, and then by a digest of their content: by neither their line nor their catch."""
    content = rows.drop(columns=["file", "line", "repeats_a_row", *_ODD], errors="ignore")
    rows = rows.assign(digest=pd.util.hash_pandas_object(content, index=False), left_out="")
    rows = rows.sort_values(["year", "month", "day", "hour", "digest"], ignore_index=True)
    wanted = rows.year.between(job.settings["first_year"] or -np.inf, job.settings["last_year"] or np.inf)
    return _leave_out(rows, ~wanted, "outside the years")


def _place(rows: pd.DataFrame, strata: pd.DataFrame, projection: CRS) -> pd.DataFrame:
    stratum = as_codes(rows.stratum).map(dict(zip(as_codes(strata.stratum), strata.stratum, strict=True)))
    by_position = rows.stratum.isna() & rows.longitude.notna() & rows.latitude.notna() & ("wkt" in strata)
    if by_position.any():
        points = pd.DataFrame(project_km(rows.longitude, rows.latitude, None, projection), columns=["x_km", "y_km"])
        stratum = stratum.astype(object).mask(by_position, assign_strata(points, strata))
    rows = _leave_out(rows, rows.stratum.isna() & ~by_position, "has no stratum, and cannot be placed by position")
    rows = _leave_out(rows, stratum.isna(), "outside the strata")

    # Sites may be numbered afresh in each year, and in each stratum where the table names it.
    experiment = rows.experiment.fillna("")
    site = rows.groupby([rows.year, rows.stratum.fillna(""), experiment, "site"]).ngroup()
    site = site.fillna(pd.Series(-1 - rows.index, rows.index))
    # A pair on a boundary belongs with its first tow.
    stratum = stratum.where(rows.left_out == "").groupby(site).transform("first")
    return rows.assign(stratum=stratum, site=site, experiment=experiment)


def _count(rows: pd.DataFrame) -> pd.DataFrame:
    placed = rows[rows.left_out == ""]
    rows = rows.assign(number_inferred=lacks_count(rows), number=complete_numbers(placed), share=1.0)
    rows = rows.assign(count=rows.large_males.fillna(rows.number))
    rows = _leave_out(rows, rows["count"].isna(), "has no count, and none can be inferred")
    return _leave_out(rows, (rows.left_out == "").groupby(rows.site).cumsum() > 2, "a third or later tow at its site")


def _kept(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    if not (rows.left_out == "").any():
        reasons = "; ".join(f"{count} {reason}" for reason, count in rows.left_out.value_counts().items())
        raise InputError(
            f'{rows.file.iloc[0]}: no tow of the survey "{name}" can be used ({reasons}). '
            "Check first_year, last_year, the strata, and the signs and units of the positions."
        )
    return rows[rows.left_out == ""]


def _vessels(tows: pd.DataFrame, survey: IndexedSurvey, name: str, key: str) -> pd.Series:
    if isinstance(survey.vessels, dict):
        periods = survey.vessels.items()
        vessel = tows.year.map({year: vessel for vessel, (first, last) in periods for year in range(first, last + 1)})
        _require(tows, vessel, f"a vessel. Add its year to {key}.vessels.")
        return vessel
    if survey.vessels == "equal" or tows.vessel.isna().all():
        return pd.Series(name, tows.index)
    _require(tows, tows.vessel, f"a vessel. Fill it in, or set {key}.vessels.")
    return tows.vessel


def _nights(tows: pd.DataFrame, survey: IndexedSurvey, settings: IndexSettings, key: str) -> pd.Series:
    dusk, dawn = settings.night_hours
    night = tows.night.fillna(((tows.hour - dusk) % 24 < (dawn - dusk) % 24).astype(float).where(tows.hour.notna()))
    if not (survey.night_effect and (night == 1).any()):
        return pd.Series(False, tows.index)
    _require(
        tows, night, f"a time of day. Fill in its time or a column night (0 or 1), or set {key}.night_effect: false."
    )
    return night == 1


def _require(tows: pd.DataFrame, values: pd.Series, what: str) -> None:
    if values.isna().any():
        first = tows[values.isna()].sort_values(["file", "line"]).iloc[0]
        raise InputError(
            f"{first.file}, line {first.line}: this tow of {first.year:.0f} (one of {values.isna().sum()}) lacks {what}"
        )


def _infer_large_males(tows: pd.DataFrame, unmeasured: pd.Series, key: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tows with their counts and shares, and the measured catches with the curve fitted to them."""
    caught = unmeasured & (tows.number > 0)
    if not caught.any():
        return tows, pd.DataFrame()
    try:
        model = fit_share_model(tows)
    except NotEstimable as cause:
        raise InputError(
            f"{tows.file.iloc[0]}: the share of large males in {caught.sum()} unmeasured catches cannot be inferred: "
            f"{str(cause).rstrip('.')}. Add measured tows, remove the unmeasured years, or set {key}.count: all."
        ) from None
    tows = tows.assign(share_inferred=caught, not_weighed=caught & ~(tows.weight_kg > 0))
    tows.loc[unmeasured, ["count", "share"]] = large_male_catches(tows[unmeasured], model)
    curve = model.measured.join(model.share(model.measured.mean_weight_kg).rename(columns={"mean": "share"}))
    return tows, curve.assign(form=" + ".join(model.glm.terms)).sort_values(["mean_weight_kg", "number", "large_males"])


def _account(rows: pd.DataFrame, tows: pd.DataFrame) -> pd.DataFrame:
    marks = tows.reindex(index=rows.index, columns=list(_WARNINGS)).eq(True).rename(columns=_WARNINGS)
    return pd.concat(
        account(lines.set_index("line").left_out, dict(marks.loc[lines.index].set_axis(lines.line))).assign(file=file)
        for file, lines in rows.groupby("file")
    )
