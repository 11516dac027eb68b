"""Every survey's tows as one table of counts and offsets, with an account of every row."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from pyproj import CRS, Geod

from opilio.base.errors import InputError, NotEstimable
from opilio.base.job import Job
from opilio.base.language import record
from opilio.files.columns import read_years, refuse_totals, refuse_unit_change
from opilio.files.dates import read_dates, read_hours
from opilio.files.limits import limit
from opilio.files.positions import parse_projection, project_km, read_positions
from opilio.files.quality import account
from opilio.files.table import Faults, InputTable, InYears, as_codes, read_each, reads_table
from opilio.files.write import read_own_table, write_table
from opilio.stages.index.catches import (
    complete_numbers,
    fit_share_model,
    lacks_count,
    large_male_catches,
    measured_catches,
)
from opilio.stages.index.design import CELL
from opilio.stages.index.plan import plan_models
from opilio.stages.index.settings import (
    CrabSurvey,
    IndexedSurvey,
    IndexSettings,
    ReadingIndex,
    TowTable,
    TowTableColumns,
)
from opilio.stages.survey.crabs import assign_strata
from opilio.stages.survey.read.shapes import equal_area_projection, read_strata

_Find = Callable[[str], str | None]
# Without a region, shapes are measured on a projection that keeps areas anywhere on Earth.
_EQUAL_AREA = "EPSG:6933"
_MODELLED = ["survey", *CELL, "site", "vessel", "night", "count", "offset", "share", "per_km2", "odd"]
_ODD = ["odd_size", "odd_when_cleaned"]
_SHARE_COLUMNS = ["survey", "form", "mean_weight_kg", "number", "large_males", "share", "lower", "upper"]


@reads_table
def read_stratum_areas(table: InputTable) -> pd.DataFrame:
    name, area = table.column("stratum"), table.column("area_km2")
    strata = pd.DataFrame({"stratum": table.text(name, required=True), "area_km2": table.numbers(area, required=True)})
    table.refuse(table.codes(name).duplicated() & strata.stratum.notna(), name, "is listed twice. Keep one row.")
    if len(strata) > 1:
        refuse_totals(table, name)
    table.refuse(strata.area_km2 <= 0, area, "is not an area. Mend it, or remove the row.")
    return strata.sort_values("stratum", ignore_index=True)


@reads_table
def read_index_tows(table: InputTable, settings: TowTable, key: str) -> pd.DataFrame:
    """A row for each line. What the table does not record is missing. `key` is the survey's place in the config."""
    find = partial(_find, table, settings.columns)
    labels = {name: _labels(table, find(name)) for name in ("stratum", "vessel", "site", "experiment")}
    times = _times(table, find, settings, key)
    tows = pd.DataFrame(
        labels
        | times
        | _positions(table, find, settings, key, placed=labels["stratum"].notna())
        | _catches(table, find, settings, key)
        | _tow_sizes(table, find, settings, times["year"])
    )
    refuse_unit_change(table, find("weight"), tows.weight_kg, tows.year)
    if (site := find("site")) and tows.site.notna().any():
        tows["site"] = table.codes(site)
        _refuse_scattered_sites(table, site, tows, settings.site_width_km, key)
    return tows.assign(repeats_a_row=table.cells.duplicated() & tows.longitude.notna())


def _find(table: InputTable, columns: TowTableColumns, name: str) -> str | None:
    """A column that the config names must be there."""
    headers = getattr(columns, name)
    return table.find(headers) if headers == getattr(TowTableColumns(), name) else table.column(*headers)


def _labels(table: InputTable, column: str | None) -> pd.Series:
    """Spellings that differ only in case or leading zeros become one."""
    if not column:
        return pd.Series(index=table.cells.index, dtype=str)
    text = table.text(column)
    codes = as_codes(text)
    return codes.map(text.groupby(codes).min()).astype(str).where(text.notna())


def _within(
    table: InputTable, column: str | None, limits: tuple[float, float], what: str, whole: bool = False
) -> pd.Series:
    if not column:
        return pd.Series(np.nan, table.cells.index)
    values = table.numbers(column)
    possible = values.between(*limits) & ((values % 1 == 0) | (not whole))
    table.refuse(values.notna() & ~possible, column, f"is not {what}. Mend it, or leave it blank if it is unknown.")
    return values


def _times(table: InputTable, find: _Find, settings: TowTable, key: str) -> dict[str, pd.Series]:
    date = find("date")
    if has_year := bool(find("year")) or not date:
        year = read_years(table, table.column(*settings.columns.year), one_row_each=False)
    if date:
        dates = read_dates(table, date, settings.date_format, needed=not has_year, format_key=f"{key}.date_format")
        month, day = dates.dt.month, dates.dt.day
        if not has_year:
            table.excuse_other_years(year := dates.dt.year, date)
    else:
        month = _within(table, find("month"), (1, 12), "a month", whole=True)
        day = _within(table, find("day"), (1, 366), "a day", whole=True)
    if time := find("time"):
        hour = read_hours(table, time)
        table.refuse(
            table.written(time).notna() & hour.isna() & settings.night_effect,
            time,
            "is not a time. Write it like 19:05.",
        )
    else:
        minute = _within(table, find("minute"), (0, 60), "a minute").fillna(0)
        hour = (_within(table, find("hour"), (0, 24), "an hour of the day") + minute / 60) % 24
    night = _within(table, find("night"), (0, 1), "1 (night) or 0 (day)", whole=True)
    return {"year": year, "month": month, "day": day, "hour": hour, "night": night}


def _positions(table: InputTable, find: _Find, settings: TowTable, key: str, placed: pd.Series) -> dict[str, pd.Series]:
    if placed.any() and not (find("longitude") and find("latitude")):
        return dict.fromkeys(["longitude", "latitude"], pd.Series(np.nan, table.cells.index))
    longitude, latitude = table.column(*settings.columns.longitude), table.column(*settings.columns.latitude)
    positions = read_positions(table, longitude, latitude, settings, key, required=False)
    return {"longitude": positions.longitude, "latitude": positions.latitude}


def _catches(table: InputTable, find: _Find, settings: TowTable, key: str) -> dict[str, pd.Series]:
    by_size = settings.count == "large_males"
    counted = table.column(*(settings.columns.large_males if by_size else settings.columns.number))
    raw_count = "a count of crabs, before any standardising"
    number = _within(table, find("number"), (0, np.inf), raw_count, whole=True)
    large_males = _within(table, counted if by_size else None, (0, np.inf), raw_count, whole=True)
    weight_kg = _within(table, find("weight"), (0, np.inf), "a weight")
    fraction = _within(table, find("subsample_fraction"), (1e-6, 1), "a share above 0 and up to 1").fillna(1)
    table.refuse(
        (large_males > number) & (number > 0), counted, "is more than all the crabs counted in this tow. Mend either."
    )
    mean_weight_kg = (weight_kg * fraction / number)[(number > 0) & (weight_kg > 0)]
    if mean_weight_kg.median() > settings.heaviest_crab_kg:
        raise InputError(
            f'{table.file}, from line {mean_weight_kg.index[0]}, column "{find("weight")}": the usual crab would weigh '
            f"{mean_weight_kg.median():.3g} kg. Give weights in kg, or raise {key}.heaviest_crab_kg."
        )
    return {"number": number, "large_males": large_males, "weight_kg": weight_kg, "subsample_fraction": fraction}


def _tow_sizes(table: InputTable, find: _Find, settings: TowTable, year: pd.Series) -> dict[str, pd.Series]:
    """`effort` is in km² where `per_km2`, and else in standard tows."""
    standard = settings.standard_area_km2 or 1.0
    effort, per_km2 = pd.Series(standard, table.cells.index), settings.standard_area_km2 is not None
    factors = {"swept_area_km2": 1.0, "swept_area_m2": 1e-6, "distance": standard / settings.standard_distance}
    for name, factor in factors.items():
        if column := find(name):
            effort, per_km2 = table.numbers(column, required=True) * factor, per_km2 or name != "distance"
            usual = effort.median()
            far = f"is far from the usual tow's {usual / factor:g}"
            table.refuse(effort <= 0, column, f"{far}, and is no size at all. Mend it, or remove the tow.")
            odd_year = _is_odd_size(effort.groupby(year).transform("median"), usual)
            cause = (
                f"{far}, as are most of its year. Give all years in one unit, or raise limits.index_tow_size_factor."
            )
            table.refuse(odd_year & (effort > 0) & _is_odd_size(effort, usual), column, cause)
            if per_km2 and not min(limit("index_tow_km2")) < usual < max(limit("index_tow_km2")):
                raise InputError(
                    f'{table.file}, from line {effort.index[0]}, column "{column}": the usual tow sweeps '
                    f"{usual:g} km². Check the unit, or widen limits.index_tow_km2."
                )
            break
    return {"effort": effort, "per_km2": pd.Series(per_km2, table.cells.index)}


def _is_odd_size(effort: pd.Series, usual: float) -> pd.Series:
    factor = limit("index_tow_size_factor")
    return (effort <= usual / factor) | (effort >= usual * factor)


def _refuse_scattered_sites(table: InputTable, column: str, tows: pd.DataFrame, width_km: float, key: str) -> None:
    site = [tows.year, tows.site, tows.stratum.fillna(""), tows.experiment.fillna("")]
    first = tows[["longitude", "latitude"]].groupby(site).transform("first")
    distance_m = Geod(ellps="WGS84").inv(first.longitude, first.latitude, tows.longitude, tows.latitude)[2]
    cause = (
        f"is also the site of a tow over {width_km:g} km away in this year. Give a site only to repeat tows, "
        f"or raise {key}.site_width_km."
    )
    table.refuse(pd.Series(distance_m > width_km * 1e3, tows.index), column, cause)


def read_files(job: Job[ReadingIndex]) -> tuple[pd.DataFrame | None, dict[str, pd.DataFrame]]:
    """The stage's own strata, if it has any, and the rows of each of its own surveys."""
    settings, faults = job.settings.index, Faults()
    strata = faults.attempt(_own_strata, job, settings)
    surveys = {name: faults.attempt(_own_survey, job, settings, name) for name in settings.surveys}
    faults.stop()
    return strata, surveys


def run(job: Job[ReadingIndex]) -> None:
    settings, projection = job.settings.index, _projection(job)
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
        vessel=_distinct_vessels(tows, settings.shared_vessels), site=tows.groupby(["survey", "site"]).ngroup()
    )
    plan_models(tows, settings)
    tows.to_parquet(job.output("tows"), index=False)
    strata.set_index("stratum")[["area_km2"]].to_parquet(job.output("areas"))
    write_table(pd.concat(accounts)[["survey", "file", "outcome", "reason", "rows", "lines"]], job.output("quality"))
    write_table(pd.concat(shares).infer_objects(), job.output("shares"))


def _projection(job: Job[ReadingIndex]) -> CRS:
    if (strata := job.settings.index.strata) and not job.settings.projection:
        return equal_area_projection(job.inputs("shapes")[0], strata, "index.strata")
    return parse_projection(job.settings.projection or _EQUAL_AREA)


def _own_strata(job: Job[ReadingIndex], settings: IndexSettings) -> pd.DataFrame | None:
    if settings.stratum_areas:
        return read_stratum_areas(job.input("stratum_areas"))
    if settings.strata:
        return read_strata(job.inputs("shapes")[0], settings.strata, _projection(job), "index.strata")
    return None


def _crab_survey(job: Job[ReadingIndex], survey: CrabSurvey) -> pd.DataFrame:
    tows = pd.concat(map(read_own_table, job.inputs("crab_tows")), ignore_index=True)
    wanted = _caught(job, survey.category)
    # Large males are often all measured, even in a tow whose small crabs are not.
    of_all = _caught(job, None) if (wanted.measured != wanted.raised).any() else wanted
    counts, fractions = measured_catches(tows.tow, of_all, wanted)
    odd = [tow for path in job.inputs("odd_tows") for tow in read_own_table(path).tow]
    labels = dict.fromkeys(["stratum", "site", "experiment"], pd.Series(index=tows.index, dtype=str))
    if job.settings.index.stratum_areas:
        labels["stratum"] = tows.stratum
    return tows[["year", "longitude", "latitude", "hour"]].assign(
        **labels,
        **dict.fromkeys(["month", "day", "night", "large_males", "weight_kg"], np.nan),
        vessel=tows.vessel.astype(str).where(tows.vessel.notna()),
        number=counts,
        subsample_fraction=fractions,
        effort=tows.swept_area_km2,
        per_km2=True,
        odd_when_cleaned=tows.tow.isin(odd),
        file=record("the cleaned survey"),
        line=tows.tow,
    )


def _caught(job: Job[ReadingIndex], category: str | None) -> pd.DataFrame:
    """By tow, the crabs `measured` and their `raised` number: those of the category, or else all."""
    if not category:
        crabs = pd.concat(pd.read_parquet(path).filter(["tow", "measured", "raised"]) for path in job.inputs("crabs"))
        return crabs.groupby("tow").sum()
    densities = pd.concat(map(read_own_table, job.inputs("densities")))
    rows = densities[densities.category == category].set_index("tow").reindex(columns=["measured", "count"])
    return pd.DataFrame({"measured": rows.measured.fillna(rows["count"]), "raised": rows["count"]})


def _own_survey(job: Job[ReadingIndex], settings: IndexSettings, name: str) -> pd.DataFrame:
    survey, key = settings.surveys[name], f"index.surveys.{name}"
    paths = job.inputs(f"survey_{list(settings.surveys).index(name)}")
    files = [InYears.assessed(path, job.settings, survey.file) for path in paths]
    tables = read_each(lambda file: read_index_tows(file, survey, key).assign(file=file.label), files)
    rows = pd.concat(tables).rename_axis("line").reset_index()
    if rows.per_km2.nunique() > 1:
        raise InputError(f"{survey.file}: only some years have a swept area. Set {key}.standard_area_km2.")
    return rows.assign(odd_size=_is_odd_size(rows.effort, rows.effort.median()))


def _leave_out(rows: pd.DataFrame, faulty: pd.Series, reason: str) -> pd.DataFrame:
    return rows.assign(left_out=rows.left_out.mask(faulty & (rows.left_out == ""), reason))


def _in_years(rows: pd.DataFrame, job: Job[ReadingIndex]) -> pd.DataFrame:
    """Also orders the rows by time, and then by a digest of their content: by neither their line nor their catch."""
    content = rows.drop(columns=["file", "line", "repeats_a_row", *_ODD], errors="ignore")
    rows = rows.assign(digest=pd.util.hash_pandas_object(content, index=False), left_out="")
    rows = rows.sort_values(["year", "month", "day", "hour", "digest"], ignore_index=True)
    wanted = rows.year.between(job.settings.first_year or -np.inf, job.settings.last_year or np.inf)
    return _leave_out(rows, ~wanted, record("outside the years"))


def _place(rows: pd.DataFrame, strata: pd.DataFrame, projection: CRS) -> pd.DataFrame:
    stratum = as_codes(rows.stratum).map(dict(zip(as_codes(strata.stratum), strata.stratum, strict=True)))
    by_position = rows.stratum.isna() & rows.longitude.notna() & rows.latitude.notna() & ("wkt" in strata)
    if by_position.any():
        points = pd.DataFrame(project_km(rows.longitude, rows.latitude, None, projection), columns=["x_km", "y_km"])
        stratum = stratum.astype(object).mask(by_position, assign_strata(points, strata))
    rows = _leave_out(
        rows, rows.stratum.isna() & ~by_position, record("has no stratum, and cannot be placed by position")
    )
    rows = _leave_out(rows, stratum.isna(), record("outside the strata"))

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
    rows = _leave_out(rows, rows["count"].isna(), record("has no count, and none can be inferred"))
    tows_so_far = (rows.left_out == "").groupby(rows.site).cumsum()
    return _leave_out(rows, tows_so_far > 2, record("a third or later tow at its site"))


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


def _distinct_vessels(tows: pd.DataFrame, shared: list[str]) -> pd.Series:
    """A vessel fishes differently with another survey's gear, so its name there is another's unless it is `shared`."""
    ambiguous = (tows.groupby("vessel").survey.transform("nunique") > 1) & ~tows.vessel.isin(shared)
    return tows.vessel.mask(ambiguous, tows.vessel + " (" + tows.survey + ")")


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
    warnings = {
        "number_inferred": record("weighed but not counted; the number is inferred"),
        "share_inferred": record("not measured; the share of large males is inferred"),
        "not_weighed": record("counted but not weighed; taken to hold no large male"),
        "repeats_a_row": record("repeats a row"),
        "odd_size": record("far from the usual tow's size"),
        "odd_when_cleaned": record("an odd tow of the crab survey"),
    }
    marks = tows.reindex(index=rows.index, columns=list(warnings)).eq(True).rename(columns=warnings)
    return pd.concat(
        account(lines.set_index("line").left_out, dict(marks.loc[lines.index].set_axis(lines.line))).assign(file=file)
        for file, lines in rows.groupby("file")
    )
