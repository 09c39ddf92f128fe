"""What a layout network takes in, and what its output channels mean."""

from typing import Any, NamedTuple

import cv2
import numpy as np
from jaxtyping import UInt8

from pagegeo.record import REGION_TYPES

CLASSES = ("background", *REGION_TYPES)
CHANNELS = len(CLASSES) + 2


class Heads(NamedTuple):
    """DocBed's three models on one trunk: FCN-7 (with the background first), FCN-2 and SepDet."""

    classes: Any
    foreground: Any
    separators: Any


def split_heads(logits: Any) -> Heads:
    """Divides the last axis of a NumPy or JAX array."""
    return Heads(logits[..., :-2], logits[..., -2], logits[..., -1])


def on_white(grey: UInt8[np.ndarray, "h w"]) -> UInt8[np.ndarray, "h w"]:
    """The page with its paper brought to white and its ink towards black, whatever the exposure."""
    height, width = grey.shape
    middle = grey[height // 8 : height - height // 8 : 4, width // 8 : width - width // 8 : 4]
    ink, paper = np.percentile(middle, [0.5, 85])
    levels = 255 - (paper - np.arange(256)) * 255 / max(paper - ink, 0.4 * paper, 1)
    return cv2.LUT(grey, np.clip(levels, 0, 255).astype(np.uint8))
