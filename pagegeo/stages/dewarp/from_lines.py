"""The page's shape from its text lines.

A first fit to the long lines flattens the page roughly. There the lines are traced again, now along true
parallels, and their ends give the margins. The final fit is made with the margins upright, because only then
does a bent page move linearly from line to line, which is what carries the fit to its top and bottom.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Array

from pagegeo.boxes import box_centres, box_sizes
from pagegeo.compiling import stored_jit
from pagegeo.geometry.restoring import restore_lines
from pagegeo.ink.characters import find_rules
from pagegeo.ink.curved_lines import Chain, trace_lines
from pagegeo.mapping import Mapping
from pagegeo.shapes import Points, lattice
from pagegeo.stages.dewarp.evidence import (
    MAX_LINES,
    MIN_CHARACTERS,
    TextLines,
    common_slope,
    move_lines,
    pad_lines,
    spread,
    unevenness,
)
from pagegeo.stages.dewarp.margins import find_margins, margin_courses, upright_frame
from pagegeo.stages.dewarp.squeeze import column_widths
from pagegeo.stages.dewarp.view import View

_TOLERANCE = 0.16  # letter heights that a good character may lie from its line
_MESH = (33, 129)
_EDGE_REACH = 0.3  # of the height: this far from any text, a point of the outline counts as a character does
_EDGE_SLOPE, _RULE_SLOPE = 0.1, 0.03  # how far from level these may run on the roughly flat page
_CELL_CHARACTERS, _CELL_GAP = 14, 14.0  # a table's cells are this short, and this many letter heights apart


def flatten_by_lines(
    view: View, text: TextLines, edges: list[Points]
) -> tuple[Mapping, TextLines, list[Points]]:
    """The map from the flat page to the view, the lines as finally traced, and their margins.

    `edges` are the top and bottom of the outline, where they are known.
    """
    size = text.size
    long_lines = [text.anchors[chain] for chain in text.long]
    lean = -common_slope(long_lines)
    rough = _level(upright_frame([], size, lean, view.mapping.size), long_lines, [], size)
    text, levelled = _retrace(text, rough)
    margins = text_margins(view, text, lean)
    frame = upright_frame(margins, size, lean, view.mapping.size)

    rows = _join_cells(text.chains, levelled, size)
    lines = [text.anchors[chain] for chain in _plausible(rows, text.long, levelled, size)]
    rules = [
        rule for rule in find_rules(view.ink.mask, view.ink.text_height) if view.in_the_open(rule, size).all()
    ]
    lines += _nearly_level(rules, rough, _RULE_SLOPE)
    flat = _level(frame, lines, _nearly_level(edges, rough, _EDGE_SLOPE), size)
    flat = _straighten_margins(flat, margins, size)
    letters = box_centres(text.boxes[np.concatenate(text.long)])
    return _unsqueeze(flat, view, letters, size), text, margins


def _level(frame: Mapping, lines: list[Points], edges: list[Points], size: float) -> Mapping:
    """The `frame`, with the mesh that makes lines of the view level in it."""
    lines = [lines[i] for i in spread(len(lines), MAX_LINES - len(edges))]
    points, mask = pad_lines([*edges, *lines])
    points[mask] = frame.to_output(points[mask])
    weight = mask.astype(np.float32)
    heights = points[len(edges) :, :, 1][mask[len(edges) :]]
    for row in range(len(edges)):
        # An outline is coarser than print, and has its say only as far as the text is absent.
        distance = np.abs(heights - points[row, mask[row], 1].mean()).min() / frame.size[1]
        weight[row] *= min(1.0, (distance / _EDGE_REACH) ** 2)
    return frame.with_mesh(_fit(points, weight, frame.size, size) / frame.size, frame.size)


def _fit(points: np.ndarray, weight: np.ndarray, frame_size: tuple[int, ...], size: float) -> Points:
    tolerance = np.float32(_TOLERANCE * size + 0.3)
    (nodes,) = _restore(points, weight, np.array(frame_size, np.float32), tolerance)
    return np.asarray(nodes, np.float64)


@stored_jit
def _restore(points: Array, weight: Array, size: Array, tolerance: Array) -> tuple[Array]:
    return (restore_lines(points, weight, size, tolerance=tolerance, shape=_MESH).map.nodes,)


def _retrace(text: TextLines, rough: Mapping) -> tuple[TextLines, Points]:
    """The lines as they run on the roughly flat page, and where the characters' anchors lie on it."""
    levelled = rough.to_output(text.anchors)
    centres = levelled + box_centres(text.boxes) - text.anchors
    halves = box_sizes(text.boxes) / 2
    chains = trace_lines(np.hstack([centres - halves, centres + halves]), np.zeros(len(centres)))
    retraced = replace(text, chains=[chain for chain in chains if len(chain) >= MIN_CHARACTERS])
    return (retraced if retraced.chains and len(retraced.long) >= len(text.long) / 2 else text), levelled


def text_margins(view: View, text: TextLines, lean: float) -> list[Points]:
    """The aligned starts and stops of the lines, on a page whose verticals lean by about dx/dy."""
    chains = [chain for chain in text.chains if len(chain) > MIN_CHARACTERS]
    first, last = (text.boxes[[chain[end] for chain in chains]] for end in (0, -1))
    starts = np.stack([first[:, 0], box_centres(first)[:, 1]], axis=1)
    stops = np.stack([last[:, 2], box_centres(last)[:, 1]], axis=1)
    margins = []
    for ends, others in ((starts, stops), (stops, starts)):
        seen = view.in_the_open(ends, text.size)  # lines that the picture cuts off end in a row too
        margins += find_margins(ends[seen], (others - ends)[seen, 0], text.size, lean)
    return margins


def _join_cells(chains: list[Chain], levelled: Points, size: float) -> list[Chain]:
    """Joins the short entries of a table into its rows. Columns of prose may be out of step."""
    rows = [chain for chain in chains if len(chain) > _CELL_CHARACTERS]
    cells = sorted(
        (chain for chain in chains if len(chain) <= _CELL_CHARACTERS), key=lambda c: levelled[c[0], 0]
    )
    tails = np.full((len(cells), 2), np.inf)
    open_rows: dict[int, Chain] = {}
    for index, cell in enumerate(cells):
        height = np.median(levelled[cell, 1])
        gaps, offsets = levelled[cell[0], 0] - tails[:, 0], np.abs(height - tails[:, 1])
        fits = np.flatnonzero((gaps > 0) & (gaps < _CELL_GAP * size) & (offsets < 0.4 * size))
        row = int(fits[gaps[fits].argmin()]) if len(fits) else index
        open_rows[row] = np.concatenate([open_rows.get(row, cell[:0]), cell])
        tails[row] = levelled[cell[-1], 0], height
    return rows + list(open_rows.values())


def _plausible(rows: list[Chain], long: list[Chain], levelled: Points, size: float) -> list[Chain]:
    """The long lines, and those short ones that come out level when their neighbours carry them."""
    certain = np.zeros(len(levelled), bool)
    certain[np.concatenate(long)] = True
    return [
        row
        for row in rows
        if certain[row].any()
        or (
            len(row) > MIN_CHARACTERS + 1
            and np.subtract(*np.quantile(levelled[row, 1], (0.8, 0.2))) < 0.4 * size
        )
    ]


def _nearly_level(lines: list[Points], rough: Mapping, slope: float) -> list[Points]:
    """Rules and paper edges may be anything: only those that agree with the text are evidence."""
    levelled = move_lines(rough, lines)
    return [
        line
        for line, level, stray in zip(lines, levelled, unevenness(levelled), strict=True)
        if 2 * stray < slope * np.ptp(level[:, 0])
    ]


def _straighten_margins(flat: Mapping, margins: list[Points], size: float) -> Mapping:
    """Takes out what a homography cannot: margins that wave, as they do across vertical writing."""
    curves = margin_courses(move_lines(flat, margins), size)
    if not curves or unevenness(curves).max() < 0.25 * size:
        return flat
    points, mask = pad_lines(curves)
    nodes = _fit(points, mask.astype(np.float32), flat.size[::-1], size)
    shift = Mapping.identity(flat.size).with_mesh(nodes.transpose(1, 0, 2)[..., ::-1] / flat.size, flat.size)
    return flat.through(flat.to_source(shift.to_source(lattice(flat.window, (65, _MESH[1])))), flat.size)


def _unsqueeze(flat: Mapping, view: View, letters: Points, size: float) -> Mapping:
    columns, widths = column_widths(view, flat, letters, size)
    width, height = round(widths[-1]), flat.size[1]
    nodes = lattice((0, 0, width, height), (65, 193))
    nodes[..., 0] = np.interp(nodes[..., 0], widths, columns)
    return flat.through(flat.to_source(nodes), (width, height))
