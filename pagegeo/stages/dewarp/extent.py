"""How much of the flat page to show, and at what size."""

import numpy as np

from pagegeo.ink.characters import box_centres
from pagegeo.mapping import Mapping, Points, box_corners, lattice
from pagegeo.stages.dewarp.evidence import TextLines
from pagegeo.stages.dewarp.view import View

MESH = (33, 65)  # the record's mesh: rows, and columns along the lines
_MAX_GROWTH = 1.25  # of either side of the source
_CLEARANCE = 1.5  # letter heights kept round the text


def output_mapping(
    page: Mapping, view: View, flat: Mapping, text: TextLines, outline: Points | None
) -> Mapping:
    """Puts `flat`, a map to the view, under the quad of `page`, showing the paper and all the text on it."""
    box = _window(view, flat, text, outline)
    nodes = view.mapping.to_source(flat.to_source(lattice(box, MESH)))
    size = np.subtract(box[2:], box[:2]) / view.scale
    if view.transposed:
        nodes, size = nodes.transpose(1, 0, 2), size[::-1]
    return page.through(nodes, bounded(size, view.source_size))


def bounded(size: np.ndarray, source_size: tuple[int, int]) -> tuple[int, int]:
    """A size in whole pixels, shrunk if it would outgrow the source by much."""
    width, height = size * min(1.0, (_MAX_GROWTH * np.divide(source_size, size)).min())
    return max(1, int(width)), max(1, int(height))


def _window(view: View, flat: Mapping, text: TextLines, outline: Points | None) -> tuple[float, ...]:
    if outline is None:
        outline = np.linspace(view.page, np.roll(view.page, -1, axis=0), 16, endpoint=False, axis=1).reshape(
            -1, 2
        )
    top, right, bottom, left = np.median(flat.to_output(outline).reshape(4, -1, 2), axis=1)
    held = flat.to_output(_content(view, text))
    low = np.minimum((left[0], top[1]), held.min(axis=0) - _CLEARANCE * text.size)
    high = np.maximum((right[0], bottom[1]), held.max(axis=0) + _CLEARANCE * text.size)
    return (*low, *high)


def _content(view: View, text: TextLines) -> Points:
    """The corners of every character on the page, and of the rest of any line that is largely on it."""
    centres = box_centres(text.boxes)
    wanted = view.on_page(centres)
    for chain in text.long:
        wanted[chain] |= wanted[chain].mean() > 0.3
    wanted[text.long[0]] |= not wanted.any()
    return box_corners(*text.boxes[wanted].T).transpose(0, 2, 1).reshape(-1, 2)
