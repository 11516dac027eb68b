"""One survey's empirical variograms, for every category."""

from collections.abc import Collection
from dataclasses import asdict, fields
from pathlib import Path

import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.table import as_codes
from opilio.files.write import write_table
from opilio.numerics.geostat.empirical import Direction, empirical_variogram
from opilio.numerics.geostat.spacing import suited_lag_width_km
from opilio.numerics.geostat.variogram import EmpiricalVariogram
from opilio.stages.biomass.settings import FindingLags, Outlier, VariogramSettings

_LAG_COLUMNS = ["year", "category", "direction", *(field.name for field in fields(EmpiricalVariogram))]


def run(job: Job[FindingLags]) -> None:
    write_table(survey_lags(job.input("densities"), job.year, job.settings.variogram), job.output("lags"))


def survey_lags(path: Path, year: int, settings: VariogramSettings, without: Collection[str] = ()) -> pd.DataFrame:
    """From a year's densities, less the tows in `without`. A year with no survey has no rows."""
    # Codes and labels are matched as written: "007" is not 7.
    as_text = dict.fromkeys(("tow", "tow_id", "quality", "category"), str)
    densities = pd.read_csv(path, dtype=as_text, keep_default_na=False)
    if densities.empty:
        return pd.DataFrame(columns=_LAG_COLUMNS)
    left_out = densities["quality"].isin(as_codes(pd.Series(settings.poor_tow_quality, dtype=str)))
    left_out |= densities["tow"].isin(without)
    for outlier in settings.outliers:
        if outlier.year == year:
            left_out |= _rows_of(outlier, densities)
    return pd.concat(
        _lags(tows[~left_out[tows.index]], year, str(category), settings)
        for category, tows in densities.groupby("category", sort=False)
    )


def _rows_of(outlier: Outlier, densities: pd.DataFrame) -> pd.Series:
    named = (densities["tow"] == outlier.tow) | (densities["tow_id"] == outlier.tow)
    if not named.any():
        raise InputError(
            f'biomass.variogram.outliers: no tow "{outlier.tow}" is among those used in {outlier.year}. '
            f'Name it by date and number, like "{densities["tow"].iloc[0]}", or by its label in the survey file.'
        )
    known = list(densities["category"].unique())
    for category in outlier.categories or ():
        if category not in known:
            raise InputError(
                f'biomass.variogram.outliers: unknown category "{category}". Choose from {", ".join(known)}.'
            )
    return named & densities["category"].isin(outlier.categories or known)


def _lags(tows: pd.DataFrame, year: int, category: str, settings: VariogramSettings) -> pd.DataFrame:
    if len(tows) < 2:
        raise InputError(
            f"{year} {category}: a variogram needs at least two tows, and has {len(tows)}. "
            "Check the tow filters, biomass.variogram.outliers and biomass.variogram.poor_tow_quality."
        )
    xy_km, density = tows[["x_km", "y_km"]].to_numpy(float), tows["density"].to_numpy(float)
    width_km = suited_lag_width_km(xy_km) if settings.lag_width_km == "auto" else settings.lag_width_km
    directions: dict[str, Direction | None] = {"all": None}
    for azimuth_deg in settings.directions_deg:
        directions[f"{azimuth_deg:g}"] = Direction(azimuth_deg, settings.direction_tolerance_deg)
    tables = []
    for name, direction in directions.items():
        variogram = empirical_variogram(xy_km, density, width_km, settings.lags, settings.estimator, direction)
        if len(variogram.lag) > 0:
            tables.append(pd.DataFrame({"year": year, "category": category, "direction": name, **asdict(variogram)}))
    if not tables:
        raise InputError(
            f"{year} {category}: no two tows lie within {width_km * settings.lags:g} km of each other. "
            "Set biomass.variogram.lag_width_km to auto, or raise biomass.variogram.lags."
        )
    return pd.concat(tables)
