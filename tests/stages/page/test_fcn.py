import json
import os
import subprocess
import sys

import cv2
import numpy as np
import pytest
import shapely

import pagegeo
from pagegeo.evaluation.page import generated_examples, step_method
from pagegeo.models.weights_file import SHIPPED
from pagegeo.options import Options
from pagegeo.pixels import coverage, size_of
from pagegeo.shapes import box_corners, quad_outline
from pagegeo.stages.page.doubts import Glance
from pagegeo.stages.page.snap import settle_quad, snap_quad
from pagegeo.stages.page.trace import trace_outline
from pagegeo.synthetic.books import book_page
from pagegeo.synthetic.volumes import bound_volume
from tests.oracles import iou

QUAD = np.array([[112.3, 90.6], [690.8, 101.2], [702.1, 905.5], [98.7, 893.9]])
TABLE = np.array([800, 1000])


def on_table(quad, shape=(1000, 800)):
    return np.uint8(40 + 190 * coverage(quad, *shape))


def test_the_shipped_network_finds_generated_pages():
    method = step_method(Options())
    scores = [method(example).iou for example in generated_examples(4, ["sheet", "book", "opening", "photo"])]
    assert np.median(scores) > 0.96


def test_a_printed_page_in_perspective_is_rectified_to_its_corners():
    paper = book_page(0, "latin", size=(600, 800)).paper[:, ::-1]
    matrix = cv2.getPerspectiveTransform(
        np.float32(box_corners(0, 0, 600, 800) - 0.5), np.float32(QUAD - 0.5)
    )
    record = pagegeo.process(cv2.warpPerspective(paper, matrix, (800, 1000), borderValue=40), "page")
    np.testing.assert_allclose(record.page.quad, QUAD, atol=2)
    assert record.page.confidence > 0.9 and not record.warnings
    assert iou(record.page.outline, QUAD) > 0.985
    assert record.image[3:-3, 3:-3].mean() > 200


@pytest.mark.parametrize("shade", [0, 128, 255])
def test_an_image_without_an_edge_is_kept_whole(shade):
    record = pagegeo.process(np.full((600, 400), shade, np.uint8), "page")
    np.testing.assert_allclose(record.page.quad, box_corners(0, 0, 400, 600), atol=1e-6)


def test_snapping_finds_the_edge_within_a_pixel():
    rough = QUAD + np.random.default_rng(0).uniform(-5, 5, (4, 2))
    np.testing.assert_allclose(snap_quad(on_table(QUAD), rough / TABLE) * TABLE, QUAD, atol=1)


def test_a_side_across_blank_paper_goes_to_the_border():
    page = box_corners(100, -10, 700, 900)
    np.testing.assert_allclose(
        snap_quad(on_table(page), box_corners(100, 200, 700, 900) / TABLE) * TABLE, page.clip(0), atol=1
    )


def test_the_weights_of_another_task_are_refused():
    with pytest.raises(pagegeo.UsageError, match="not the weights of a page network"):
        pagegeo.process(on_table(QUAD), "page", weights=SHIPPED / "layout_fcn.safetensors")


def test_tracing_draws_a_straight_outline_onto_a_curved_edge():
    leaf = (volume := bound_volume(3, height=600)).leaves[0]
    size = size_of(volume.image)
    traced = trace_outline(volume.image, quad_outline(leaf.quad + 3) / size) * size
    assert shapely.distance(shapely.points(traced), shapely.Polygon(leaf.outline).boundary).mean() < 1.2


def test_an_unsure_map_is_settled_by_the_images_edges():
    image = np.dstack([on_table(QUAD)] * 3)
    rough = QUAD + np.array([[0, 0], [60, 0], [60, 0], [0, 0]])
    prob = np.maximum(coverage(QUAD, 1000, 800), 0.55 * coverage(rough, 1000, 800))
    np.testing.assert_allclose(settle_quad(image, prob, rough / TABLE) * TABLE, QUAD, atol=8)


def test_a_side_along_a_printed_rule_goes_to_the_border_and_a_picture_is_no_page():
    page = np.array(book_page(0, "latin", size=(700, 900)).paper)
    page[298:301] = 0
    kept = Glance.at(page).keep_print(box_corners(0, 1 / 3, 1, 1))
    np.testing.assert_allclose(kept, box_corners(0, 0, 1, 1), atol=1e-5)
    page[300:600, 200:500] = 70
    assert Glance.at(page).shows_no_page(box_corners(200, 300, 500, 600) / size_of(page))
    assert not Glance.at(on_table(QUAD)).shows_no_page(QUAD / TABLE)


def test_inference_over_several_devices_gives_the_same_quads():
    code = """
import json, jax, pagegeo
from pagegeo.synthetic.volumes import bound_volume
records = pagegeo.process_many([bound_volume(seed, height=300).image for seed in range(3)], "page")
print(json.dumps([jax.local_device_count(), [record.page.quad.tolist() for record in records]]))
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    devices, quads = json.loads(subprocess.check_output([sys.executable, "-c", code], env=environment))
    alone = [pagegeo.process(bound_volume(seed, height=300).image, "page").page.quad for seed in range(3)]
    assert devices == 2
    np.testing.assert_allclose(quads, alone, atol=1)
