"""The `selftest` section: how many assessments to simulate and refit."""

from pydantic import Field, PositiveInt

from opilio.config.section import Section


class SelftestSettings(Section):
    survey_replicates: int = Field(default=200, ge=2)
    """For the estimators of survey biomass."""
    model_replicates: int = Field(default=50, ge=2)
    """For every other stage."""
    batches: PositiveInt = 2
    """Jobs per stage. Raise it on a cluster; the results do not depend on it."""
