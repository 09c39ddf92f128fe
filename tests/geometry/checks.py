"""What every geometry op must do, whatever it computes."""

import re

import jax
import jax.export
import jax.numpy as jnp
import numpy as np


def assert_transforms(op, *args, atol=1e-3):
    """The op agrees with itself eagerly, jitted and vmapped, and lowers for accelerators in float32."""
    args = jax.tree.map(jnp.asarray, args)
    with jax.numpy_rank_promotion("raise"):
        eager = op(*args)
        jitted = jax.jit(op)(*args)
        batched = jax.jit(jax.vmap(op))(*jax.tree.map(lambda x: jnp.stack([x, x]), args))
        exported = jax.export.export(jax.jit(lambda *a: jax.tree.leaves(op(*a))), platforms=["tpu", "cuda"])
        module = exported(*args).mlir_module()
    for a, b, c in zip(*map(jax.tree.leaves, (eager, jitted, batched)), strict=True):
        np.testing.assert_allclose(b, a, atol=atol, rtol=1e-4, equal_nan=False)
        np.testing.assert_allclose(c[1], a, atol=atol, rtol=1e-4, equal_nan=False)
    assert "callback" not in re.sub(r"#loc.*", "", module)
    for line in module.splitlines():
        if "stablehlo.dot_general" in line or "stablehlo.convolution" in line:
            assert "HIGHEST" in line, line


def assert_gradient(scalar, x, *, step, rtol=0.03, directions=3):
    """The gradient of `scalar` at `x` matches central differences along seeded random directions."""
    x = jnp.asarray(x, jnp.float32)
    scalar = jax.jit(scalar)
    gradient = np.asarray(jax.grad(scalar)(x))
    norm = np.linalg.norm(gradient)
    assert np.isfinite(norm) and norm > 0
    rng = np.random.default_rng(0)
    for _ in range(directions):
        noise = rng.normal(size=x.shape)
        # Leaning on the gradient keeps the difference above float32's rounding.
        direction = noise / np.linalg.norm(noise) + gradient / norm
        measured = (scalar(x + step * direction) - scalar(x - step * direction)) / (2 * step)
        assert abs(measured - np.sum(gradient * direction)) <= rtol * norm, (measured, norm)
