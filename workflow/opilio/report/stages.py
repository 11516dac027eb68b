"""A stage's chapter: results, diagnostics and method."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from PIL import Image

from opilio.language import say
from opilio.report.blocks import Block, Chapter, Heading, Paragraph, Picture, Png, Table
from opilio.report.checks import checks_made
from opilio.report.images import with_palette

type StoredSection = Mapping[str, Any]
"""As steps/presenting.py stores it, with the `folder` of its files."""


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
    for figure in section["figures"]:
        if figure["diagnostic"] == diagnostic:
            yield _picture(figure, section["folder"], section["simulated"])
    for table in section["tables"]:
        if table["diagnostic"] == diagnostic and table["data"]:
            yield Table.of(table["caption"], table["columns"], table["data"])


def _picture(figure: Mapping[str, Any], folder: Path, simulated: bool) -> Picture:
    alt = say("{title} (SIMULATED DATA)", title=figure["title"]) if simulated else figure["title"]
    whole, frame = (_reduced(folder / figure[part]) if figure.get(part) else None for part in ("file", "frame"))
    years = {year: (folder / file).read_bytes() for year, file in figure.get("years", {}).items()}
    return Picture(figure["name"], figure["title"], figure["caption"], alt, whole, frame, years)


def _reduced(path: Path) -> Png:
    with Image.open(path) as image:
        return Png(with_palette(image), image.size)
