"""The page as the network sees it, fitted with a quad and an outline."""

from typing import NamedTuple

import cv2
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt8

from pagegeo.geometry import refine_outline, refine_quad
from pagegeo.models.inference import Network, Predictor, Use, page_logit, predictor
from pagegeo.options import Options
from pagegeo.pixels import resize, size_of, to_rgb, to_uint8
from pagegeo.record import Page
from pagegeo.shapes import Points, bow, quad_outline
from pagegeo.sheet import Sheet
from pagegeo.stages.page.doubts import Glance
from pagegeo.stages.page.snap import SEARCH_SIDE, WORKING_SIDE, settle_quad, snap_quad
from pagegeo.stages.page.trace import SIDE_POINTS, trace_outline
from pagegeo.stages.page.verdicts import LEAST_SIDE, warn_if_unsure, whole_image

_LONGEST_STRIP = 15  # times its width; squeezed to a square, the letters of a longer one look like pages
_LEAST_AREA = 0.02  # of the image
_LEAST_CONFIDENCE = 0.6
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
    return predictor(options.weights or "page", Use("page", _fit, 3, (1, 2)))


def prepare(sheet: Sheet, options: Options) -> UInt8[np.ndarray, "size size 3"]:
    """The network's input."""
    side = load(options).size
    return to_rgb(resize(sheet.reduced(2 * side), (side, side)))


def find_page(sheet: Sheet, fit: Fit) -> Page:
    """The page of a sheet, in source coordinates."""
    size, image = size_of(sheet.source), to_uint8(sheet.reduced(WORKING_SIDE))
    rough, confidence = np.asarray(fit.quad, np.float64), float(fit.iou)
    unfit = size.min() < max(LEAST_SIDE, size.max() / _LONGEST_STRIP)
    unsure = confidence < _LEAST_CONFIDENCE or cv2.contourArea(fit.quad) < _LEAST_AREA
    glance = Glance.at(sheet.reduced(Glance.SIDE))
    if unfit or unsure or glance.shows_no_page(rough):
        return whole_image(sheet, min(confidence, _LEAST_CONFIDENCE), "fcn", SIDE_POINTS)
    warn_if_unsure(sheet, confidence)
    quad, prob = rough, np.asarray(fit.prob)
    if np.sum(prob**2) < _CRISP * np.sum(prob):
        quad = settle_quad(sheet.reduced(SEARCH_SIDE), prob, quad)
    quad = glance.keep_print(snap_quad(image, quad))
    outline = _outline(image, np.asarray(fit.sides).reshape(-1, 2), rough, quad)
    return Page(quad * size, outline * size, confidence, "fcn")


def _fit(network: Network, image: Float[Array, "size size 3"]) -> Fit:
    # A second look, upside down, rarely makes the same mistake.
    upright, turned = jax.nn.sigmoid(page_logit(network(jnp.stack([image, image[::-1, ::-1]]))))
    prob = (upright + turned[::-1, ::-1]) / 2
    quad, iou = refine_quad(prob)
    return Fit(prob, quad / len(prob), refine_outline(prob, quad) / len(prob), iou)


def _outline(image: np.ndarray, mapped: Points, rough: Points, quad: Points) -> Points:
    """The paper's edge, traced from the map's outline; or the quad's, if it is straight or left the map."""
    if np.abs(quad - rough).max() > bow(mapped) + 4 * _STRAIGHT:
        return quad_outline(quad, SIDE_POINTS)
    traced = trace_outline(image, mapped)
    if bow(traced) < _STRAIGHT:
        return quad_outline(quad, SIDE_POINTS)
    return traced.clip(np.minimum(quad.min(axis=0), 0), np.maximum(quad.max(axis=0), 1))
