"""Typefaces, and words set in them. Pillow's own font stands in for any that is not installed."""

import functools

import numpy as np
from jaxtyping import UInt8
from PIL import Image, ImageDraw, ImageFont

from pagegeo.synthetic.installed_fonts import find_font

# From Debian's fonts-liberation, fonts-oldstandard and fonts-blankenburg.
ANTIQUA = ("LiberationSerif-Regular.ttf", "OldStandard-Regular.ttf")
BLACKLETTER = "Blankenburg_UNZ1A.ttf"
DISPLAY = ("LiberationSerif-Bold.ttf", "OldStandard-Bold.ttf", "LiberationSans-Bold.ttf", BLACKLETTER)
BUILT_IN = ""


@functools.lru_cache(maxsize=30_000)
def set_word(word: str, face: str, size: int) -> UInt8[np.ndarray, "h w"]:
    """The ink of a word, 255 where solid. The baseline is `0.85 * size` from the top."""
    font = _font(face, size)
    image = Image.new("L", (max(1, round(font.getlength(word))), round(1.15 * size)))
    ImageDraw.Draw(image).text((0, round(0.85 * size)), word, 255, font, anchor="ls")
    return np.asarray(image)


@functools.lru_cache(maxsize=256)
def _font(face: str, size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    path = None if face == BUILT_IN else find_font(face)
    return (
        ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)
        if path
        else ImageFont.load_default(size)
    )
