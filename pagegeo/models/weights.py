"""Networks as safetensors files that carry their own architecture."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax import nnx
from jax.typing import DTypeLike
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from pagegeo.errors import InputError
from pagegeo.models.fcn import FCN, FCNConfig
from pagegeo.models.setr import SETR, SETRConfig

Model = FCN | SETR

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parent / "shipped"
_ARCHITECTURES: dict[str, type[FCNConfig | SETRConfig]] = {"FCN": FCNConfig, "SETR": SETRConfig}


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Writes a network's architecture and weights, atomically."""
    header = {
        "version": FORMAT_VERSION,
        "architecture": type(model).__name__,
        "config": dataclasses.asdict(model.config),
    }
    tensors = {_name(key): np.asarray(param[...]) for key, param in nnx.to_flat_state(nnx.state(model))}
    partial = Path(f"{path}.partial")
    partial.write_bytes(save(tensors, {"pagegeo": json.dumps(header)}))
    partial.replace(path)


def load_model(name_or_path: str | os.PathLike[str], *, dtype: DTypeLike = np.float32) -> Model:
    """Opens a shipped network (`page`, `layout_fcn` or `layout_setr`), or a file from `save_model`."""
    path = weights_path(name_or_path)
    try:
        with safe_open(path, "numpy") as file:
            config = _config(file.metadata())
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        graph, state = nnx.split(nnx.eval_shape(lambda: config.build(nnx.Rngs(0), dtype)))
        return nnx.merge(graph, jax.tree.map_with_path(lambda key, like: _tensor(tensors, key, like), state))
    except (OSError, SafetensorError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path}: not a usable weights file: {error}") from error


def weights_path(name_or_path: str | os.PathLike[str]) -> Path:
    """The file of a shipped network, or else the path as it was given."""
    shipped = SHIPPED / f"{name_or_path}.safetensors"
    return shipped if isinstance(name_or_path, str) and shipped.exists() else Path(name_or_path)


def _config(metadata: dict[str, str] | None) -> FCNConfig | SETRConfig:
    if not metadata or "pagegeo" not in metadata:
        raise ValueError("it was not written by pagegeo")
    header = json.loads(metadata["pagegeo"])
    if header["version"] > FORMAT_VERSION:
        raise ValueError(f"its format, version {header['version']}, needs a newer pagegeo")
    fields: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in header["config"].items()
    }
    return _ARCHITECTURES[header["architecture"]](**fields)


def _tensor(tensors: dict[str, np.ndarray], key: tuple[Any, ...], like: jax.ShapeDtypeStruct) -> jax.Array:
    name = _name(tuple(part.key for part in key[:-1]))
    if name not in tensors or tensors[name].shape != like.shape:
        raise ValueError(f"it has no tensor {name} of shape {like.shape}")
    return jax.device_put(tensors[name].astype(like.dtype))


def _name(key: tuple[Any, ...]) -> str:
    return ".".join(map(str, key))
