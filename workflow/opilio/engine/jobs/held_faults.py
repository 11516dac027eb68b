"""During `opilio check`, jobs hold their faults back, so that one that many years share is named once."""

import json
import re
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from opilio.engine.jobs.run import SCRATCH

type YearsFault = tuple[int | None, str]
"""A job's message, with its year if it has one."""

_HELD = SCRATCH / "faults"
_YEAR = r"(?<!\d)(?:19|20|21)\d\d(?!\d)"
_PLACE = re.compile(r"(.*?)(?:, |: | has: )")
_ONE_LINE = re.compile(r"[^:]*?, line (\d+)")
_MORE_LINES = re.compile(r".*: and \d+ more such lines\.")
_NUMBER = re.compile(r'("[^"]*")|(?<![\w.])-?\d[\d.,/-]*(?:e[-+]?\d+)?')
_LINES_SHOWN = 5


def start_holding() -> None:
    _HELD.mkdir(parents=True, exist_ok=True)


def hold(message: str, year: str | None) -> bool:
    """False if nobody is collecting them, and the job must show its own."""
    if is_collected := _HELD.is_dir():
        (_HELD / uuid.uuid4().hex).write_text(json.dumps([int(year) if year else None, message]))
    return is_collected


def held() -> list[YearsFault]:
    faults = [tuple(json.loads(file.read_bytes())) for file in _HELD.glob("*")]
    return sorted(faults, key=lambda fault: (fault[0] or 0, fault[1]))


@dataclass
class _Mention:
    text: str
    year: int | None
    more: str = ""
    """The count of further lines, of a fault that fills its column."""

    @property
    def line(self) -> str | None:
        return found[1] if (found := _ONE_LINE.match(self.text)) else None

    @property
    def kind(self) -> str:
        """What stays the same from year to year: the file but for its year, the column and the words."""
        file = _file(self.text)
        if (rest := self.text.removeprefix(file)).startswith(" has: "):
            rest = " has: "
        file = file.replace(str(self.year), "{year}")
        return file + _NUMBER.sub(lambda found: found[1] or "#", rest)


def _file(text: str) -> str:
    return found[1] if (found := _PLACE.match(text)) else ""


def _mentions(faults: Iterable[YearsFault]) -> Iterator[_Mention]:
    for job_year, message in faults:
        last = None
        for text in message.splitlines():
            if last and _MORE_LINES.fullmatch(text):
                last.more = text
                continue
            in_name, in_text = re.findall(_YEAR, _file(text)), re.findall(rf"(?:median|line) of ({_YEAR})", text)
            year = job_year or next(map(int, in_name[-1:] + in_text), None)
            yield (last := _Mention(text, year))


def named_once(faults: Iterable[YearsFault]) -> str:
    kinds: dict[str, list[_Mention]] = defaultdict(list)
    for mention in _mentions(faults):
        if mention not in (alike := kinds[mention.kind]):
            alike.append(mention)
    return "\n".join(line for mentions in kinds.values() for line in _of_one_kind(mentions))


def _of_one_kind(mentions: list[_Mention]) -> Iterable[str]:
    first, years = mentions[0], sorted({mention.year for mention in mentions if mention.year})
    texts = dict.fromkeys(text for mention in mentions for text in (mention.text, mention.more) if text)
    if " has: " in first.kind:
        return [first.text]
    if len(years) < 2 or (first.line and len(texts) <= _LINES_SHOWN):
        return texts
    # Where a fault is in a few lines of each year, only their numbers lead to it.
    lines = {year: [each.line for each in mentions if each.year == year and each.line] for year in years}
    filled = {each.year for each in mentions if each.more}
    places = [_spans(whole)] if (whole := [year for year in years if year in filled or not lines[year]]) else []
    places += [f"{year} (line {', '.join(lines[year])})" for year in years if year not in whole]
    return [f"{first.text} This fault is in {len(years)} years: {', '.join(places)}."]


def _spans(years: list[int]) -> str:
    starts = [year for year in years if year - 1 not in years]
    ends = [year for year in years if year + 1 not in years]
    spans = zip(starts, ends, strict=True)
    return ", ".join(
        f"{start} to {end}" if end > start + 1 else ", ".join(map(str, range(start, end + 1))) for start, end in spans
    )
