"""The light of the output: as it was, evened out, or black and white."""

import cv2
import numpy as np

from pagegeo.ink import binarize, paper_brightness
from pagegeo.options import Tone
from pagegeo.pixels import resize, shrink
from pagegeo.sheet import Sheet

_WINDOW = 3.5  # text heights
_LIGHT_SIDE = 1000  # light changes slowly, and is measured on a copy this large
_MAX_GAIN = 6.0


def apply_tone(sheet: Sheet, tone: Tone) -> None:
    """Replaces the sheet's pixels: `even` takes out shadows and keeps colour, `binary` gives 0 and 255."""
    if tone == "even":
        sheet.pixels = _even(sheet.pixels, sheet.grey)
    elif tone == "binary":
        window = max(_WINDOW * sheet.ink.text_height / sheet.ink.scale, 54.0)
        sheet.pixels = np.where(binarize(sheet.grey, window=window), np.uint8(0), np.uint8(255))
    else:
        return
    sheet.__dict__.pop("grey", None)


def _even(pixels: np.ndarray, grey: np.ndarray) -> np.ndarray:
    """Brings all the paper up to the brightness of its well-lit part."""
    small = shrink(grey, _LIGHT_SIDE)
    paper = np.maximum(paper_brightness(small, window=27), 1).astype(np.float32)
    gain = np.clip(np.quantile(paper[::4, ::4], 0.9) / paper, 0.8, _MAX_GAIN).astype(np.float32)
    gain = resize(gain, (grey.shape[1], grey.shape[0]))
    depth = cv2.CV_8U if pixels.dtype == np.uint8 else cv2.CV_16U
    return cv2.merge([cv2.multiply(channel, gain, dtype=depth) for channel in cv2.split(pixels)])
