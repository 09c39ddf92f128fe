"""Label files in, for training and evaluation.

A path is one file or a folder. A folder's own label files are read, and where it has none, those of the
folders inside it, by the same rule. Files of other kinds are passed over. Every fault is an `InputError`
that names the file, the place in it and the cause.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from pagegeo.errors import InputError
from pagegeo.formats.folders import find_files
from pagegeo.formats.labels import alto, page_xml
from pagegeo.formats.labels.csv_labels import read_csv
from pagegeo.formats.labels.examples import LABEL_TYPES, LabelledRegion, LayoutLabel, PageLabel
from pagegeo.formats.labels.json_labels import read_coco, read_json_lines
from pagegeo.formats.labels.xml_files import read_xml

__all__ = [
    "LABEL_TYPES",
    "LabelledRegion",
    "LayoutLabel",
    "PageLabel",
    "read_layout_labels",
    "read_page_labels",
]

Label = TypeVar("Label")
Readers = dict[str, Callable[[Path], list[Label]]]  # by suffix


def read_page_labels(path: str | os.PathLike[str]) -> list[PageLabel]:
    """Page quads from JSON Lines, PageNet's CSV and PAGE XML's `Border`. Each one's image must exist."""
    tables = dict.fromkeys([".csv", ".tsv", ".txt"], read_csv)
    readers: Readers[PageLabel] = {".jsonl": read_json_lines, ".xml": _read_borders, **tables}
    return _read(Path(path), readers, "page quads in JSON Lines, PageNet's CSV or PAGE XML with a Border")


def read_layout_labels(path: str | os.PathLike[str]) -> list[LayoutLabel]:
    """Layouts from COCO, PAGE XML and ALTO. `image` is None if COCO names none or XML's is absent."""
    return _read(Path(path), {".json": read_coco, ".xml": _read_layouts}, "layouts in COCO, PAGE XML or ALTO")


def _read_borders(path: Path) -> list[PageLabel]:
    return page_xml.read_borders(path, read_xml(path))


def _read_layouts(path: Path) -> list[LayoutLabel]:
    root = read_xml(path)
    return alto.read_layouts(path, root) if root.tag == "alto" else page_xml.read_layouts(path, root)


def _read(path: Path, readers: Readers[Label], wanted: str) -> list[Label]:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    labels: list[Label] = []
    labelled_folders: set[Path] = set()
    for file in sorted(find_files(path, readers), key=lambda file: len(file.parts)):
        read = readers.get(file.suffix.lower())
        if read and labelled_folders.isdisjoint(file.parent.parents) and (found := read(file)):
            labels += found
            labelled_folders.add(file.parent)
    if not labels:
        raise InputError(f"{path}: holds no {wanted}")
    return labels
