from pagegeo import Word
from pagegeo.evaluation.text import legible_characters
from pagegeo.shapes import box_corners


def test_only_confident_words_are_legible():
    assert (
        legible_characters(
            [Word("sure", box_corners(0, 0, 1, 1), 80 / 100), Word("not", box_corners(0, 0, 1, 1), 0.799)]
        )
        == 4
    )
