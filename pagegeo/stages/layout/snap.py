"""The default post-processor: the network says what things are, and the ink says where they end."""

import cv2
import numpy as np
from jaxtyping import Bool
from scipy.ndimage import grey_closing, grey_opening

from pagegeo.boxes import Box, Boxes, bounds, hull, label_components, paint_boxes, polygon_boxes, share_inside
from pagegeo.models.layout_heads import CLASSES
from pagegeo.record import Region
from pagegeo.shapes import Points, box_corners
from pagegeo.sheet import Sheet
from pagegeo.stages.layout.blocks import find_blocks, text_odds
from pagegeo.stages.layout.grid import LETTER, Cells, Grid, block, opened
from pagegeo.stages.layout.lines import Lines, find_lines
from pagegeo.stages.layout.network import Maps
from pagegeo.stages.layout.order import reading_order

_MARGIN = np.array([-0.3, -0.25, 0.3, 0.25]) * LETTER
_NOTCH = 7  # bands of a letter's height: a shallower step is an indent or a short line
_LEAST_PICTURE = 5 * LETTER
_LEAST_RULE = 12 * LETTER


def regions(sheet: Sheet, maps: Maps) -> list[Region]:
    """Regions whose edges lie in the white space, in reading order."""
    grid = Grid.of(sheet.ink)
    lines = find_lines(grid, maps, _in_frame(sheet, grid))
    found = []
    for members in find_blocks(lines):
        boxes = lines.boxes[members]
        odds = text_odds(np.average(lines.classes[members], axis=0, weights=boxes[:, 2] - boxes[:, 0]))
        others = np.delete(lines.boxes, members, axis=0)
        found.append(Region(CLASSES[odds.argmax()], _outline(boxes + _MARGIN, others, lines.walls)))
    found += [Region("image", box_corners(*box)) for box in _pictures(grid, maps, lines)]
    extents = polygon_boxes(each.polygon for each in found)
    # A picture that text flows round would tie the columns on its two sides together.
    pictures = np.array([each.type == "image" for each in found], bool)
    for box in (extents[index] for index in np.flatnonzero(pictures)):
        if (share_inside(extents[~pictures], box) > 0.05).any():
            box[2:] = box[:2] + LETTER
    order = reading_order(extents, [each.type for each in found], _level_rules(lines.walls, extents))
    return [_on_page(found[index], grid, sheet.mapping.size) for index in order]


def _in_frame(sheet: Sheet, grid: Grid) -> Bool[np.ndarray, " n"]:
    """The components that the frame step, if it ran, took for content."""
    if sheet.record.frame is None:
        return np.zeros(len(grid.boxes), bool)
    corners = sheet.mapping.to_output(sheet.record.frame.polygon) * grid.ink.scale
    return share_inside(grid.ink.boxes, bounds(corners)) > 0.5


def _on_page(region: Region, grid: Grid, size: tuple[int, int]) -> Region:
    polygon = grid.to_output(region.polygon)
    inside = polygon.clip(0, size)
    if len(polygon) > 4 and (inside != polygon).any():  # clipping could lay its steps on one another
        inside = cv2.convexHull(np.float32(inside))[:, 0].astype(float)
    return Region(region.type, inside)


def _outline(lines: Boxes, others: Boxes, walls: Cells) -> Points:
    """The box round some lines, or steps that follow them where the box would take in a neighbour."""
    box = hull(lines)
    left, top, right, bottom = box.clip(0).astype(int)
    foreign = walls[top:bottom, left:right]
    shared = np.minimum(others[:, 2:], box[2:]) - np.maximum(others[:, :2], box[:2])
    intruded = ((shared[:, 0] > 0) & (shared[:, 1] > LETTER)).any()
    if len(lines) < 3 or not (intruded or foreign.mean() > 0.04):
        return box_corners(*box)
    bands = np.linspace(box[1], box[3], max(2, int((box[3] - box[1]) / LETTER)))
    touches = (lines[:, 1] < bands[1:, None]) & (lines[:, 3] > bands[:-1, None])
    middle = np.median(lines[:, 0] + lines[:, 2]) / 2  # every step holds it, so the sides never cross
    lefts = np.where(touches, lines[:, 0], np.inf).min(axis=1).clip(None, middle - 1)
    rights = np.where(touches, lines[:, 2], -np.inf).max(axis=1).clip(middle + 1)
    lefts, rights = grey_opening(lefts, _NOTCH), grey_closing(rights, _NOTCH)
    ys = np.repeat(bands, 2)[1:-1]
    down, up = np.column_stack([np.repeat(rights, 2), ys]), np.column_stack([np.repeat(lefts, 2), ys])[::-1]
    steps = np.roll(np.vstack([down, up]), 1, axis=0)
    steps = steps[(steps != np.roll(steps, 1, axis=0)).any(axis=1)]
    return steps[(np.roll(steps, 1, axis=0) != np.roll(steps, -1, axis=0)).all(axis=1)]


def _pictures(grid: Grid, maps: Maps, lines: Lines) -> list[Box]:
    """Where the network sees a picture and there is no text, drawn in to the ink."""
    seen = grid.resampled(maps.classes[..., CLASSES.index("image")]) > 0.5
    free = opened(seen & (1 - paint_boxes(lines.boxes, grid.shape)), _LEAST_PICTURE, _LEAST_PICTURE)
    pictures = []
    for box in label_components(free, connectivity=4)[1]:
        inked = grid.boxes[share_inside(grid.boxes, box) > 0.4]
        if len(inked):
            pictures.append(hull(inked).clip(np.tile(box[:2] - LETTER, 2), np.tile(box[2:] + LETTER, 2)))
    return pictures


def _level_rules(walls: Cells, regions: Boxes) -> Boxes:
    """Long, thin, level walls among the regions."""
    level = opened(cv2.dilate(walls, block(3, 3)), 1, _LEAST_RULE)
    rules = label_components(level, connectivity=4)[1].astype(float)
    rules = rules[rules[:, 3] - rules[:, 1] < 3 * LETTER]
    middle = (rules[:, 1] + rules[:, 3]) / 2
    rules[:, 1], rules[:, 3] = middle - 0.1, middle + 0.1
    return rules[share_inside(rules, hull(regions)) > 0.5] if len(regions) else rules[:0]
