"""The `fishery` section."""

from opilio.config.section import Stage


class FisherySettings(Stage):
    pass
