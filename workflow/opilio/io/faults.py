"""Going on after one file's faults, so that the user learns of all at once."""

from collections.abc import Callable, Iterable
from typing import Any

from opilio.errors import InputError


class FaultyRows(InputError):
    """`readable` is what the reader made of the rest. It serves only to look for more faults."""

    def __init__(self, message: str, readable: Any) -> None:
        super().__init__(message)
        self.readable = readable


class Faults(list[str]):
    def attempt[**P, T](self, read: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """After a fault, gives what was readable or None: call `stop` before relying on it."""
        try:
            return read(*args, **kwargs)
        except InputError as error:
            self.append(str(error))
            return getattr(error, "readable", None)  # type: ignore[return-value]

    def stop(self) -> None:
        if self:
            raise InputError(str(self))

    def __str__(self) -> str:
        return "\n".join(dict.fromkeys(line for fault in self for line in fault.splitlines()))


def read_each[F, T](read: Callable[[F], T], files: Iterable[F]) -> list[T]:
    faults = Faults()
    results = [faults.attempt(read, file) for file in files]
    faults.stop()
    return results
