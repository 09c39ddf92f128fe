"""Differentiable resampling of images."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Shaped

from pagegeo.geometry.homography import apply_homography

PointMap = Callable[[Float[Array, "*shape 2"]], Float[Array, "*shape 2"]]


def pixel_grid(height: int, width: int) -> Float[Array, "h w 2"]:
    """The `(x, y)` centre of every pixel.

    >>> pixel_grid(1, 2).tolist()
    [[[0.5, 0.5], [1.5, 0.5]]]
    """
    xs, ys = (jnp.arange(count, dtype=jnp.float32) + 0.5 for count in (width, height))
    return jnp.stack(jnp.meshgrid(xs, ys), axis=-1)


@jax.jit
def sample(image: Shaped[Array, "h w ..."], points: Float[Array, "*shape 2"]) -> Float[Array, "..."]:
    """Bilinear values of an image `[h, w]` or `[h, w, channels]` at `points`. Its edge continues outwards.

    >>> sample(jnp.array([[0.0, 4.0]]), jnp.array([[1.0, 0.5], [9.0, 0.5]])).tolist()
    [2.0, 4.0]
    """
    image, points = jnp.asarray(image), jnp.asarray(points)
    if image.ndim not in (2, 3) or points.shape[-1:] != (2,):
        raise ValueError(f"sample needs an image and points [..., 2], not {image.shape} and {points.shape}")
    height, width = image.shape[:2]
    flat = image.reshape(height * width, *image.shape[2:])
    x, y = points[..., 0] - 0.5, points[..., 1] - 0.5
    left, top = jnp.floor(x), jnp.floor(y)
    across, down = (part.reshape(part.shape + (1,) * (image.ndim - 2)) for part in (x - left, y - top))

    rows = [jnp.clip(top + step, 0, height - 1).astype(int) * width for step in (0, 1)]
    columns = [jnp.clip(left + step, 0, width - 1).astype(int) for step in (0, 1)]
    # One gather, behind a barrier: else XLA works the indices out again inside it, element by element.
    indices = jax.lax.optimization_barrier(jnp.stack([row + column for row in rows for column in columns]))
    a, b, c, d = flat.at[indices].get(mode="clip").astype(jnp.float32)
    upper, lower = a * (1 - across) + b * across, c * (1 - across) + d * across
    return upper * (1 - down) + lower * down


def warp(
    image: Shaped[Array, "h w ..."],
    source_from_output: Float[Array, "3 3"] | PointMap,
    shape: tuple[int, int] | None = None,
) -> Float[Array, "..."]:
    """Resamples an image through a backward map, differentiably in both.

    Args:
        image: `[h, w]` or `[h, w, channels]`.
        source_from_output: a homography, or any function of points.
        shape: height and width of the result, static under `jit`; the image's own by default.

    >>> warp(jnp.array([[1.0, 2.0]]), jnp.eye(3)).tolist()
    [[1.0, 2.0]]
    """
    grid = pixel_grid(*(shape or image.shape[:2]))
    if callable(source_from_output):
        return sample(image, source_from_output(grid))
    return sample(image, apply_homography(source_from_output, grid))
