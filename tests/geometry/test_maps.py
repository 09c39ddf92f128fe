import jax
import numpy as np

from pagegeo.geometry import MeshMap, compose_maps, invert_map
from pagegeo.mapping import Mapping
from pagegeo.shapes import lattice
from tests.geometry.checks import assert_gradient, assert_transforms

RNG = np.random.default_rng(0)
SIZE = np.float32([2000, 3000])
NODES = (lattice((0, 0, *SIZE), (7, 9)) + RNG.uniform(-70, 70, (7, 9, 2))).astype(np.float32)
HOST = Mapping(np.array([[90.0, 40], [2300, 210], [2100, 3100], [-60, 2800]]), (2000, 3000), NODES / SIZE)
MATRIX = (HOST.source_from_page / (*SIZE, 1)).astype(np.float32)
POINTS = (RNG.uniform(-0.1, 1.1, (200, 2)) * SIZE).astype(np.float32)


@jax.jit
def inverse(nodes, points):
    return invert_map(compose_maps(MATRIX, MeshMap(nodes, SIZE)), points)


def test_composition_agrees_with_the_host_mapping_and_passes_through_jit():
    composed = compose_maps(MATRIX, MeshMap(NODES, SIZE), lambda points: points + 1)
    moved = jax.jit(lambda mapping, points: mapping(points))(composed, POINTS - 1)
    np.testing.assert_allclose(moved, HOST.to_source(POINTS), atol=0.01)


def test_inversion_returns_every_point():
    found = inverse(NODES, HOST.to_source(POINTS).astype(np.float32))
    np.testing.assert_allclose(found.points, POINTS, atol=0.02)
    assert found.error.max() < 0.01


def test_a_map_with_no_inverse_says_so():
    found = inverse(0 * NODES, POINTS)
    assert np.isfinite(found.points).all() and found.error.max() > 100


def test_transforms_and_gradient():
    assert_transforms(inverse, NODES, POINTS, atol=0.02)
    assert_gradient(lambda nodes: (inverse(nodes, POINTS).points - POINTS).sum(), NODES, step=1.0)
