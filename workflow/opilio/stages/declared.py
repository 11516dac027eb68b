"""The tables and checks of all stages together."""

from functools import cache
from importlib import import_module

from opilio.base.outputs import Outputs, Table
from opilio.stages import STAGES


@cache
def outputs_by_target() -> dict[str, Outputs]:
    names = [*STAGES, "decision", "comparison", "selftest"]
    stages = [Outputs.of(import_module(f"opilio.stages.{name}.outputs")) for name in names]
    return {target: outputs for outputs in stages for target in outputs.titles}


def declared_table(name: str) -> Table | None:
    """None for one that only another version wrote."""
    return next((outputs.tables[name] for outputs in outputs_by_target().values() if name in outputs.tables), None)


def title(target: str) -> str:
    return outputs_by_target()[target].titles[target].said()
