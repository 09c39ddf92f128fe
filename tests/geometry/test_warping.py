import cv2
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from pagegeo.geometry import apply_homography, homography, warp
from tests.geometry.checks import assert_gradient, assert_transforms

BOX = np.float32([[0, 0], [30, 0], [30, 20], [0, 20]])
QUAD = np.float32([[4, 3], [35, 6], [37, 27], [2, 24]])
IMAGE = cv2.resize(
    np.random.default_rng(0).random((5, 6, 3), np.float32), (40, 30), interpolation=cv2.INTER_CUBIC
)


def test_homography_matches_opencv_on_large_images():
    rng = np.random.default_rng(0)
    for _ in range(20):
        source, target = np.float32(100 * BOX + rng.normal(0, 200, (2, 4, 2)) + 2000)
        points = np.float32(rng.dirichlet(np.ones(4), 10) @ source)
        expected = cv2.perspectiveTransform(points[None], cv2.getPerspectiveTransform(source, target))[0]
        np.testing.assert_allclose(
            apply_homography(jax.jit(homography)(source, target), points), expected, atol=0.02
        )


def test_a_flat_quad_gives_no_nan():
    assert np.isfinite(jax.jit(homography)(0 * BOX, QUAD)).all()


@pytest.mark.parametrize("image", [IMAGE, IMAGE[..., 0], np.uint8(200 * IMAGE.clip(0, 1)), IMAGE[:1, :1]])
def test_the_identity_changes_nothing(image):
    np.testing.assert_array_equal(jax.jit(warp)(image, jnp.eye(3)), image)


def test_warp_matches_opencv():
    matrix = cv2.getPerspectiveTransform(BOX - 0.5, QUAD - 0.5)
    expected = cv2.warpPerspective(IMAGE, matrix, (30, 20), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
    np.testing.assert_allclose(warp(IMAGE, homography(BOX, QUAD), (20, 30)), expected, atol=0.01)


def test_transforms_and_gradients():
    def rectified(image, quad):
        return warp(image, homography(BOX, quad), (20, 30))

    assert_transforms(rectified, IMAGE, QUAD)
    assert_gradient(lambda quad: jnp.sum(rectified(IMAGE, quad) ** 2), QUAD, step=0.05)
    assert_gradient(lambda image: jnp.sum(rectified(image, QUAD) ** 2), IMAGE, step=0.05)
