"""The composed backward map of one page, on the host: it moves points and resamples pixels."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np
from jaxtyping import Float
from scipy.ndimage import map_coordinates

Points = Float[np.ndarray, "*shape 2"]
Size = tuple[int, int]

_UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)
_LATTICE_STEP = 8  # output pixels between exact evaluations of a meshed map
_TILE = 1024  # bounds the memory of dense maps, and keeps within OpenCV's 16-bit coordinates


def box_corners(left: float, top: float, right: float, bottom: float) -> Float[np.ndarray, "4 2"]:
    """The quad of an upright box."""
    return np.array([[left, top], [right, top], [right, bottom], [left, bottom]], np.float64)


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
        tile[...] = cv2.remap(
            source[low[1] : high[1], low[0] : high[0]],
            dense[step : step + height, step : step + width],
            None,
            interpolation,
            borderMode=cv2.BORDER_REPLICATE,
        )

    def _page_from_unit(self, unit: Points) -> Points:
        if self.mesh is None:
            return unit
        rows, columns = self.mesh.shape[:2]
        index = [unit[..., 1].ravel() * (rows - 1), unit[..., 0].ravel() * (columns - 1)]
        # Interpolating the displacement continues the map as a shift beyond the lattice.
        lattice = np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows))
        shift = [
            map_coordinates(self.mesh[..., i] - lattice[i], index, order=1, mode="nearest") for i in (0, 1)
        ]
        return unit + np.stack(shift, axis=-1).reshape(unit.shape)

    def _unit_from_page(self, page: Points) -> Points:
        if self.mesh is None:
            return page
        unit, nudge = page, 1e-5
        for _ in range(50):
            here = self._page_from_unit(unit)
            if np.abs(page - here).max(initial=0) < 1e-7:
                break
            slopes = [(self._page_from_unit(unit + nudge * axis) - here) / nudge for axis in np.eye(2)]
            newton = np.linalg.solve(np.stack(slopes, axis=-1), (page - here)[..., None])[..., 0]
            unit = unit + np.clip(newton, -0.1, 0.1)
        return unit


def _project(homography: Float[np.ndarray, "3 3"], points: Points) -> Points:
    projected = points @ homography[:, :2].T + homography[:, 2]
    return projected[..., :2] / projected[..., 2:]
