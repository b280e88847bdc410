import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import pandas as pd

from forebay.core.evidence import Chart, ReportTable, Section, Trace
from training.report.page import render
from training.stress import Surface, picture

HOSTILE = '</script><img src="x" onerror="alert(1)">'


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def test_users_text_stays_text_and_nothing_is_fetched(samples):
    manifest = samples.manifest("turbidity-peaks")
    manifest.spec["description"] = HOSTILE
    manifest.evidence.notes.append(HOSTILE)
    chart = Chart(title=HOSTILE, y_label=HOSTILE, traces=[Trace(style="bars", name=HOSTILE, x=[HOSTILE], y=[1])])
    table = ReportTable(title=HOSTILE, columns=[HOSTILE], rows=[[HOSTILE]])
    tags = Tags(render(manifest, [Section(title=HOSTILE, text=HOSTILE, charts=[chart], tables=[table])])).found
    assert [
        tag for tag, attributes in tags if "src" in attributes or attributes.get("href", "data:,") != "data:,"
    ] == []
    (figure,) = [attributes["data-figure"] for _, attributes in tags if "data-figure" in attributes]
    assert "<" not in json.dumps(json.loads(figure))


def test_the_stress_picture_hatches_extrapolated_cells():
    table = pd.DataFrame({"a": [1, 2], "b": [0, 0], "risk": [0.1, 0.25], "extrapolated": [0, 0.5]})
    drawing = ElementTree.fromstring(picture(Surface(HOSTILE, table, "a", "b", "risk")))
    assert {HOSTILE, "10.0%", "25.0%"} <= {element.text for element in drawing.iter()}
    assert [element.get("fill") for element in drawing.iter()].count("url(#hatch)") == 1
