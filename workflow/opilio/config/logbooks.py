"""The `logbooks` section."""

from opilio.config.section import Section


class LogbookSettings(Section):
    pass
