"""The composed backward map of one page, on the host: it moves points and resamples pixels."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np
from jaxtyping import Complex, Float

Points = Float[np.ndarray, "*shape 2"]
Size = tuple[int, int]

_UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)
_LATTICE_STEP = 8  # output pixels between exact evaluations of a meshed map
_NEWTON_STEPS = 60
_FILL_SIDE = 64  # samples a side of the source, for the colour beyond it
_TILE = 1024  # bounds the memory of dense maps, and keeps within OpenCV's 16-bit coordinates


def box_corners(left: float, top: float, right: float, bottom: float) -> Float[np.ndarray, "4 2"]:
    """The quad of an upright box."""
    return np.array([[left, top], [right, top], [right, bottom], [left, bottom]], np.float64)


def lattice(box: tuple[float, ...], shape: tuple[int, ...]) -> Float[np.ndarray, "rows columns 2"]:
    """Evenly spaced points over a box, corners included, in `shape` rows and columns."""
    left, top, right, bottom = box
    return np.stack(
        np.meshgrid(np.linspace(left, right, shape[1]), np.linspace(top, bottom, shape[0])), axis=-1
    )


def quad_outline(quad: Float[np.ndarray, "4 2"], points_a_side: int = 12) -> Float[np.ndarray, "n 2"]:
    """Evenly spaced points round a quad. Each side starts at its corner and stops short of the next."""
    return np.linspace(quad, np.roll(quad, -1, axis=0), points_a_side, endpoint=False, axis=1).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Mapping:
    """Output → flat page → page → source.

    The *page* frame is the unit square, which a homography takes to `quad` in the source. The *flat* frame
    has `flat_size` pixels. `mesh` holds the page coordinates of a regular lattice over the flat frame,
    corners included, and is read bilinearly; None is the identity. The *output* is the `crop` of the flat
    frame.
    """

    quad: Float[np.ndarray, "4 2"]
    flat_size: Size
    mesh: Float[np.ndarray, "rows columns 2"] | None = None
    crop: tuple[int, int, int, int] | None = None

    @classmethod
    def from_quad(cls, quad: Float[np.ndarray, "4 2"]) -> "Mapping":
        """Rectifies a quad at the length of its longer sides, so that no resolution is lost."""
        quad = np.asarray(quad, np.float64)
        top, right, bottom, left = np.linalg.norm(np.roll(quad, -1, axis=0) - quad, axis=1)
        return cls(quad, (max(1, round(max(top, bottom))), max(1, round(max(left, right)))))

    @classmethod
    def identity(cls, size: Size) -> "Mapping":
        """Leaves an image of `size` (width, height) as it is."""
        return cls(box_corners(0, 0, *size), size)

    def with_mesh(self, mesh: Float[np.ndarray, "rows columns 2"], flat_size: Size) -> "Mapping":
        """The same quad under another mesh."""
        return replace(self, mesh=np.asarray(mesh, np.float64), flat_size=flat_size, crop=None)

    def through(self, nodes: Float[np.ndarray, "rows columns 2"], flat_size: Size) -> "Mapping":
        """The same quad under the mesh whose lattice lands on `nodes` in the source."""
        return self.with_mesh(_project(np.linalg.inv(self.source_from_page), nodes), flat_size)

    @property
    def window(self) -> tuple[int, int, int, int]:
        """The box of the flat frame that the output shows."""
        return self.crop or (0, 0, *self.flat_size)

    @property
    def size(self) -> Size:
        """Width and height of the output."""
        left, top, right, bottom = self.window
        return right - left, bottom - top

    @cached_property
    def source_from_page(self) -> Float[np.ndarray, "3 3"]:
        """The homography from the unit square to the quad."""
        return cv2.getPerspectiveTransform(_UNIT_SQUARE, self.quad.astype(np.float32))

    def to_source(self, points: Points) -> Points:
        """Where points of the output lie in the source."""
        unit = (np.asarray(points, np.float64) + self.window[:2]) / self.flat_size
        return _project(self.source_from_page, self._page_from_unit(unit))

    def to_output(self, points: Points) -> Points:
        """Where points of the source lie in the output."""
        page = _project(np.linalg.inv(self.source_from_page), np.asarray(points, np.float64))
        return self._unit_from_page(page) * self.flat_size - self.window[:2]

    def render(self, source: np.ndarray, *, interpolation: int = cv2.INTER_CUBIC) -> np.ndarray:
        """Resamples the source once. An upright crop on whole pixels is returned as a view."""
        width, height = self.size
        corners = self.to_source(box_corners(0, 0, width, height))
        left, top = np.round(corners[0]).astype(int)
        if self.mesh is None and np.allclose(
            corners, box_corners(left, top, left + width, top + height), rtol=0, atol=1e-2
        ):
            view = source[max(top, 0) : top + height, max(left, 0) : left + width]
            if view.shape[:2] == (height, width):
                return view
        output = np.empty((height, width, *source.shape[2:]), source.dtype)
        for y in range(0, height, _TILE):
            for x in range(0, width, _TILE):
                self._render_tile(source, output[y : y + _TILE, x : x + _TILE], x, y, interpolation)
        return output

    def scaled(self, source_scale: tuple[float, float], output_scale: float) -> "Mapping":
        """The same geometry for a resized source and a resized output."""
        width, height = (max(1, round(side * output_scale)) for side in self.flat_size)
        crop = None
        if self.crop is not None:
            left, top, right, bottom = (round(side * output_scale) for side in self.crop)
            crop = (left, top, max(right, left + 1), max(bottom, top + 1))
        return Mapping(self.quad * source_scale, (width, height), self.mesh, crop)

    def _render_tile(self, source: np.ndarray, tile: np.ndarray, x: int, y: int, interpolation: int) -> None:
        height, width = tile.shape[:2]
        step = _LATTICE_STEP
        # Nodes sit at the centres of step-sized cells, with one spare cell all round, which is exactly
        # where `resize` expects them.
        xs = x + (np.arange(-(-width // step) + 2) - 0.5) * step
        ys = y + (np.arange(-(-height // step) + 2) - 0.5) * step
        nodes = self.to_source(np.stack(np.meshgrid(xs, ys), axis=-1)) - 0.5
        last = np.array(source.shape[1::-1]) - 1
        low = np.clip(nodes.min(axis=(0, 1)) - 3, 0, last).astype(int)
        high = np.clip(nodes.max(axis=(0, 1)) + 4, 0, last).astype(int) + 1
        dense = cv2.resize((nodes - low).astype(np.float32), None, fx=step, fy=step)
        dense = dense[step : step + height, step : step + width]
        part = source[low[1] : high[1], low[0] : high[0]]
        tile[...] = cv2.remap(part, dense, None, interpolation, borderMode=cv2.BORDER_REPLICATE)
        if (nodes < -step).any() or (nodes > last + step).any():
            _fill_beyond(source, tile, dense, low)

    @cached_property
    def _shifts(self) -> Complex[np.ndarray, " nodes"]:
        """The mesh's displacement, which carries on beyond it. As x + iy, one look-up finds both."""
        assert self.mesh is not None
        return ((self.mesh - lattice((0, 0, 1, 1), self.mesh.shape)) @ (1, 1j)).ravel()

    def _page_from_unit(self, unit: Points) -> Points:
        if self.mesh is None:
            return unit
        rows, columns = self.mesh.shape[:2]
        column, across = _cell(unit[..., 0], columns)
        row, down = _cell(unit[..., 1], rows)
        a, b, c, d = (self._shifts.take(row * columns + column + n) for n in (0, 1, columns, columns + 1))
        upper, lower = a + (b - a) * across, c + (d - c) * across
        shift = upper + (lower - upper) * down
        return unit + np.stack([shift.real, shift.imag], axis=-1)

    def _unit_from_page(self, page: Points) -> Points:
        """Newton's method on the points that have not arrived yet, halving any step that overshoots."""
        if self.mesh is None:
            return page
        targets = page.reshape(-1, 2)
        unit, rate = targets.copy(), np.ones(len(targets))
        miss = targets - self._page_from_unit(unit)
        for _ in range(_NEWTON_STEPS):
            todo = np.flatnonzero(np.abs(miss).max(axis=1, initial=0) > 1e-7)
            if not len(todo):
                break
            trial = unit[todo] + rate[todo, None] * self._newton_step(unit[todo], miss[todo])
            left = targets[todo] - self._page_from_unit(trial)
            # A short step is always taken: at the edge of a cell the slopes may be those of the wrong side.
            taken = (np.hypot(*left.T) < np.hypot(*miss[todo].T)) | (rate[todo] < 0.1)
            unit[todo[taken]], miss[todo[taken]] = trial[taken], left[taken]
            rate[todo] = np.where(taken, np.minimum(2 * rate[todo], 1), rate[todo] / 2)
        return unit.reshape(page.shape)

    def _newton_step(self, unit: Points, miss: Points) -> Points:
        nudge = 1e-6
        here, *moved = self._page_from_unit(unit + np.array([[[0, 0]], [[nudge, 0]], [[0, nudge]]]))
        (a, c), (b, d) = (((point - here) / nudge).T for point in moved)
        step = np.stack([d * miss[:, 0] - b * miss[:, 1], a * miss[:, 1] - c * miss[:, 0]], axis=1)
        determinant = a * d - b * c
        return step / np.where(np.abs(determinant) < 1e-9, 1, determinant)[:, None]


def _cell(unit: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The cell of a lattice in which each coordinate lies, and how far across it."""
    position = np.fmin(np.fmax(unit, 0), 1) * (nodes - 1)
    cell = np.minimum(position.astype(int), nodes - 2)
    return cell, position - cell


def _fill_beyond(source: np.ndarray, tile: np.ndarray, points: np.ndarray, origin: np.ndarray) -> None:
    """Paints the pixels whose `points`, counted from `origin`, lie outside the source.

    They get the prevailing colour of the edge: repeating the edge itself would draw cut letters out to
    streaks.
    """
    size = np.array(source.shape[1::-1])
    beyond = ~cv2.inRange(points, tuple(-2.0 - origin), tuple(size + 1.0 - origin))
    x, y, width, height = cv2.boundingRect(beyond)
    if not width:
        return
    part = np.s_[y : y + height, x : x + width]
    strides = np.maximum(size // _FILL_SIDE, 1)
    colours = cv2.medianBlur(np.ascontiguousarray(source[:: strides[1], :: strides[0]]), 5)
    places = cv2.transform(points[part], np.column_stack([np.diag(1 / strides), origin / strides]))
    fill = cv2.remap(
        cv2.blur(colours, (5, 5)), places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
    )
    tile[part] = cv2.copyTo(fill, beyond[part], tile[part].copy())


def _project(homography: Float[np.ndarray, "3 3"], points: Points) -> Points:
    u, v, w = (row[0] * points[..., 0] + row[1] * points[..., 1] + row[2] for row in homography)
    return np.stack([u / w, v / w], axis=-1)
