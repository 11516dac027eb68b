"""Folders stored under a key. Each entry is one file: a checksum of its key and content, then a zip archive."""

import hashlib
import io
import uuid
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_SEAL_BYTES = 32


@dataclass(frozen=True)
class Cache:
    folder: Path

    def fetch(self, key: str, destination: Path) -> bool:
        entry = self._entry(key)
        try:
            content = entry.read_bytes()
        except OSError:
            return False
        if content[:_SEAL_BYTES] != _seal(key, content[_SEAL_BYTES:]):
            raise DamagedEntry(f"The cache entry {entry} is damaged, so its work is done again.")
        with zipfile.ZipFile(io.BytesIO(content[_SEAL_BYTES:])) as archive:
            archive.extractall(destination)
        return True

    def store(self, key: str, source: Path) -> None:
        payload = io.BytesIO()
        with zipfile.ZipFile(payload, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
            for path in sorted(source.rglob("*")):
                archive.write(path, path.relative_to(source))
        entry = self._entry(key)
        partial = entry.with_suffix(f".{uuid.uuid4().hex}")
        try:
            entry.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_seal(key, payload.getvalue()) + payload.getvalue())
            partial.replace(entry)
        except OSError as error:
            # A full or read-only cache costs time later, and must not cost the result now.
            print(f"Not cached: {error}")
            with suppress(OSError):
                partial.unlink()

    def _entry(self, key: str) -> Path:
        return self.folder / key[:2] / key


class DamagedEntry(Exception):
    pass


def _seal(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()
