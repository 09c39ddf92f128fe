from pagegeo.evaluation.ocr import score_text


def test_a_segment_out_of_place_costs_order_but_not_recall():
    segments = ["one two three", "four five six", "seven eight nine", "ten eleven twelve"]
    assert score_text(segments, " ".join(segments)) == (0, 1, 1)
    moved = score_text(segments[1:] + segments[:1], " ".join(segments))
    assert (moved.read_order, moved.recall) == (0.75, 1) and moved.edit_distance > 0.3
