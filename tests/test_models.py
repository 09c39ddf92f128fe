from dataclasses import replace

import jax
import jax.export
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

from pagegeo.models import FCN_PRESETS, SETR_PRESETS, layers

SMALL_SETR = replace(
    SETR_PRESETS["vit_s"], size=64, width=16, depth=4, heads=2, decoder_width=8, auxiliary=(2,)
)


def abstract(config, dtype=jnp.float32):
    return nnx.eval_shape(lambda: config.build(nnx.Rngs(0), dtype))


def parameters(module):
    return sum(leaf.size for leaf in jax.tree.leaves(nnx.state(module)))


def output_of(network, *shape, call=lambda network, images: network(images)):
    return jax.eval_shape(call, network, jax.ShapeDtypeStruct(shape, jnp.float32))


def test_the_papers_network_has_the_released_parameter_count():
    network = abstract(FCN_PRESETS["pagenet"])
    assert parameters(network) == 1_115_618
    assert output_of(network, 2, 256, 256, 3).shape == (2, 256, 256, 2)


def test_vit_l_has_24_blocks_of_the_published_size():
    blocks = abstract(SETR_PRESETS["vit_l"]).encoder.blocks
    assert parameters(blocks) == 24 * (12 * 1024**2 + 13 * 1024)


@pytest.mark.parametrize("decoder", ["naive", "pup", "mla"])
def test_setr_takes_other_sizes_than_it_was_made_for(decoder):
    network = abstract(replace(SMALL_SETR, decoder=decoder), jnp.bfloat16)
    logits = output_of(network, 1, 32, 96, 1, call=lambda network, images: network.all_logits(images))
    assert [(each.shape, each.dtype) for each in logits] == [((1, 32, 96, 10), jnp.float32)] * 2


@pytest.mark.parametrize("config", [FCN_PRESETS["page"], FCN_PRESETS["layout"], SETR_PRESETS["tiny"]])
def test_networks_lower_for_accelerators_and_refuse_odd_sizes(config):
    graph, state = nnx.split(abstract(config))
    images = jax.ShapeDtypeStruct((1, config.size, config.size, config.channels), jnp.float32)
    run = jax.jit(lambda state, images: nnx.merge(graph, state)(images))
    (logits,) = jax.export.export(run, platforms=["tpu", "cuda"])(state, images).out_avals
    assert logits.shape[1] == config.size // config.output_stride
    with pytest.raises(ValueError, match="multiples of"):
        output_of(abstract(config), 1, 100, 100, config.channels)


def test_changes_of_resolution_against_numpy():
    features = np.random.default_rng(0).random((2, 4, 6, 3), np.float32)
    np.testing.assert_array_equal(layers.fold(features, 2)[1, 1, 2], features[1, 2:4, 4:6].ravel())
    np.testing.assert_array_equal(layers.unfold(layers.fold(features, 2), 2), features)
    np.testing.assert_allclose(
        layers.halve(features), features.reshape(2, 2, 2, 3, 2, 3).mean(axis=(2, 4)), 1e-6
    )
