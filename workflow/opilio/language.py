"""Text and numbers in the language of the report being written."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Real
from string import Formatter
from typing import Any

import yaml

from opilio.project import TRANSLATIONS

LANGUAGES = ("en", "fr")
_FRENCH_MARKS = str.maketrans({",": "\N{NO-BREAK SPACE}", ".": ",", "%": "\N{NO-BREAK SPACE}%"})
_language = ContextVar("language", default="en")
_labels: ContextVar[Mapping[str, str]] = ContextVar("labels")


@contextmanager
def speaking(language: str, labels: Mapping[str, str] | None = None) -> Iterator[None]:
    """`labels` are this language's words for the user's names."""
    before = _language.set(language), _labels.set(labels or {})
    try:
        yield
    finally:
        _language.reset(before[0])
        _labels.reset(before[1])


def spoken() -> str:
    return _language.get()


def labelled(name: str) -> str:
    """The config's label for a name. Any other text stays as it is."""
    return _labels.get({}).get(name, name)


def say(english: str, /, **values: Any) -> str:
    """Translate a literal, then fill it as str.format would, labelling names. A missing translation is a KeyError."""
    template = english if spoken() == "en" else catalogue(spoken())[english]
    return _LocalFormatter().format(template, **values)


def retell(recorded: str, kind: str) -> str | None:
    """Translate English that a table holds, by the first template of this kind that fits it; None if none does."""
    if spoken() == "en":
        return recorded
    templates = catalogue(f"{spoken()}/recorded", kind)
    if recorded in templates:
        return templates[recorded]
    for english, translated in templates.items():
        if found := _pattern(english).fullmatch(recorded):
            parts = found.groupdict()
            if "more" in parts:
                parts["more"] = retell(parts["more"], kind) or parts["more"]
            return translated.format(**parts)
    return None


@cache
def _pattern(template: str) -> re.Pattern[str]:
    """{year} and {number} stand for digits, any other field for any text."""
    pattern = ""
    for literal, field, _, _ in Formatter().parse(template):
        stands_for = r"[\d.]+" if field in ("year", "number") else ".+"
        pattern += re.escape(literal) + (f"(?P<{field}>{stands_for})" if field else "")
    return re.compile(pattern, re.DOTALL)


def local_digits(number: str) -> str:
    """A number written in English, with a true minus sign and this language's marks."""
    signed = number.replace("-", "\N{MINUS SIGN}")
    return signed.translate(_FRENCH_MARKS) if spoken() == "fr" else signed


@cache
def catalogue(folder: str, name: str = "*") -> dict[str, str]:
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    files = sorted((TRANSLATIONS / folder).glob(f"{name}.yaml"))
    return {english: text for file in files for english, text in yaml.load(file.read_bytes(), loader).items()}


class _LocalFormatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        text = format(value, format_spec)
        return local_digits(text) if isinstance(value, Real) else labelled(text)
