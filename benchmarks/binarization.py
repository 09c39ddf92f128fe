"""Gatos binarisation beside the Doxa library's."""

from pathlib import Path

import doxapy
import numpy as np

from benchmarks.timing import Row, timed
from pagegeo.evaluation.binarization import f_measure, generated_pairs, read_pairs
from pagegeo.ink import binarize


def doxa_gatos(grey: np.ndarray) -> np.ndarray:
    """The peer's ink, at its default settings."""
    method = doxapy.Binarization(doxapy.Binarization.Algorithms.GATOS)
    method.initialize(np.ascontiguousarray(grey))
    binary = np.empty_like(grey)
    method.to_binary(binary)
    return binary < 128


def measure(data: Path | None) -> list[Row]:
    """Binarises the DIBCO pages under `data`, or one generated page."""
    pairs = list(read_pairs(data / "binarization") if data else generated_pairs(1))
    ours: list[np.ndarray] = []
    theirs: list[np.ndarray] = []
    our_time = timed(lambda: ours.extend(binarize(grey) for grey, _ in pairs), repeats=3)
    their_time = timed(lambda: theirs.extend(doxa_gatos(grey) for grey, _ in pairs), repeats=1)
    scores = [
        np.mean([f_measure(found[i], ink) for i, (_, ink) in enumerate(pairs)]) for found in (ours, theirs)
    ]
    job = f"`binarize`, {sum(grey.size for grey, _ in pairs) / 1e6:.1f} megapixels"
    return [
        Row(
            job,
            "doxapy Gatos",
            our_time,
            their_time,
            notes=f"F-measure {scores[0]:.1f} against {scores[1]:.1f}",
        )
    ]
