"""One self-contained page."""

from base64 import b64encode
from collections.abc import Sequence
from itertools import count

from jinja2 import Environment, PackageLoader, StrictUndefined

from opilio.language import LANGUAGES, say, spoken
from opilio.report.blocks import Chapter

_LANGUAGE_NAMES = {"en": "English", "fr": "Français"}


def render_page(name: str, chapters: Sequence[Chapter], simulated: bool) -> str:
    """The first chapter comes before the contents."""
    environment = Environment(
        loader=PackageLoader("opilio.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        base64=lambda data: b64encode(data).decode(), kind=lambda block: type(block).__name__, sentence=_sentence
    )
    title, figures, tables = say("{name}: stock assessment", name=name), count(1), count(1)
    return environment.get_template("report.html.j2").render(
        language=spoken(),
        other_languages={code: _LANGUAGE_NAMES[code] for code in LANGUAGES if code != spoken()},
        title=say("{title} (SIMULATED DATA)", title=title) if simulated else title,
        heading=title,
        notice=say("Simulated data. Nothing on this page describes a real stock.") if simulated else "",
        chapters=chapters,
        next_figure=lambda: say("Figure {number}.", number=next(figures)),
        next_table=lambda: say("Table {number}.", number=next(tables)),
        words={
            "contents": say("Contents"),
            "year": say("Year"),
            "all_years": say("All years"),
            "earlier": say("Earlier year"),
            "later": say("Later year"),
            "fishing_year": say("Fishing year"),
            "quota": say("Quota"),
        },
    )


def _sentence(text: str) -> str:
    return text if text.endswith(".") else f"{text}."
