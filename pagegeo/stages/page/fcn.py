"""The page as the network sees it, fitted with a quad and an outline."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt8

from pagegeo.errors import InputError, UsageError
from pagegeo.geometry import refine_outline, refine_quad
from pagegeo.mapping import box_corners, quad_outline
from pagegeo.models.inference import Predictor, page_logit, predictor
from pagegeo.models.weights import Model
from pagegeo.options import Options
from pagegeo.pixels import resize, shrink, to_rgb
from pagegeo.record import Page, Points
from pagegeo.sheet import Sheet
from pagegeo.stages.page.doubts import keep_print, shows_no_page
from pagegeo.stages.page.snap import WORKING_SIDE, settle_quad, snap_quad
from pagegeo.stages.page.trace import SIDE_POINTS, trace_outline

_LEAST_SIDE = 32  # pixels; a smaller image shows no edge
_LONGEST_STRIP = 15  # times its width; squeezed to a square, the letters of a longer one look like pages
_LEAST_AREA = 0.02  # of the image
_LEAST_CONFIDENCE, _SURE = 0.6, 0.9
_CRISP = 0.985  # the mean probability of a page's pixels, where the map leaves no doubt
_STRAIGHT = 0.005  # of the image: a side that strays less from its line is the map's noise


class Fit(NamedTuple):
    """One image's map, and what was fitted to it, in shares of the image's width and height."""

    prob: Float[Array, "size size"]
    quad: Float[Array, "4 2"]
    sides: Float[Array, "4 n 2"]
    iou: Float[Array, ""]


def load(options: Options) -> Predictor:
    """The network of these options, with the geometry that follows it."""
    try:
        loaded = predictor(options.weights or "page", _fit)
    except InputError as error:
        raise UsageError(str(error)) from error
    if loaded.config.channels != 3 or loaded.config.classes > 2:
        raise UsageError(f"{options.weights}: these are not the weights of a page network")
    return loaded


def predict(images: Sequence[UInt8[np.ndarray, "h w 3"]], options: Options) -> list[Fit]:
    """Runs the network and the geometry on images of any size."""
    network = load(options)
    return network([resize(image, (network.config.size,) * 2) for image in images])


def find_pages(sheets: Sequence[Sheet], options: Options) -> list[Page]:
    """The page of each sheet, in source coordinates."""
    images = [to_rgb(shrink(sheet.source, WORKING_SIDE)) for sheet in sheets]
    return [_page(*each) for each in zip(sheets, images, predict(images, options), strict=True)]


def _fit(network: Model, image: Float[Array, "size size 3"]) -> Fit:
    # A second look, upside down, rarely makes the same mistake.
    upright, turned = jax.nn.sigmoid(page_logit(network(jnp.stack([image, image[::-1, ::-1]]))))
    prob = (upright + turned[::-1, ::-1]) / 2
    quad, iou = refine_quad(prob)
    return Fit(prob, quad / len(prob), refine_outline(prob, quad) / len(prob), iou)


def _page(sheet: Sheet, image: np.ndarray, fit: Fit) -> Page:
    size, working_size = np.array(sheet.source.shape[1::-1]), np.array(image.shape[1::-1])
    rough, confidence = np.asarray(fit.quad, np.float64), float(fit.iou)
    unfit = size.min() < max(_LEAST_SIDE, size.max() / _LONGEST_STRIP)
    unsure = confidence < _LEAST_CONFIDENCE or cv2.contourArea(fit.quad) < _LEAST_AREA
    if unfit or unsure or shows_no_page(image, rough * working_size):
        sheet.warn("no page edge was found, so the whole image is kept")
        whole = box_corners(0, 0, *size)
        return Page(whole, quad_outline(whole, SIDE_POINTS), min(confidence, _LEAST_CONFIDENCE), "fcn")
    if confidence < _SURE:
        sheet.warn("the page's edge is uncertain")
    quad, prob = rough * working_size, np.asarray(fit.prob)
    if np.sum(prob**2) < _CRISP * np.sum(prob):
        quad = settle_quad(image, prob, quad)
    quad = keep_print(image, snap_quad(image, quad)) / working_size
    return Page(quad * size, _outline(image, np.asarray(fit.sides), rough, quad) * size, confidence, "fcn")


def _outline(image: np.ndarray, sides: Float[np.ndarray, "4 n 2"], rough: Points, quad: Points) -> Points:
    """The paper's edge, traced from the map's outline; or the quad's, if it is straight or left the map."""
    size = np.array(image.shape[1::-1])
    if np.abs(quad - rough).max() > _bow(sides) + 4 * _STRAIGHT:
        return quad_outline(quad, SIDE_POINTS)
    traced = trace_outline(image, sides.reshape(-1, 2) * size) / size
    if _bow(traced.reshape(4, -1, 2)) < _STRAIGHT:
        return quad_outline(quad, SIDE_POINTS)
    return traced.clip(np.minimum(quad.min(axis=0), 0), np.maximum(quad.max(axis=0), 1))


def _bow(sides: Float[np.ndarray, "4 n 2"]) -> float:
    """How far any side leaves its chord."""
    chords = np.roll(sides[:, 0], -1, axis=0) - sides[:, 0]
    normals = chords[:, ::-1] * (1, -1) / (np.linalg.norm(chords, axis=1, keepdims=True) + 1e-9)
    return float(np.abs(np.sum((sides - sides[:, :1]) * normals[:, None], axis=2)).max())
