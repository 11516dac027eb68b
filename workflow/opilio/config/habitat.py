"""The `habitat` section."""

from opilio.config.section import Stage


class HabitatSettings(Stage):
    pass
