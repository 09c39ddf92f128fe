"""The ink of a page, on the host: binarisation, components, characters, text lines and zones."""

from pagegeo.ink.binarize import binarize, paper_brightness
from pagegeo.ink.components import Ink, analyse

__all__ = ["Ink", "analyse", "binarize", "paper_brightness"]
