"""The `depletion` section."""

from opilio.config.section import Stage


class DepletionSettings(Stage):
    pass
