"""The dewarp step: flattens a curled page from its text lines, from its outline, or from both."""

import numpy as np

from pagegeo.boxes import box_centres
from pagegeo.ink.characters import find_characters
from pagegeo.ink.curved_lines import Flow, trace_lines
from pagegeo.mapping import Mapping
from pagegeo.options import Options
from pagegeo.record import Dewarp
from pagegeo.shapes import Points
from pagegeo.sheet import Sheet
from pagegeo.stages.dewarp.evidence import (
    MIN_CHARACTERS,
    TextLines,
    common_slope,
    move_lines,
    smooth_lines,
    spread,
    unevenness,
)
from pagegeo.stages.dewarp.extent import output_mapping, widened
from pagegeo.stages.dewarp.from_lines import flatten_by_lines, text_margins
from pagegeo.stages.dewarp.from_outline import flatten_by_outline, paper_edges
from pagegeo.stages.dewarp.margins import margin_courses
from pagegeo.stages.dewarp.view import View

_MIN_LINES = 3
_MIN_SPAN = 0.25  # of the page's width: a label in a corner does not speak for the page
_FULL_PAGE = 0.3  # of the page's area: this much straight text overrules a curved outline
_STRAIGHT = 0.1  # ems that the lines of a flat page may stray
_LEVEL = 0.012  # and their slope
_GAIN = 0.8  # flattening must leave less than this share of the unevenness
_NOISE = 0.04  # letter heights of unevenness that a fit may add to straight lines
_RECORDED_POINTS = 16


def run(sheet: Sheet, options: Options) -> None:
    """Fills `record.dewarp`, and gives the sheet a new mapping if that makes it flatter."""
    view, text = _read(View.of(sheet))
    curves = smooth_lines([text.anchors[chain] for chain in text.long]) if text.chains else []
    record = sheet.record.dewarp = Dewarp("none", _recorded(view, text, curves))
    enough = len(curves) >= _MIN_LINES and text.convincing and _spans(view, curves)[0] >= _MIN_SPAN
    # A wrong quad distorts even a flat page, and then the lines must take its place.
    overrule = view.doubtful and _bends(record.lines, Mapping.identity(view.source_size), sheet.mapping, view)
    if enough and (overrule or not _is_flat(view, text, curves)):
        outline, edges = paper_edges(sheet, view)
        flat, retraced, margins = flatten_by_lines(view, text, edges)
        if _is_straighter(flat, curves, margins, text.size, overrule):
            record.method = "lines"
            sheet.remap(output_mapping(sheet.mapping, view, flat, retraced, outline))
            return
        if np.median(unevenness(curves)) > _STRAIGHT * text.em:  # otherwise there was little to straighten
            sheet.warn("dewarp: the fit left the text lines no straighter, so it was not used")
    mostly_text = enough and _spans(view, curves).prod() >= _FULL_PAGE
    mapping = None if mostly_text else flatten_by_outline(sheet)
    if mapping is not None and not _bends(record.lines, sheet.mapping, mapping, view):
        record.method = "outline"
        sheet.remap(mapping)
    elif not enough:
        sheet.warn(
            "dewarp: too few text lines and no curved outline to follow, so the page was left as it is"
        )
    if enough and (wider := widened(sheet.mapping, view, text)) is not None:
        sheet.warn("dewarp: the page's edge cut through text, so the output was widened to keep it")
        sheet.remap(wider)


def _read(view: View) -> tuple[View, TextLines]:
    """The view, turned so that its writing runs across, and the lines in it."""
    flow = Flow(view.ink)
    if flow.vertical:
        view = view.transpose()
        flow = Flow(view.ink)
    boxes = find_characters(view.ink)
    slopes = flow.slopes(box_centres(boxes))
    chains = [chain for chain in trace_lines(boxes, slopes) if len(chain) >= MIN_CHARACTERS]
    return view, TextLines(boxes, slopes, flow.coherence(box_centres(boxes)), chains)


def _spans(view: View, curves: list[Points]) -> np.ndarray:
    """The shares of the page's width and height that the lines span."""
    return np.ptp(np.concatenate(curves), axis=0) / np.ptp(view.page, axis=0)


def _is_flat(view: View, text: TextLines, curves: list[Points]) -> bool:
    slope, allowed = common_slope(curves), _STRAIGHT * text.em + 0.25
    if abs(slope) > _LEVEL or np.quantile(unevenness(curves, slope), 0.9) > allowed:
        return False
    # Lines that run along the spine, or on a page that tilts away, stay straight: that shows in their ends.
    for course in margin_courses(text_margins(view, text, -slope), text.size):
        lean = common_slope([course])
        askew = abs(lean + slope) > _LEVEL + 3 * allowed / np.ptp(course[:, 0])
        if askew or unevenness([course], lean)[0] > 1.2 * allowed:
            return False
    return True


def _is_straighter(
    flat: Mapping, curves: list[Points], margins: list[Points], size: float, overrule: bool
) -> bool:
    """Whether lines and margins together gain, at no cost to the lines. To `overrule`, no loss is enough."""
    lines = np.array([unevenness(seen).mean() for seen in (curves, move_lines(flat, curves))])
    sides = [
        unevenness(margin_courses(seen, size)).max(initial=0) for seen in (margins, move_lines(flat, margins))
    ]
    before, after = lines + sides
    noise = _NOISE * size
    gained = after < _GAIN * before or (overrule and after < before + 2 * noise)
    return gained and lines[1] < lines[0] + noise


def _bends(lines: list[Points], old: Mapping, new: Mapping, view: View) -> bool:
    """Whether lines of the source would be less level under a new mapping."""
    if not lines:
        return False
    axes = slice(None, None, -1 if view.transposed else 1)
    before, after = (unevenness([line[:, axes] for line in move_lines(m, lines)]).mean() for m in (old, new))
    return after > before + 2 * _STRAIGHT * view.ink.text_height / view.scale


def _recorded(view: View, text: TextLines, curves: list[Points]) -> list[Points]:
    """The curves in the source, from the first line down, each moved to the middle of its characters."""
    if not curves:
        return []
    to_middle = box_centres(text.boxes) - text.anchors
    lines = [
        curve[spread(len(curve), _RECORDED_POINTS)] + np.median(to_middle[chain], axis=0)
        for curve, chain in zip(curves, text.long, strict=True)
    ]
    return [view.mapping.to_source(line) for line in sorted(lines, key=lambda line: line[0, 1])]
