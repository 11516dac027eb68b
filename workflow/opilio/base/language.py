"""Text and numbers in the language of the report being written."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Real
from pathlib import Path
from string import Formatter
from typing import Any

import yaml

from opilio.base.project import PACKAGE

LANGUAGES = ("en", "fr")
RECORDED: dict[str, tuple[str, dict[str, str]]] = {}
"""The template and the values of each text that this job has recorded. The runner stores them for later jobs."""
RECORDED_FOLDER = Path(".work/recorded")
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
    return Phrase(english).said(**values)


class Phrase(str):
    """English that is declared now and translated when it is shown."""

    def said(self, **values: Any) -> str:
        return _LocalFormatter().format(_translated(self), **values)


def record(english: str, /, **values: Any) -> str:
    """English for a cell of a table. How it was made is kept, so that `retell` can give it in another language."""
    text = english.format(**values)
    RECORDED[text] = english, {name: str(value) for name, value in values.items()}
    return text


def retell(text: str) -> str:
    """What `record` made, in this job or an earlier one. Anything else is a name from the user, and stays."""
    if spoken() == "en" or (made := RECORDED.get(text) or _recorded_earlier(Path.cwd()).get(text)) is None:
        return text
    english, values = made
    return _translated(english).format(
        **{name: part if part == text else retell(part) for name, part in values.items()}
    )


@cache
def _recorded_earlier(results_dir: Path) -> dict[str, tuple[str, dict[str, str]]]:
    files = sorted((results_dir / RECORDED_FOLDER).glob("*.json"))
    return {text: made for file in files for text, made in json.loads(file.read_bytes()).items()}


def _translated(english: str) -> str:
    return english if spoken() == "en" else catalogue(spoken())[english]


def local_digits(number: str) -> str:
    """A number written in English, with a true minus sign and this language's marks."""
    signed = number.replace("-", "\N{MINUS SIGN}")
    return signed.translate(_FRENCH_MARKS) if spoken() == "fr" else signed


@cache
def catalogue(language: str) -> dict[str, str]:
    """Each folder has the phrases that it alone says, and display/ those that several do."""
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    files = sorted([*PACKAGE.glob(f"*/{language}.yaml"), *PACKAGE.glob(f"stages/*/{language}.yaml")])
    return {english: text for file in files for english, text in yaml.load(file.read_bytes(), loader).items()}


class _LocalFormatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        text = format(value, format_spec)
        return local_digits(text) if isinstance(value, Real) else labelled(text)
