"""Projective maps between quads."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

_TINY = 1e-12


@jax.jit
def homography(source: Float[Array, "4 2"], target: Float[Array, "4 2"]) -> Float[Array, "3 3"]:
    """The projective map that takes each corner of `source` to its match in `target`.

    Both quads are centred and scaled, and each is reached from the unit square in closed form, so there is
    no linear solve. The result is scaled so that the centre of `source` has weight 1. A quad with no area
    gives a finite but meaningless matrix.

    >>> square = jnp.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
    >>> apply_homography(homography(square, 10 * square + 2), jnp.array([0.5, 0.5])).round().tolist()
    [7.0, 7.0]
    """
    source, target = jnp.asarray(source, jnp.float32), jnp.asarray(target, jnp.float32)
    if source.shape != (4, 2) or target.shape != (4, 2):
        raise ValueError(f"homography needs two quads [4, 2], not {source.shape} and {target.shape}")
    unit_source, source_from_unit = _normalised(source)
    unit_target, target_from_unit = _normalised(target)
    between = _product(_from_unit_square(unit_target), _adjugate(_from_unit_square(unit_source)))
    between = between / _nonzero(between[2, 2])
    unit_from_source = _adjugate(source_from_unit) / source_from_unit[0, 0] ** 2
    return _product(target_from_unit, _product(between, unit_from_source))


def apply_homography(
    matrix: Float[Array, "3 3"], points: Float[Array, "*shape 2"]
) -> Float[Array, "*shape 2"]:
    """Moves points by a homography. Points on its horizon go far away, but stay finite."""
    x, y = points[..., 0], points[..., 1]
    # Written out, because a matmul would round pixel coordinates to bfloat16 on a TPU.
    u, v, w = (matrix[row, 0] * x + matrix[row, 1] * y + matrix[row, 2] for row in range(3))
    return jnp.stack([u, v], axis=-1) / _nonzero(w)[..., None]


def _normalised(quad: Float[Array, "4 2"]) -> tuple[Float[Array, "4 2"], Float[Array, "3 3"]]:
    """The quad about the origin at unit size, and the matrix that puts it back."""
    # The homography does not depend on this choice, so no gradient needs to pass through it.
    centre = jax.lax.stop_gradient(quad.mean(axis=0))
    size = jax.lax.stop_gradient(jnp.maximum(jnp.abs(quad - centre[None]).max(), 1e-6))
    back = jnp.array([[size, 0, centre[0]], [0, size, centre[1]], [0, 0, 1]])
    return (quad - centre[None]) / size, back


def _from_unit_square(quad: Float[Array, "4 2"]) -> Float[Array, "3 3"]:
    """Up to scale: each of three corners is weighted so that the fourth lands in place."""
    a, b, c, d = jnp.concatenate([quad, jnp.ones((4, 1))], axis=1)

    def volume(p: Array, q: Array, r: Array) -> Array:
        return jnp.sum(p * jnp.cross(q, r))

    origin, right, down = volume(b, c, d) * a, volume(a, c, d) * b, volume(a, b, c) * d
    return jnp.stack([right - origin, down - origin, origin], axis=1)


def _adjugate(matrix: Float[Array, "3 3"]) -> Float[Array, "3 3"]:
    return jnp.cross(jnp.roll(matrix, -1, axis=0), jnp.roll(matrix, -2, axis=0)).T


def _product(a: Float[Array, "3 3"], b: Float[Array, "3 3"]) -> Float[Array, "3 3"]:
    return jnp.matmul(a, b, precision=jax.lax.Precision.HIGHEST)


def _nonzero(value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    return jnp.where(jnp.abs(value) < _TINY, _TINY, value)
