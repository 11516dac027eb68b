"""The `indicators` section."""

from opilio.config.section import Stage


class IndicatorsSettings(Stage):
    pass
