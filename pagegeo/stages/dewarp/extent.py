"""How much of the flat page to show, and at what size."""

import numpy as np
from jaxtyping import Bool

from pagegeo.boxes import Boxes
from pagegeo.mapping import Mapping
from pagegeo.shapes import Points, lattice, quad_outline
from pagegeo.stages.dewarp.evidence import TextLines
from pagegeo.stages.dewarp.view import View

MESH = (33, 65)  # the record's mesh: rows, and columns along the lines
_MAX_GROWTH = 1.25  # of either side of the source
_OWN_SHARE = 0.5  # a line with less of its length on the page is the facing page's
# Letter heights kept round a line, and round a lone mark. One on the paper's edge is mostly a blot of that
# edge, and room round it would show the backdrop or the facing page.
_LINE_CLEARANCE, _MARK_CLEARANCE = 1.5, 0.2


def output_mapping(
    page: Mapping, view: View, flat: Mapping, text: TextLines, outline: Points | None
) -> Mapping:
    """Puts `flat`, a map to the view, under the quad of `page`, showing the paper and all the text on it."""
    box = _window(view, flat, text, outline)
    nodes = view.mapping.to_source(flat.to_source(lattice(box, MESH)))
    size = np.subtract(box[2:], box[:2]) / view.scale
    if view.transposed:
        nodes, size = nodes.transpose(1, 0, 2), size[::-1]
    if view.doubtful:  # the page may reach past such a quad's horizon
        page = Mapping.identity(view.source_size)
    return page.through(nodes, bounded(size, view.source_size))


def widened(page: Mapping, view: View, text: TextLines) -> Mapping | None:
    """The same geometry with room for the lines that its edge cuts through; None if it cuts none."""
    held = page.to_output(view.mapping.to_source(_corners(text.boxes[_lines_on_page(view, text)])))
    letter = text.size / view.scale
    # By how much the text overruns the left, top, right and bottom.
    overrun = np.concatenate([-held.min(axis=0, initial=0), held.max(axis=0, initial=0) - page.size])
    cut = overrun > 0.2 * letter
    if not cut.any():
        return None
    left, top, right, bottom = np.where(cut, np.ceil(overrun + letter / 2), 0).astype(int).tolist()
    width, height = page.size
    nodes = page.to_source(
        lattice(
            (-left, -top, width + right, height + bottom), (2, 2) if page.mesh is None else page.mesh.shape
        )
    )
    return page.through(nodes, (left + width + right, top + height + bottom))


def bounded(size: np.ndarray, source_size: tuple[int, int]) -> tuple[int, int]:
    """A size in whole pixels, shrunk if it would outgrow the source by much."""
    width, height = size * min(1.0, (_MAX_GROWTH * np.divide(source_size, size)).min())
    return max(1, int(width)), max(1, int(height))


def _window(view: View, flat: Mapping, text: TextLines, outline: Points | None) -> tuple[float, ...]:
    if outline is None:
        outline = quad_outline(view.page, 16)
    top, right, bottom, left = np.median(flat.to_output(outline).reshape(4, -1, 2), axis=1)
    shown = view.on_page(text.boxes) | _lines_on_page(view, text)
    clearance = np.full(len(shown), _MARK_CLEARANCE * text.size)
    clearance[np.concatenate(text.chains)] = _LINE_CLEARANCE * text.size
    held, room = flat.to_output(_corners(text.boxes[shown])), np.repeat(clearance[shown], 4)[:, None]
    low = np.minimum((left[0], top[1]), (held - room).min(axis=0, initial=np.inf))
    high = np.maximum((right[0], bottom[1]), (held + room).max(axis=0, initial=-np.inf))
    return (*low, *high)


def _lines_on_page(view: View, text: TextLines) -> Bool[np.ndarray, " n"]:
    """The characters of the long lines that belong to the page, including any beyond its edge.

    A quad may shave nearly all of an arched first or last line, but leaves a facing page's to one side.
    """
    touching = view.on_page(text.boxes + np.array([0, -1, 0, 1]) * text.size)
    abreast = (text.boxes[:, 2] > view.page[0, 0]) & (text.boxes[:, 0] < view.page[2, 0])
    wanted = np.zeros_like(touching)
    for chain in text.long:
        wanted[chain] = view.doubtful or (touching[chain].any() and abreast[chain].mean() > _OWN_SHARE)
    return wanted


def _corners(boxes: Boxes) -> Points:
    return boxes[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 2)
