"""How a table writes its positions and dates: the same keys in every section."""

from typing import Literal

from opilio.config.section import Section


class PositionNotation(Section):
    position: Literal["degrees", "degrees_minutes"] = "degrees"
    """Of bare numbers. In `degrees_minutes`, 6443464 and 6443.464 are both 64°43.464′."""
    hemisphere: Literal["east", "west"] | None = None
    """Sets the sign of every longitude."""


class Notation(PositionNotation):
    date_format: str = "%Y-%m-%d"
    """Like `%d/%m/%Y`. Needed only where a column of dates does not settle the order of day and month."""
