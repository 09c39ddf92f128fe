"""The `index.jsonl` of a folder of pages to score: an object a line, whose keys depend on the measure."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pagegeo.errors import InputError
from pagegeo.formats.labels.examples import located
from pagegeo.formats.text_files import read_json_rows

Entry = TypeVar("Entry")


def read_index(folder: Path, entry: Callable[[dict[str, Any]], Entry | None], wanted: str) -> list[Entry]:
    """What `entry` makes of each line, unless that is None. `wanted` says what the index may not lack."""
    index, entries = folder / "index.jsonl", []
    if not index.is_file():
        raise InputError(f"{index}: no such file; it lists the pages to score")
    for number, row in read_json_rows(index).items():
        with located(index, f"line {number}"):
            if (made := entry(row)) is not None:
                entries.append(made)
    if not entries:
        raise InputError(f"{index}: lists no {wanted}")
    return entries
