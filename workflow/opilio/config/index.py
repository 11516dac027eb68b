"""The `index` section."""

from opilio.config.section import Stage


class IndexSettings(Stage):
    pass
