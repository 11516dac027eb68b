"""What differs between the things that two results were made from."""

from collections.abc import Iterator, Mapping
from typing import Any


def changed_files(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    states = dict.fromkeys(after, "is new") | dict.fromkeys(before, "is missing")
    states |= dict.fromkeys(before.keys() & after.keys(), "changed")
    return [f"{name} {state}" for name, state in sorted(states.items()) if before.get(name) != after.get(name)]


def changed_values(before: Any, after: Any, key: str = "") -> Iterator[str]:
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        for name in {**before, **after}:
            yield from changed_values(before.get(name), after.get(name), f"{key}.{name}".lstrip("."))
    elif before != after:
        yield f"{key}: {_short(before)} -> {_short(after)}"


def _short(value: Any) -> str:
    if isinstance(value, Mapping):
        return "set"
    return "not set" if value is None else str(value)[:12] if len(str(value)) == 64 else str(value)
