"""How flat a page came out: against a known warp, and by how much more of it OCR can read."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Float

from pagegeo.errors import InputError
from pagegeo.evaluation.text import character_error_rate, join_words, legible_characters, read_words
from pagegeo.mapping import Mapping
from pagegeo.shapes import Points, lattice
from pagegeo.synthetic.volumes import Leaf

STRAIGHT = 0.2  # character heights that a restored line may stray
RESTORED_SHARE = 0.95  # of a restored page's lines are straight
HARMED = 0.9  # a page with less than this share of its legible characters left


@dataclass(frozen=True)
class WarpedPage:
    """A real page to flatten, with its Tesseract language and any transcription."""

    path: Path
    lang: str
    truth: str | None


@dataclass(frozen=True)
class Reading:
    """What OCR made of one image. The error rate is None without a transcription."""

    legible: int
    error_rate: float | None

    @classmethod
    def of(cls, image: np.ndarray, page: WarpedPage) -> "Reading":
        """Runs Tesseract on one rendering of the page."""
        words = read_words(image, page.lang)
        rate = None if page.truth is None else character_error_rate(join_words(words), page.truth)
        return cls(legible_characters(words), rate)


def read_warped_pages(folder: Path) -> Iterator[WarpedPage]:
    """The single pages that a folder's `index.jsonl` lists, by `image`, `lang`, `text` and `spread`."""
    index = folder / "index.jsonl"
    if not index.is_file():
        raise InputError(f"{index}: no such file; it lists the pages to score")
    for number, row in enumerate(index.read_text("utf-8").splitlines(), 1):
        try:
            entry = json.loads(row) if row.strip() else None
            if entry is not None and not entry.get("spread"):
                truth = (folder / entry["text"]).read_text("utf-8") if entry.get("text") else None
                yield WarpedPage(folder / entry["image"], entry.get("lang") or "eng", truth)
        except (ValueError, KeyError, AttributeError, TypeError, OSError) as error:
            raise InputError(f"{index}, line {number}: not a usable page entry ({error!r})") from error


def line_deviations(
    lines: list[Points], mapping: Mapping, character_height: float
) -> Float[np.ndarray, " n"]:
    """How far each line of the source strays from straight in the output, in character heights.

    The heights are scaled as the line's length is. A line that the output cuts off is infinitely far.

    >>> bent = np.array([[0.0, 10.0], [20.0, 13.0], [40.0, 10.0]])
    >>> line_deviations([bent], Mapping.identity((50, 50)), 10.0).round(1).tolist()
    [0.2]
    """
    deviations = []
    for line in lines:
        flat = mapping.to_output(line)
        centred = flat - flat.mean(axis=0)
        normal = np.linalg.svd(centred, full_matrices=False)[2][1]
        # The least stretched part of the line, since undoing a squeeze does not make the type taller.
        scale = np.min(
            np.hypot(*np.diff(flat, axis=0).T) / np.maximum(np.hypot(*np.diff(line, axis=0).T), 1e-9)
        )
        shown = ((flat >= 0) & (flat <= mapping.size)).all()
        deviations.append(np.abs(centred @ normal).max() / (scale * character_height) if shown else np.inf)
    return np.array(deviations)


def is_restored(deviations: Float[np.ndarray, " n"]) -> bool:
    """Whether 95% of a page's lines stay within 0.2 character heights of straight."""
    return bool(np.mean(deviations <= STRAIGHT) >= RESTORED_SHARE)


def displacement(leaf: Leaf, mapping: Mapping) -> float:
    """The mean distance of the page's points from where they belong in the output, as a share of the page.

    The output's margins and size are free: each axis is first shifted and scaled to fit best.
    """
    unit = lattice((0.02, 0.02, 0.98, 0.98), (25, 25)).reshape(-1, 2)
    found = mapping.to_output(leaf.to_source(unit))
    errors = [np.polyval(np.polyfit(found[:, i], unit[:, i], 1), found[:, i]) - unit[:, i] for i in (0, 1)]
    return float(np.hypot(*errors).mean())
