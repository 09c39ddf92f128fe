"""Running a network on host images."""

import functools
import operator
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float, UInt8

from pagegeo.models.weights import Model, load_model, weights_path

Use = Callable[[Model, Float[Array, "size size channels"]], Any]

_ACCELERATOR_BATCH = 8  # images a device; a CPU gains nothing from more than one
_LOADING = threading.Lock()


def normalise(images: UInt8[Array, "*shape"]) -> Float[Array, "*shape"]:
    """8-bit pixels in the range that the networks take."""
    return images.astype(jnp.float32) / 255 - 0.5


def page_logit(logits: Float[Array, "*shape classes"]) -> Float[Array, "*shape"]:
    """The log-odds of "page", from a network with one output or with the paper's two."""
    return logits[..., 0] if logits.shape[-1] == 1 else logits[..., 1] - logits[..., 0]


class Predictor:
    """A function of a network and one image, compiled once, and batched over the local devices."""

    def __init__(self, weights: str | os.PathLike[str], function: Use) -> None:
        network = load_model(weights)
        self.config = network.config
        devices = jax.local_devices()
        self.batch = len(devices) * (1 if devices[0].platform == "cpu" else _ACCELERATOR_BATCH)
        mesh = Mesh(np.array(devices), ("batch",))
        graph, params = nnx.split(network)
        leaves, structure = jax.tree.flatten(params)
        self._leaves = jax.device_put(leaves, NamedSharding(mesh, PartitionSpec()))
        self._sharding = NamedSharding(mesh, PartitionSpec("batch"))

        def predict(leaves: list[Array], images: Array) -> Any:
            network = nnx.merge(graph, jax.tree.unflatten(structure, leaves))
            return jax.vmap(functools.partial(function, network))(normalise(images))

        self._predict = jax.jit(predict)

    def __call__(self, images: Sequence[UInt8[np.ndarray, "size size channels"]]) -> list[Any]:
        """The function's result for each image, as NumPy arrays."""
        started = []
        for first in range(0, len(images), self.batch):
            chunk = list(images[first : first + self.batch])
            padded = np.stack(chunk + chunk[:1] * (self.batch - len(chunk)))
            started.append(self._predict(self._leaves, jax.device_put(padded, self._sharding)))
        results = jax.device_get(started)
        return [
            jax.tree.map(operator.itemgetter(index % self.batch), results[index // self.batch])
            for index in range(len(images))
        ]


def predictor(weights: str | os.PathLike[str], function: Use) -> Predictor:
    """The predictor for these weights, kept until their file changes."""
    path = weights_path(weights)
    with _LOADING:
        return _cached(path, path.stat().st_mtime_ns if path.exists() else 0, function)


@functools.lru_cache(maxsize=4)
def _cached(path: os.PathLike[str], modified: int, function: Use) -> Predictor:
    return Predictor(path, function)
