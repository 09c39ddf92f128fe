"""What a record says of how it was made, from which a later run tells that a page is finished."""

import dataclasses
import hashlib
import os
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pagegeo import __version__
from pagegeo.collection.plan import absolute
from pagegeo.errors import InputError


@dataclass
class SourceFile:
    """An input file as it stood when the run came to it."""

    path: Path
    size: int
    modified_ns: int
    _digest: str | None = field(default=None, compare=False)

    @classmethod
    def at(cls, path: Path) -> "SourceFile":
        """Looks at the file, without reading it."""
        try:
            status = path.stat()
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from error
        return cls(absolute(path), status.st_size, status.st_mtime_ns)

    @property
    def modified(self) -> datetime:
        """When the file last changed."""
        return datetime.fromtimestamp(self.modified_ns // 10**9, UTC)

    def digest(self) -> str:
        """The SHA-256 of the content, read once for all the file's pages."""
        if self._digest is None:
            digest = _sha256(self.path)
            if SourceFile.at(self.path) != self:
                raise InputError(f"{self.path}: changed while it was being processed")
            self._digest = digest
        return self._digest

    def stamp(self) -> dict[str, Any]:
        """The fields of a record's `run` that describe this file."""
        return {
            "file": str(self.path),
            "size": self.size,
            "modified_ns": self.modified_ns,
            "sha256": self.digest(),
        }

    def is_source_of(self, run: dict[str, Any]) -> bool:
        """Whether a record was made from this file, here or before the file was moved."""
        earlier = Path(run["file"])
        if earlier == self.path:
            return True
        if os.path.lexists(earlier):
            return os.path.realpath(earlier) == os.path.realpath(self.path)
        return earlier.name == self.path.name and self.is_unchanged_since(run)

    def is_unchanged_since(self, run: dict[str, Any]) -> bool:
        """Whether the content is what the record was made from. Only a touched or moved file is read."""
        if self.size != run["size"]:
            return False
        untouched = (str(self.path), self.modified_ns) == (run["file"], run["modified_ns"])
        return untouched or self.digest() == run["sha256"]


def describe_settings(*groups: Any) -> dict[str, Any]:
    """The fields of these dataclasses and our version, as JSON: all that decides a page's outputs."""
    settings = {"pagegeo": __version__}
    for group in groups:
        settings |= {field.name: _describe(getattr(group, field.name)) for field in dataclasses.fields(group)}
    return settings


def _describe(value: Any) -> Any:
    if isinstance(value, Path):
        return f"sha256:{_sha256(value)}"  # weights count by their content, wherever they lie
    if isinstance(value, tuple):
        return list(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return f"{type(value).__module__}.{type(value).__qualname__}"


def _sha256(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
