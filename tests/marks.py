"""Marks for tests that need something installed."""

import pytest

from pagegeo.synthetic.books import cjk_font_path

needs_cjk = pytest.mark.skipif(
    cjk_font_path() is None, reason="no CJK font: apt-get install fonts-wqy-microhei"
)
