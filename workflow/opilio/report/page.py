"""Filling the report's template."""

from base64 import b64encode
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

_MISSING = "–"


def render_page(**content: Any) -> str:
    environment = Environment(
        loader=PackageLoader("opilio.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=_number, percent=_percent, probability=_probability, base64=lambda data: b64encode(data).decode()
    )
    return environment.get_template("report.en.html.j2").render(content)


def _number(value: float | str) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return _MISSING
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _percent(fraction: float) -> str:
    return _MISSING if pd.isna(fraction) else f"{fraction:.1%}"


def _probability(fraction: float) -> str:
    """Rounding must not claim certainty."""
    if fraction < 0.001:
        return "<0.1%"
    return ">99.9%" if fraction > 0.999 else _percent(fraction)
