"""DocBed's measures of recognised text against a plain transcription."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pagegeo.evaluation.layout import read_order_accuracy
from pagegeo.evaluation.text import edit_rate, word_recall
from pagegeo.formats.labels.index import read_index
from pagegeo.formats.text_files import read_text

_DRIFT = 4  # words that may be split, joined or lost within a segment, before its match must move on


class Transcribed(NamedTuple):
    """An image, its text in reading order, and Tesseract's name for its language."""

    image: Path
    text: str
    lang: str


class TextScore(NamedTuple):
    """Edit distance is over the truth's length."""

    edit_distance: float
    read_order: float
    recall: float


def read_transcriptions(folder: Path) -> list[Transcribed]:
    """From `index.jsonl`, whose lines name an `image`, a `text` file and a `lang`."""

    def entry(row: dict[str, Any]) -> Transcribed | None:
        if not row.get("text"):
            return None
        return Transcribed(folder / row["image"], read_text(folder / row["text"]), row.get("lang", "eng"))

    return read_index(folder, entry, "page with a text")


def score_text(segments: Sequence[str], truth: str) -> TextScore:
    """Scores the text of regions, given in the order in which they were read."""
    text = " ".join(segments)
    return TextScore(
        edit_rate(text, truth), read_order_accuracy(match_segments(segments, truth)), word_recall(text, truth)
    )


def match_segments(segments: Sequence[str], truth: str) -> list[int]:
    """Where each segment starts in the truth: the run of words that it shares the most with.

    Segments that share no word with the truth are left out.

    >>> match_segments(["on the mat", "xyz", "the cat sat"], "the cat sat on the mat")
    [3, 0]
    """
    words, places = truth.split(), defaultdict(list)
    for place, word in enumerate(words):
        places[word].append(place)
    starts = []
    for segment in segments:
        votes = [
            max(place - offset, 0) for offset, word in enumerate(segment.split()) for place in places[word]
        ]
        if votes:
            counts = np.bincount(votes, minlength=2 * _DRIFT + 1)
            nearness = _DRIFT + 1 - np.abs(np.arange(-_DRIFT, _DRIFT + 1))
            starts.append(int(np.convolve(counts, nearness, "same").argmax()))
    return starts
