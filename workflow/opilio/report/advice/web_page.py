"""The document as one page of HTML that needs no network and has no script."""

from base64 import b64encode
from itertools import count

from jinja2 import Environment, PackageLoader, StrictUndefined

from opilio.base.language import LANGUAGES, say, spoken
from opilio.report.advice.document import Document, plain, spans

_LANGUAGE_NAMES = {"en": "English", "fr": "Français"}


def to_html(document: Document) -> str:
    environment = Environment(
        loader=PackageLoader("opilio.report.advice", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        base64=lambda data: b64encode(data).decode(), kind=lambda block: type(block).__name__, spans=spans, plain=plain
    )
    figures, tables = count(1), count(1)
    return environment.get_template("advice.html.j2").render(
        document=document,
        language=spoken(),
        other_languages={code: _LANGUAGE_NAMES[code] for code in LANGUAGES if code != spoken()},
        next_figure=lambda: say("Figure {number}.", number=next(figures)),
        next_table=lambda: say("Table {number}.", number=next(tables)),
        word_file=say("Word file"),
    )
