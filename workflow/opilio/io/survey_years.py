"""Faults that show only when the survey's years are set side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from opilio.config.survey import SurveySettings
from opilio.io.faults import Faults


@dataclass(frozen=True)
class _Measure:
    record: str
    header_key: str
    unit: str
    unit_key: str
    limit_key: str


_MEASURES = {
    "swept_area_km2": _Measure("tows", "swept_area", "km²", "swept_area", "swept_area_factor"),
    "carapace_width_mm": _Measure("crabs", "carapace_width", "mm", "length", "width_factor"),
}


def typical_values(tows: pd.DataFrame, crabs: pd.DataFrame) -> dict[str, float]:
    """Widths are those of the large crabs, which change little when a wave of small ones arrives."""
    return {"swept_area_km2": tows.swept_area_km2.median(), "carapace_width_mm": crabs.carapace_width_mm.quantile(0.99)}


def refuse_unit_changes(typical: Mapping[int, Mapping[str, float]], survey: SurveySettings) -> None:
    faults = Faults()
    for name, values in pd.DataFrame.from_dict(typical, orient="index").sort_index().items():
        measure = _MEASURES[name]
        factor, values = getattr(survey.limits, measure.limit_key), values.dropna()
        usual = values.quantile(interpolation="higher")
        for year, value in values[~values.between(usual / factor, usual * factor)].items():
            file = Path(getattr(survey, measure.record).replace("{year}", str(year))).name
            column = getattr(getattr(survey.columns, measure.record), measure.header_key)[0]
            faults.append(
                f'{file}, column "{column}", every line of {year}: values are typically {value:.3g} {measure.unit}, '
                f"against {usual:.3g} in {values.index[values == usual][0]}. Give both years in "
                f"survey.units.{measure.unit_key}, or raise survey.limits.{measure.limit_key}."
            )
    faults.stop()
