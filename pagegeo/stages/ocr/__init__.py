"""The `ocr` step: reads each region, in parallel, and keeps where every word stands."""

import os
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np

from pagegeo.errors import UsageError
from pagegeo.mapping import box_corners
from pagegeo.options import Options
from pagegeo.record import Line, Points, Region, Word
from pagegeo.sheet import Sheet
from pagegeo.stages.ocr.engine import OcrEngine
from pagegeo.stages.ocr.tesseract import Tesseract

_BORDER = 12  # pixels of paper round a crop: engines miss letters that touch the edge


def check(options: Options) -> None:
    """Raises `UsageError` if the engine, or its language, is not installed."""
    if options.ocr_engine is not None and not isinstance(options.ocr_engine, OcrEngine):
        raise UsageError(
            "ocr_engine needs the methods check(lang) and read(images, lang) of pagegeo.OcrEngine"
        )
    _engine(options).check(options.lang)


def run(sheet: Sheet, options: Options) -> None:
    """Fills the text and lines of each region, and `record.text`. Without a layout, it reads the page whole."""
    record = sheet.record
    regions = record.regions
    if regions is None:
        regions = [Region("other", sheet.mapping.to_source(box_corners(0, 0, *sheet.mapping.size)))]
    readable = [region for region in regions if region.type != "image"]
    crops = [_crop(sheet, sheet.mapping.to_output(region.polygon)) for region in readable]
    engine = options.ocr_engine or Tesseract(whole_page=record.regions is None)
    results = _read_in_parallel(engine, [image for image, _ in crops], options.lang)
    for region, (_, origin), lines in zip(readable, crops, results, strict=True):
        region.lines = [_in_source(line, sheet, origin) for line in lines]
    for region in regions:
        region.text = "\n".join(line.text for line in region.lines)
    record.text = "\n\n".join(region.text for region in regions if region.text)


def _engine(options: Options) -> OcrEngine:
    return options.ocr_engine or Tesseract()


def _crop(sheet: Sheet, polygon: Points) -> tuple[np.ndarray, Points]:
    """The region alone on its own paper, and where the crop's corner lies in the output."""
    size = np.array(sheet.mapping.size)
    low = np.floor(polygon.min(axis=0)).astype(int).clip(0, size - 1)
    high = np.ceil(polygon.max(axis=0)).astype(int).clip(low + 1, size)
    pixels = sheet.grey[low[1] : high[1], low[0] : high[0]]
    inside = cv2.fillPoly(np.zeros_like(pixels), [np.rint(polygon - low - 0.5).astype(np.int32)], 1)
    paper = np.uint8(np.percentile(pixels[::2, ::2], 70))
    return np.pad(np.where(inside, pixels, paper), _BORDER, constant_values=paper), low - _BORDER


def _read_in_parallel(engine: OcrEngine, images: list[np.ndarray], lang: str) -> list[list[Line]]:
    """One call for each core, with the images dealt out by size, since starting an engine is not free."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    hands: list[list[int]] = [[] for _ in range(min(cores, len(images)))]
    for index in sorted(range(len(images)), key=lambda index: -images[index].size):
        min(hands, key=lambda hand: sum(images[each].size for each in hand)).append(index)
    with ThreadPoolExecutor(cores) as pool:
        results = pool.map(lambda hand: engine.read([images[index] for index in hand], lang), hands)
        read = {
            index: lines
            for hand, each in zip(hands, results, strict=True)
            for index, lines in zip(hand, each, strict=True)
        }
    return [read[index] for index in range(len(images))]


def _in_source(line: Line, sheet: Sheet, origin: Points) -> Line:
    def moved(polygon: Points) -> Points:
        return sheet.mapping.to_source((polygon + origin).clip(0, sheet.mapping.size))

    words = [Word(word.text, moved(word.polygon), word.confidence) for word in line.words]
    return Line(line.text, moved(line.polygon), line.confidence, words)
