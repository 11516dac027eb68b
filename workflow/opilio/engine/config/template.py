"""A shipped config as one file that stands alone, with its comments."""

import io
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from opilio.engine.config.layers import read_chain

_NEVER_FOLDED = 10_000


def standing_alone(path: Path) -> str:
    texts = [link.path.read_text(encoding="utf-8") for link in read_chain(path)]
    if len(texts) == 1:
        return texts[0]
    yaml, written = YAML(), io.StringIO()
    yaml.width, yaml.preserve_quotes = _NEVER_FOLDED, True
    yaml.indent(mapping=2, sequence=4, offset=2)
    whole, *extensions = map(yaml.load, texts)
    for extension in extensions:
        del extension["extends"]
        _lay_over(whole, extension)
        whole.ca.comment = extension.ca.comment
    yaml.dump(whole, written)
    return written.getvalue()


def _lay_over(base: Any, changes: Any) -> None:
    """A key brings the comment that ends its line. New keys go first, clear of the comments that follow a section."""
    base.fa.set_block_style()
    added = 0
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            _lay_over(base[key], value)
            continue
        if key in base:
            base[key] = value
        else:
            base.insert(added, key, value)
            added += 1
        comment = changes.ca.items.get(key, [None] * 4)[2]
        if comment and (text := comment.value.partition("\n")[0]):
            base.yaml_add_eol_comment(text, key, comment.column)
