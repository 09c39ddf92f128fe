"""The real stages, end to end."""

import jax
import numpy as np
import pytest
import shapely

import pagegeo
from benchmarks.sample_files import every_form, photograph
from tests.odd_pages import ODD_PAGES
from tests.records import assert_valid

SLACK = 1.0  # pixels


def content_points(mask):
    points = np.argwhere(mask)[:, ::-1] + 0.5
    return points[:: max(1, len(points) // 5000)]


@pytest.mark.parametrize("draw", ODD_PAGES)
def test_an_odd_page_gives_a_valid_record_and_keeps_its_content(draw):
    image, content = draw()
    record = pagegeo.process(image)
    assert_valid(record)
    points = content_points(content)
    in_output = record.mapping.to_output(points)
    assert (in_output >= -SLACK).all() and (in_output <= np.add(record.mapping.size, SLACK)).all()
    assert shapely.contains_xy(shapely.Polygon(record.frame.polygon).buffer(SLACK), points).all()
    assert record.image.size <= 1.5 * image.size


def test_the_same_picture_in_any_form_gives_the_same_geometry(tmp_path):
    for name, data in every_form(photograph(450, 600)).items():
        (tmp_path / name).write_bytes(data)
    quads = {
        record.source.path: record.page.quad for record in pagegeo.process_many(tmp_path, steps=["page"])
    }
    reference = quads[str(tmp_path / "plain.png")]
    assert {path for path, quad in quads.items() if np.abs(quad - reference).max() > 2} == set()


def test_pages_of_new_sizes_compile_nothing_new(caplog):
    pagegeo.process(photograph(300, 400), steps=["page"])
    with jax.log_compiles():
        pages = (photograph(200 + 31 * seed, 500 - 17 * seed, seed) for seed in range(7))
        assert all(record.page for record in pagegeo.process_many(pages, steps=["page"]))
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1)  # so that silence above means something
    assert "Compiling" in caplog.text
