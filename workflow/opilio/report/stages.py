"""A stage's chapter: results, diagnostics and method."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

import pandas as pd

from opilio.language import say
from opilio.report.blocks import Block, Chapter, Heading, Paragraph, Picture, Table, View
from opilio.report.checks import checks_made
from opilio.report.images import with_palette

type StoredSection = Mapping[str, Any]
"""As steps/presenting.py stores it, with each figure's bytes under `png`."""


def stage_chapter(stage: str, section: StoredSection, checks: pd.DataFrame, all_simulated: bool) -> Chapter:
    blocks: list[Block] = []
    if section["simulated"] and not all_simulated:
        blocks.append(Paragraph(say("This section rests on simulated data."), notice=True))
    parts: dict[str, list[Block]] = {
        say("Results"): [*map(Paragraph, section["results"]), *_exhibits(section, diagnostic=False)],
        say("Diagnostics"): [*checks_made(checks), *_exhibits(section, diagnostic=True)],
        say("Method"): [*map(Paragraph, section["method"])],
    }
    for heading, part in parts.items():
        blocks += [Heading(heading), *part] if part else []
    return Chapter(stage, section["title"], blocks)


def _exhibits(section: StoredSection, diagnostic: bool) -> Iterator[Block]:
    figures = [figure for figure in section["figures"] if figure["diagnostic"] == diagnostic]
    names = [figure["name"] for figure in figures]
    figures.sort(key=lambda figure: (names.index(figure["name"]), figure["year"] or 0))
    for name, years in groupby(figures, lambda figure: figure["name"]):
        yield Picture(name, [_view(figure, section["simulated"]) for figure in years])
    for table in section["tables"]:
        if table["diagnostic"] == diagnostic and table["data"]:
            yield Table.of(table["caption"], table["columns"], table["data"])


def _view(figure: Mapping[str, Any], simulated: bool) -> View:
    alt = say("{title} (SIMULATED DATA)", title=figure["title"]) if simulated else figure["title"]
    return View(figure["title"], figure["caption"], alt, figure["year"], *with_palette(figure["png"]))
