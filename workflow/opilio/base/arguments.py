"""Arguments of the Python interface, held to the same annotated types as the config's keys."""

from dataclasses import fields
from functools import cache
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from opilio.base.errors import InputError


@cache
def _adapter(rule: Any) -> TypeAdapter[Any]:
    return TypeAdapter(rule, config=ConfigDict(allow_inf_nan=False))


def checked(given: Any, rule: Any, name: str) -> Any:
    """`given` as plain Python of the type `rule`."""
    plain = given.tolist() if hasattr(given, "tolist") else given
    try:
        return _adapter(rule).validate_python(plain)
    except ValidationError as error:
        fault = error.errors()[0]
        place = "".join(f"[{index}]" for index in fault["loc"])
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
        hint = " Give a fraction, not a percentage." if fault.get("ctx") == {"le": 1} else ""
        raise InputError(f"{name}{place} is {fault['input']!r}: {cause}.{hint}") from None


def check_fields(record: Any) -> None:
    """Hold each field of a frozen dataclass to its annotation."""
    for field in fields(record):
        name = f"{type(record).__name__}.{field.name}"
        object.__setattr__(record, field.name, checked(getattr(record, field.name), field.type, name))


def require_kind(given: object, kind: type, name: str, *, or_none: bool = False) -> None:
    if not (isinstance(given, kind) or (or_none and given is None)):
        found = f"the class {given.__name__}" if isinstance(given, type) else f"of type {type(given).__name__}"
        raise InputError(f"{name} is {found}. Give a {kind.__name__} object{', or None' if or_none else ''}.")
