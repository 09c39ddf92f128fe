"""The output folder: what it already holds of a page, and the writing of one.

A page's record is written last and lists its files. So a record that is there vouches for them, and the
folder needs no other state.
"""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from pagegeo.collection.plan import Entry, Plan
from pagegeo.collection.provenance import SourceFile, describe_settings
from pagegeo.errors import InputError, OutputError
from pagegeo.formats import exports
from pagegeo.formats.atomic import write_atomically
from pagegeo.formats.encoding import ImageFormat, encode_jpeg, encode_sheet, format_like
from pagegeo.formats.record_json import encode_json, from_dict, read_document, to_dict
from pagegeo.formats.scans import Scan
from pagegeo.options import Options
from pagegeo.overlay import draw_overlay
from pagegeo.record import Record
from pagegeo.sheet import Sheet

_HALVES = (".a", ".b")  # of a split opening, in reading order
_RUN_FIELDS = {"file": str, "size": int, "modified_ns": int, "sha256": str, "settings": dict, "files": list}


@dataclass(frozen=True)
class Outputs:
    """What is written for each page, beside its record."""

    formats: tuple[str, ...] = ()
    overlay: bool = False
    image_format: ImageFormat | None = None


@dataclass(frozen=True)
class Slot:
    """The place of one scan in the output folder, and the record that an earlier run left there."""

    name: str
    source: SourceFile
    earlier: dict[str, Any] | None


class Store:
    """Reads and writes the outputs of one run. Threads may use it at once, for different pages."""

    def __init__(self, plan: Plan, options: Options, outputs: Outputs) -> None:
        self._plan, self._outputs = plan, outputs
        self._settings = describe_settings(options, outputs)

    def find_slot(self, entry: Entry, scan: Scan, source: SourceFile) -> Slot:
        """The name that the scan had before, or else its planned one, unless another source has that."""
        page = f".p{scan.page_index + 1:04d}" if scan.page_count > 1 else ""
        spare = f"{entry.plain_name}_{hashlib.sha256(os.fsencode(source.path)).hexdigest()[:8]}"
        names = dict.fromkeys([entry.name, entry.plain_name, spare])
        slots = [Slot(name + page, source, self._read_earlier(name + page)) for name in names]
        for slot in slots:
            if slot.earlier and source.is_source_of(slot.earlier["run"]):
                return slot
        return slots[-1] if slots[0].earlier else slots[0]

    def read_finished(self, slot: Slot) -> dict[str, Record] | None:
        """The slot's records by name, if they are whole and made from the same content and settings."""
        if slot.earlier is None:
            return None
        run = slot.earlier["run"]
        if run["settings"] != self._settings or not slot.source.is_unchanged_since(run):
            return None
        names = self._earlier_files(slot)
        if not names or not all(self.path(name).is_file() for name in names):
            return None
        try:
            records = [name.removesuffix(".json") for name in names if name.endswith(".json")]
            documents = [slot.earlier] if len(records) == 1 else [self._read(name) for name in records]
            return {name: from_dict(document) for name, document in zip(records, documents, strict=True)}
        except InputError:
            return None

    def write(self, slot: Slot, scan: Scan, sheets: list[Sheet]) -> dict[str, Record]:
        """Replaces whatever the slot holds with these sheets, and returns their records by name."""
        names = [slot.name] if len(sheets) == 1 else [slot.name + half for half in _HALVES]
        named = dict(zip(names, sheets, strict=True))
        files: dict[str, bytes] = {}
        for name, sheet in named.items():
            files |= self._encode(name, sheet, scan, slot.source)
        listed = [PurePosixPath(name).name for name in [*files, *(f"{name}.json" for name in names)]]
        run = slot.source.stamp() | {"settings": self._settings, "files": listed}
        for name, sheet in reversed(named.items()):  # the first half's record is the one that is looked for
            files[f"{name}.json"] = encode_json(to_dict(sheet.record) | {"run": run})
        stale = self._earlier_files(slot)
        for name in [*stale, *files]:
            self._plan.check_not_input(self.path(name))
        for name in sorted(stale, key=lambda name: not name.endswith(".json")):
            remove(self.path(name))
        for name, data in files.items():
            write_atomically(self.path(name), data)
        return {name: sheet.record for name, sheet in named.items()}

    def path(self, name: str) -> Path:
        """Where a name that is relative to the output folder lies."""
        return self._plan.folder / name

    def _encode(self, name: str, sheet: Sheet, scan: Scan, source: SourceFile) -> dict[str, bytes]:
        record, outputs = sheet.record, self._outputs
        assert record.output is not None
        suffix, image = encode_sheet(sheet, outputs.image_format or format_like(scan.format))
        record.output.path = f"{name}.{suffix}"
        files = {record.output.path: image}
        for kind in outputs.formats:
            # Dated by the source, so that the same run gives the same bytes.
            files[name + exports.SUFFIXES[kind]] = exports.export(record, kind, source.modified)
        if outputs.overlay:
            files[f"{name}.overlay.jpg"] = encode_jpeg(draw_overlay(sheet.source, record))
        return files

    def _read(self, name: str) -> dict[str, Any]:
        return read_document(self.path(f"{name}.json"))

    def _read_earlier(self, name: str) -> dict[str, Any] | None:
        for first in (name, name + _HALVES[0]):
            try:
                document = self._read(first)
            except InputError:
                continue
            run = document.get("run")
            if isinstance(run, dict) and all(
                isinstance(run.get(key), kind) for key, kind in _RUN_FIELDS.items()
            ):
                return document
        return None

    def _earlier_files(self, slot: Slot) -> list[str]:
        """The files that the earlier record lists. It may have been edited, so only the slot's own count."""
        place = PurePosixPath(slot.name)
        listed = map(str, slot.earlier["run"]["files"]) if slot.earlier else []
        own = [name for name in listed if name.startswith(f"{place.name}.") and Path(name).name == name]
        return [str(place.parent / name) for name in own]


def remove(path: Path) -> None:
    """Removes a file if it is there. Raises `OutputError`."""
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise OutputError(f"{path}: cannot be replaced: {error.strerror}") from error
