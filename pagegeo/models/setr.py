"""SETR: a transformer encoder under a small convolutional decoder."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import jax.numpy as jnp
from flax import nnx
from jax.typing import DTypeLike

from pagegeo.models.layers import Features, check_images, resize
from pagegeo.models.layout_heads import CHANNELS
from pagegeo.models.transformer import Encoder

_PUP_STAGES = 4
_MLA_LEVELS = 4


@dataclass(frozen=True, kw_only=True)
class SETRConfig:
    """The shape of a `SETR`.

    Attributes:
        size: the side of the square images that it is trained on. Other sizes work too.
        auxiliary: the encoder blocks, counted from 1, that get a classifier of their own in training.
        output_stride: input pixels for each pixel of the logits.
    """

    size: int = 512
    channels: int = 1
    classes: int = CHANNELS
    patch: int = 16
    width: int
    depth: int
    heads: int
    expansion: int = 4
    decoder: Literal["naive", "pup", "mla"] = "pup"
    decoder_width: int = 256
    auxiliary: tuple[int, ...] = ()
    output_stride: int = 1

    def build(self, rngs: nnx.Rngs, dtype: DTypeLike = jnp.float32) -> "SETR":
        """A freshly initialised network that computes in `dtype`."""
        return SETR(self, dtype=dtype, rngs=rngs)


_VIT_B = SETRConfig(width=768, depth=12, heads=12, auxiliary=(4, 8))
SETR_PRESETS = {
    "tiny": SETRConfig(size=384, width=64, depth=3, heads=2, expansion=2, decoder_width=32, output_stride=8),
    "vit_s": replace(_VIT_B, width=384, heads=6),
    "vit_b": _VIT_B,
    "vit_l": replace(_VIT_B, width=1024, depth=24, heads=16, auxiliary=(10, 15, 20)),
}


class _Unit(nnx.Module):
    """Convolution, normalisation, ReLU. Layer norm stands in for batch norm, so no statistics cross hosts."""

    def __init__(self, before: int, after: int, kernel: int, *, dtype: DTypeLike, rngs: nnx.Rngs) -> None:
        self.conv = nnx.Conv(before, after, (kernel, kernel), dtype=dtype, rngs=rngs)
        self.norm = nnx.LayerNorm(after, dtype=dtype, rngs=rngs)

    def __call__(self, features: Features) -> Features:
        return nnx.relu(self.norm(self.conv(features)))


class NaiveDecoder(nnx.Module):
    """Two 1×1 convolutions on the last layer."""

    def __init__(self, config: SETRConfig, *, dtype: DTypeLike, rngs: nnx.Rngs) -> None:
        self.unit = _Unit(config.width, config.decoder_width, 1, dtype=dtype, rngs=rngs)
        self.classify = nnx.Linear(config.decoder_width, config.classes, dtype=dtype, rngs=rngs)

    def __call__(self, layers: list[Features]) -> Features:
        return self.classify(self.unit(layers[-1]))


class ProgressiveDecoder(nnx.Module):
    """PUP: 3×3 convolutions, each followed by 2× upsampling, until the output's stride is reached."""

    def __init__(self, config: SETRConfig, *, dtype: DTypeLike, rngs: nnx.Rngs) -> None:
        stages = min(_PUP_STAGES, (config.patch // config.output_stride).bit_length())
        inputs = [config.width] + [config.decoder_width] * (stages - 1)
        self.units = nnx.data([_Unit(n, config.decoder_width, 3, dtype=dtype, rngs=rngs) for n in inputs])
        self.classify = nnx.Linear(config.decoder_width, config.classes, dtype=dtype, rngs=rngs)

    def __call__(self, layers: list[Features]) -> Features:
        first, *rest = self.units
        features = first(layers[-1])
        for unit in rest:
            features = unit(resize(features, 2 * features.shape[1], 2 * features.shape[2]))
        # The last upsampling commutes with the classifier, and is cheaper on the logits.
        return self.classify(features)


class MultiLevelDecoder(nnx.Module):
    """MLA: four evenly spaced layers, summed from the top down, convolved, and concatenated."""

    def __init__(self, config: SETRConfig, *, dtype: DTypeLike, rngs: nnx.Rngs) -> None:
        if config.depth < _MLA_LEVELS:
            raise ValueError(f"the MLA decoder needs {_MLA_LEVELS} blocks or more, not {config.depth}")
        unit, width = partial(_Unit, dtype=dtype, rngs=rngs), config.decoder_width
        self.reduce = nnx.data([unit(config.width, width, 1) for _ in range(_MLA_LEVELS)])
        self.streams = nnx.data(
            [
                nnx.Sequential(
                    unit(width, width, 3), unit(width, width // 2, 3), unit(width // 2, width // 2, 3)
                )
                for _ in range(_MLA_LEVELS)
            ]
        )
        self.classify = nnx.Linear(_MLA_LEVELS * (width // 2), config.classes, dtype=dtype, rngs=rngs)

    def __call__(self, layers: list[Features]) -> Features:
        total, streams = jnp.zeros((), layers[0].dtype), []
        for level, (reduce, stream) in enumerate(zip(self.reduce, self.streams, strict=True)):
            total += reduce(layers[len(layers) * (_MLA_LEVELS - level) // _MLA_LEVELS - 1])
            streams.append(stream(total))
        return self.classify(jnp.concatenate(streams, axis=-1))


_DECODERS = {"naive": NaiveDecoder, "pup": ProgressiveDecoder, "mla": MultiLevelDecoder}


class SETR(nnx.Module):
    """Maps images to float32 logits `[batch, h / output_stride, w / output_stride, classes]`.

    Reference: Zheng et al., "Rethinking Semantic Segmentation from a Sequence-to-Sequence Perspective with
    Transformers", 2021, as used in DocBed.
    """

    def __init__(self, config: SETRConfig, *, dtype: DTypeLike = jnp.float32, rngs: nnx.Rngs) -> None:
        self.config = config
        self.encoder = Encoder(
            config.channels,
            patch=config.patch,
            width=config.width,
            depth=config.depth,
            heads=config.heads,
            grid=config.size // config.patch,
            expansion=config.expansion,
            dtype=dtype,
            rngs=rngs,
        )
        self.norm = nnx.LayerNorm(config.width, use_bias=False, use_scale=False, dtype=dtype, rngs=rngs)
        self.decoder = _DECODERS[config.decoder](config, dtype=dtype, rngs=rngs)
        self.auxiliary = nnx.data([NaiveDecoder(config, dtype=dtype, rngs=rngs) for _ in config.auxiliary])

    def __call__(self, images: Features) -> Features:
        return self.all_logits(images)[0]

    def all_logits(self, images: Features) -> list[Features]:
        """The decoder's logits, then those of each auxiliary head."""
        config = self.config
        check_images(images, config.channels, config.patch)
        layers = [self.norm(layer) for layer in self.encoder(images)]
        logits = [self.decoder(layers)]
        logits += [head(layers[:block]) for head, block in zip(self.auxiliary, config.auxiliary, strict=True)]
        height, width = (side // config.output_stride for side in images.shape[1:3])
        return [resize(each.astype(jnp.float32), height, width) for each in logits]
