"""Everything that a user can choose about how a page is processed."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

STEPS = ("page", "dewarp", "frame", "layout", "ocr")
DEFAULT_STEPS = STEPS[:-1]

PageMethod = Literal["fcn", "hsv"]
HsvPreset = Literal["adaptive", "paper"]
PageOrder = Literal["ltr", "rtl"]
Tone = Literal["original", "even", "binary"]
Crop = Literal["page", "frame"]
LayoutModel = Literal["fcn7", "fcn2", "sepdet", "setr"]
Postprocessor = Literal["snap", "geometric", "heuristic"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `process`, and the flags of `pagegeo run` under the same names."""

    steps: tuple[str, ...] = DEFAULT_STEPS

    page_method: PageMethod = "fcn"
    weights: Path | None = None
    hsv_preset: HsvPreset = "adaptive"
    page_aspect: float | None = None  # width over height of one leaf, where it is known
    split: bool = False
    page_order: PageOrder = "ltr"

    tone: Tone = "original"
    clean: bool = False
    crop: Crop = "page"

    layout_model: LayoutModel = "fcn7"
    layout_weights: Path | None = None
    postprocessor: Postprocessor = "snap"

    lang: str = "eng"
    ocr_engine: Any = None  # a `pagegeo.OcrEngine`; Tesseract when None
