"""What a word processor, a mail program or a habit of writing does to a config."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import yaml

_ODD_SPACES = "\xa0\u2000-\u200a\u202f\u205f\u3000"
_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u202a-\u202e\u2060]|(?<![^\0-\x7f])[\u200c\u200d]")
_BREAKS = re.compile("[\x0b\x0c\u2028\u2029]")
_CODE_FENCE = re.compile(r"^```(?:ya?ml)? *$", re.M)
_OPENS, _CLOSES = "“„‘«", "”“’»"
# A quote opens a value only at its start, and closes it only at its end.
_START, _END = r"(?:(?<=[\s\[{,])|^)", r"(?=[^\S\n]*(?:[:,\]}#]|$))"
_STRAIGHT = rf"""{_START}(?:"(?:[^"\\\n]|\\.)*"|'(?:[^'\n]|'')*'){_END}"""
_CURLY = re.compile(
    rf"""(?P<before>(?:^|[:\[{{,-])[ ]*)(?:{_STRAIGHT}|[{_OPENS}”"](?P<text>[^\n“”«»"]*?)[{_CLOSES}"]{_END})""", re.M
)
_SPACE = re.compile(rf"(?P<quoted>{_STRAIGHT})|(?P<indent>^[\t ]+)|[\t{_ODD_SPACES}]", re.M)
_BULLET = re.compile(r"^([ \t]*)[–—−•·] ", re.M)
_DAMAGED_VALUE = re.compile(
    rf"^[{_ODD_SPACES}]|[{_ODD_SPACES}]$|^[{_OPENS}”][^“”«»]*[{_CLOSES}\"]$|^[“‘][^”’]*$|^[–—−•·] "
)
_DAMAGED_KEY = re.compile(rf"^[\w.-]+[{_ODD_SPACES}]?:[{_ODD_SPACES}]")
_FILE_NAME = r"\.(?:csv|tsv|txt|tab|gz|xlsx|parquet|ya?ml|shp|gpkg|geojson|json|kml|mif|zip|nc|tiff?|rda|rdata|rds|xyz)"
_IS_FILE = re.compile(rf".*{_FILE_NAME}", re.IGNORECASE)
# \xE9 and \u00e9 are how YAML itself writes an accent.
_SEPARATOR = r"\\(?!x[0-9A-F]{2}|u[0-9A-Fa-f]{4})\\?"
_QUOTED_PATH = re.compile(rf'(?<=_dir: )"[^"\n]*"|"[^"\n]*(?i:{_FILE_NAME})"')

_THOUSANDS = r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"
_TWO_READINGS = re.compile(r"-?[1-9]\d{0,2},(?!000)\d{3}")
_NOT_A_SHARE = re.compile(r".*_(?:k?t|kg|km2?|m|mm|h|c|days|years?|percent|factor|se)|limit|upper_reference")


def mended(text: str) -> str:
    """With the marks that YAML knows, on the same lines. Text that needs none keeps its French spaces and quotes."""
    text = _BREAKS.sub("\n", _CODE_FENCE.sub("", _INVISIBLE.sub("", text)))
    text = _QUOTED_PATH.sub(lambda path: re.sub(_SEPARATOR, "/", path[0]), text)
    if _is_sound(text):
        return text
    indents = "".join(re.findall(rf"^[\t {_ODD_SPACES}]+(?=[^\s#])", text, re.M))
    # Among spaces, a tab has no known width, and the wrong one would move a key to another section.
    tab = "  " if set(indents) == {"\t"} else "\t"
    text = _SPACE.sub(lambda found: found["quoted"] or (found["indent"] or " ").replace("\t", tab), text)
    text = re.sub(r"^[ \t]+(?=#|$)", "", _BULLET.sub(r"\1- ", text), flags=re.M)
    return _CURLY.sub(_straightened, text)


def _is_sound(text: str) -> bool:
    try:
        events = list(yaml.parse(text))
    except yaml.YAMLError:
        return False
    for event in (event for event in events if isinstance(event, yaml.ScalarEvent) and event.style is None):
        assert event.start_mark
        follows_key = text[: event.start_mark.index].rstrip(" ").endswith(":")
        if _DAMAGED_VALUE.search(event.value) or (_DAMAGED_KEY.match(event.value) and not follows_key):
            return False
    return True


def _straightened(found: re.Match[str]) -> str:
    if found["text"] is None:
        return found[0]
    return found["before"] + "'" + found["text"].strip().replace("'", "''") + "'"


def with_forward_slashes(key: str, value: Any) -> Any:
    is_path = isinstance(value, str) and (key.endswith("_dir") or _IS_FILE.fullmatch(value))
    return value.replace("\\", "/") if is_path else value


def split_number(node: yaml.Node) -> tuple[yaml.Node, str] | None:
    """Between brackets, a comma ends a number: [10,000, 20,000] is four. Gives the first such, and where it starts."""
    is_list = isinstance(node, yaml.SequenceNode)
    members = node.value if is_list else [member for pair in node.value for member in pair]
    runs: list[list[yaml.Node]] = []
    for member in members:
        last = runs[-1][-1] if runs else None
        if last and _is_digits(last) and _is_digits(member) and member.start_mark.index == last.end_mark.index + 1:
            runs[-1].append(member)
        else:
            runs.append([member])
    bare_keys = [] if is_list else [key for key, value in node.value if value.value == ""]
    for run in (run for run in runs if run[1:]):
        written = ",".join(member.value for member in run)
        if _is_one_number(written, among_spaced=len(runs) > 1) if is_list else run[1] in bare_keys:
            return run[0], written
    return None


def _is_one_number(written: str, among_spaced: bool) -> bool:
    """In a list whose other commas have no space after them either, 100,200 is two."""
    if among_spaced:
        return bool(re.fullmatch(rf"{_THOUSANDS}|0,\d+", written))
    return bool(re.fullmatch(_THOUSANDS, written)) and ",00" in written


def _is_digits(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.style is None and bool(re.fullmatch(r"-?[\d.]+", node.value))


def respell_numbers(given: dict[str, Any], faults: Iterable[Mapping[str, Any]]) -> bool:
    """In place, wherever validation found text for a number: only there is `35%` known not to be a label."""
    changed = False
    for fault in filter(_is_unread_number, faults):
        value: Any = given
        holder, key = given, ""
        for part in fault["loc"]:
            with suppress(KeyError, IndexError, TypeError):  # The members of a union are named among the keys.
                if not isinstance(value, str):
                    holder, key, value = value, part, value[part]
        name = next(part for part in reversed(fault["loc"]) if isinstance(part, str))
        may_be_share = not _NOT_A_SHARE.fullmatch(name) or not {"discards", "clutches"}.isdisjoint(fault["loc"])
        if value == fault["input"] and (number := _number(value, may_be_share)) is not None:
            holder[key], changed = number, True
    return changed


def number_remedy(fault: Mapping[str, Any]) -> str | None:
    if not _is_unread_number(fault):
        return None
    if _TWO_READINGS.fullmatch(written := fault["input"]):
        whole, decimal = written.replace(",", ""), written.replace(",", ".")
        return f"{written} could hold a decimal or a thousands mark. Write {whole} or {decimal}."
    return f'"{written}" is not a number. Write the number alone, in the unit of the key.'


def _is_unread_number(fault: Mapping[str, Any]) -> bool:
    return fault["type"] in ("float_parsing", "int_parsing") and isinstance(fault["input"], str)


def _number(written: str, may_be_share: bool) -> float | None:
    text = re.sub(r"^[−–—]", "-", written.strip())
    is_percent = may_be_share and text.endswith("%")
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", text.removesuffix("%").strip() if is_percent else text)
    if _TWO_READINGS.fullmatch(text):
        return None
    text = text.replace(",", "" if re.fullmatch(f"-?{_THOUSANDS}", text) else ".")
    if not re.fullmatch(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", text) or (is_percent and "e" in text.lower()):
        return None
    return float(f"{text}e-2" if is_percent else text)
