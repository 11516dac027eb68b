"""What the `opilio` command tells the Snakefile, which Snakemake reads in the same process."""

from contextvars import ContextVar
from dataclasses import dataclass

from opilio.config.load import Assessment


@dataclass(frozen=True)
class Call:
    assessment: Assessment
    uses_cache: bool
    shows_progress: bool


# None under `snakemake`, and so in a cluster's jobs.
CALL: ContextVar[Call | None] = ContextVar("call", default=None)
