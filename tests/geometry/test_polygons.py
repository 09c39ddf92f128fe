import jax
import jax.numpy as jnp
import numpy as np
import pytest
import shapely

from pagegeo.geometry import polygon_area, polygon_iou
from tests.geometry.checks import assert_gradient, assert_transforms

SQUARE = np.array([[0, 0], [4, 0], [4, 4], [0, 4]], np.float32)
ARROW = np.array([[0, 0], [4, 2], [0, 4], [1.5, 2]], np.float32)
HARD_PAIRS = {
    "identical": (SQUARE, SQUARE),
    "identical and not convex": (ARROW, ARROW),
    "a shared edge": (SQUARE, SQUARE + np.float32([4, 0])),
    "two shared lines": (SQUARE, SQUARE + np.float32([1, 0])),
    "upright": (SQUARE, SQUARE * 0.7 + 2),
    "inside": (SQUARE, SQUARE / 4 + 1),
    "opposite windings": (SQUARE[::-1], ARROW + 0.5),
    "a repeated vertex": (SQUARE[[0, 1, 2, 2]], SQUARE + 1),
    "no area": (SQUARE * np.float32([1, 0]), SQUARE - 1),
    "far from the origin": (SQUARE + 6000, ARROW + 6001),
    "far apart": (ARROW, ARROW + np.float32([0.3, 5000])),
}
value_and_gradients = jax.jit(jax.value_and_grad(polygon_iou, argnums=(0, 1)))


def shapely_iou(a, b):
    a, b = (shapely.make_valid(shapely.Polygon(np.float64(each))) for each in (a, b))
    return a.intersection(b).area / a.union(b).area


def star(rng, count):
    angles = (np.arange(count) + rng.uniform(0.1, 0.9, count)) * 2 * np.pi / count
    points = rng.uniform(0.2, 1, (count, 1)) * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return points[:: rng.choice([-1, 1])] + rng.normal(0, 0.3, 2)


def test_iou_matches_shapely_on_random_stars_of_any_size_and_place():
    rng = np.random.default_rng(0)
    scales, places = 10 ** rng.uniform(0, 3, (500, 1, 1)), rng.uniform(-8000, 8000, (500, 1, 2))
    a, b = (np.float32([star(rng, n) for _ in scales] * scales + places) for n in (5, 9))
    expected = list(map(shapely_iou, a, b))
    np.testing.assert_allclose(jax.jit(jax.vmap(polygon_iou))(a, b), expected, atol=1e-4)


@pytest.mark.parametrize("case", HARD_PAIRS)
def test_hard_cases_match_shapely_in_value_and_in_central_differences(case):
    a, b = HARD_PAIRS[case]
    value, (gradient, other) = value_and_gradients(a, b)
    assert value == pytest.approx(shapely_iou(a, b), abs=1e-4)
    assert np.isfinite(gradient).all() and np.isfinite(other).all()
    if case not in ("no area", "a repeated vertex"):  # a nudge makes those cross themselves
        nudges = 1e-5 * np.eye(8).reshape(8, 4, 2)
        expected = [(shapely_iou(a + nudge, b) - shapely_iou(a - nudge, b)) / 2e-5 for nudge in nudges]
        np.testing.assert_allclose(gradient.ravel(), expected, atol=1e-3)


def test_two_shapes_without_area_have_no_overlap():
    value, gradients = value_and_gradients(np.zeros((4, 2), np.float32), np.zeros((4, 2), np.float32))
    assert value == 0 and np.isfinite(gradients).all()


def test_gradient_ascent_brings_an_upright_box_onto_its_target():
    box = SQUARE * 0.8 + 2
    for step in range(200):
        value, (gradient, _) = value_and_gradients(box, SQUARE)
        box = box + 2 * 0.98**step * gradient
    assert value > 0.98


def test_transforms_and_gradient():
    assert_transforms(polygon_iou, SQUARE, ARROW + 0.3)
    assert_transforms(polygon_area, ARROW)
    assert_gradient(lambda b: polygon_iou(SQUARE, b), ARROW + 0.3, step=1e-2)
    assert_gradient(polygon_area, ARROW, step=1e-2)


def test_a_batch_is_refused_with_advice():
    with pytest.raises(ValueError, match="vmap"):
        polygon_iou(jnp.zeros((3, 4, 2)), SQUARE)
