"""Scores of recognised text, and the plain whole-page Tesseract run that the baselines use."""

import os
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from rapidfuzz.distance import Levenshtein

from pagegeo.errors import PagegeoError, UsageError
from pagegeo.pixels import to_uint8

LEGIBLE_CONFIDENCE = 80.0


class ReadWord(NamedTuple):
    """A word as Tesseract reports it: confidence from 0 to 100, and its box in the image."""

    text: str
    confidence: float
    box: tuple[int, int, int, int]


def read_words(image: np.ndarray, lang: str = "eng") -> list[ReadWord]:
    """The words of a grey or RGB page, in the order of Tesseract's own layout analysis (`--psm 3`)."""
    if shutil.which("tesseract") is None:
        raise UsageError("Tesseract is not installed: apt-get install tesseract-ocr")
    # A folder of its own, since Tesseract obeys any .uzn file that lies beside the image.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "page.pnm"
        Image.fromarray(to_uint8(image)).save(path, "PPM")
        result = subprocess.run(
            ["tesseract", str(path), "stdout", "-l", lang, "--psm", "3", "tsv"],
            capture_output=True,
            encoding="utf-8",
            env={"OMP_THREAD_LIMIT": "1", **os.environ},
            check=False,
        )
    if result.returncode != 0:
        raise PagegeoError(f"Tesseract failed with language {lang!r}: {result.stderr.strip()}")
    words = []
    for row in result.stdout.split("\n")[1:]:
        fields = row.split("\t")
        if len(fields) == 12 and fields[11].strip():
            left, top, width, height = map(int, fields[6:10])
            words.append(
                ReadWord(fields[11].strip(), float(fields[10]), (left, top, left + width, top + height))
            )
    return words


def join_words(words: Iterable[ReadWord]) -> str:
    """The words as one line of text."""
    return " ".join(word.text for word in words)


def legible_characters(words: Iterable[ReadWord]) -> int:
    """The characters in words that were read with a confidence of at least 80. It needs no truth."""
    return sum(len(word.text) for word in words if word.confidence >= LEGIBLE_CONFIDENCE)


def character_error_rate(text: str, truth: str) -> float:
    """Edit distance over the truth's length, with all white space left out.

    >>> character_error_rate("a b cx", "abcd")
    0.25
    """
    return _edit_rate("".join(text.split()), "".join(truth.split()))


def edit_rate(text: str, truth: str) -> float:
    """Edit distance over the truth's length, with each run of white space as one space.

    >>> edit_rate("ab\\n\\ncd", "ab ce")
    0.2
    """
    return _edit_rate(" ".join(text.split()), " ".join(truth.split()))


def word_recall(text: str, truth: str) -> float:
    """The share of the true words that were read, in any order. A repeated word counts each time.

    >>> word_recall("sea the", "the sea the sky")
    0.5
    """
    wanted = Counter(truth.split())
    return (wanted & Counter(text.split())).total() / wanted.total() if wanted else 1.0


def _edit_rate(text: str, truth: str) -> float:
    return Levenshtein.distance(text, truth) / max(len(truth), 1)
