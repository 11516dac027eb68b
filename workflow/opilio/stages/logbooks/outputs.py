"""The logbooks' one table, which the depletion and fishery stages publish."""

from opilio.base.outputs import ACCOUNT_COLUMNS, Table, Unit

LOGBOOK_QUALITY = Table(
    "logbook_quality", "What became of the logbooks", "file outcome reason", ACCOUNT_COLUMNS | {"file": Unit.TEXT}
)
