"""For ops that are slow to compile: one vmapped executable serves every test of a module."""

import re

import jax


def batch_of_one(op):
    """`op`, run under `jit` and `vmap` with strict rank promotion. It is traced only once for each shape."""
    batched = jax.jit(jax.vmap(op))

    def call(*args):
        with jax.numpy_rank_promotion("raise"):
            results = batched(*(jax.device_get(arg).astype("float32")[None] for arg in args))
        return jax.tree.map(lambda leaf: leaf[0], jax.device_get(results))

    return call


def assert_lowers(op, *args):
    """The op lowers for accelerators, with no callback and every matmul at full precision."""
    leaves = jax.jit(lambda *inputs: jax.tree.leaves(op(*inputs)))
    module = re.sub(r"#loc.*", "", jax.export.export(leaves, platforms=["tpu", "cuda"])(*args).mlir_module())
    assert "callback" not in module
    assert all("HIGHEST" in product for product in re.findall(r"stablehlo\.dot_general.*", module))
