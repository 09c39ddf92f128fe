"""Tesseract, through its command."""

import os
import shutil
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import UInt8
from PIL import Image

from pagegeo.boxes import bounds
from pagegeo.errors import StepError, UsageError
from pagegeo.record import Line, Word
from pagegeo.shapes import box_corners

_AUTOMATIC, _ONE_BLOCK, _ONE_VERTICAL_BLOCK = "3", "6", "5"


@dataclass(frozen=True)
class Tesseract:
    """Reads each image as one block of text, or, for a `whole_page`, by its own layout analysis."""

    whole_page: bool = False

    def check(self, lang: str) -> None:
        """Raises `UsageError` with the command that installs what is missing."""
        wanted = lang.split("+")
        if shutil.which("tesseract") is None:
            raise UsageError(f"Tesseract is not installed: apt-get install tesseract-ocr {_packages(wanted)}")
        installed = _run("--list-langs").splitlines()[1:]
        if missing := [each for each in wanted if each not in installed]:
            raise UsageError(
                f"Tesseract cannot read {'+'.join(missing)}: apt-get install {_packages(missing)}"
            )

    def read(self, images: Sequence[UInt8[np.ndarray, "h w ..."]], lang: str) -> list[list[Line]]:
        """All the images, grey or RGB, in one run, so that the language is loaded once."""
        mode = (
            _AUTOMATIC if self.whole_page else _ONE_VERTICAL_BLOCK if lang.endswith("_vert") else _ONE_BLOCK
        )
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{index}.pnm") for index in range(len(images))]
            for path, image in zip(paths, images, strict=True):
                Image.fromarray(image).save(path, "PPM")
            listing = Path(folder, "images.txt")
            listing.write_text("".join(f"{path}\n" for path in paths))
            return _parse(_run(str(listing), "stdout", "-l", lang, "--psm", mode, "tsv"), len(images))


def _run(*arguments: str) -> str:
    # Regions already run side by side, and Tesseract's own threads would only fight them.
    environment = {"OMP_THREAD_LIMIT": "1", **os.environ}
    result = subprocess.run(
        ["tesseract", *arguments], capture_output=True, encoding="utf-8", env=environment, check=False
    )
    if result.returncode:
        raise StepError(f"Tesseract failed: {result.stderr.strip()[-300:]}")
    return result.stdout


def _packages(langs: Sequence[str]) -> str:
    return " ".join(f"tesseract-ocr-{lang.lower().replace('_', '-')}" for lang in langs)


def _parse(table: str, count: int) -> list[list[Line]]:
    words_by_line: dict[tuple[str, ...], list[Word]] = defaultdict(list)
    for row in table.split("\n")[1:]:
        fields = row.split("\t")
        if len(fields) == 12 and fields[11].strip():
            left, top, width, height = map(int, fields[6:10])
            box = box_corners(left, top, left + width, top + height)
            words_by_line[tuple(fields[1:5])].append(
                Word(fields[11].strip(), box, max(float(fields[10]), 0) / 100)
            )
    pages: list[list[Line]] = [[] for _ in range(count)]
    for (page, *_), words in words_by_line.items():
        box = box_corners(*bounds(np.vstack([word.polygon for word in words])))
        confidence = float(np.mean([word.confidence for word in words]))
        pages[int(page) - 1].append(Line(" ".join(word.text for word in words), box, confidence, words))
    return pages
