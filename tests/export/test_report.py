"""The page that `scldmd validate --report` writes."""

import json
from html.parser import HTMLParser

import numpy as np
import pytest

from conftest import scldmd

TAGS = "html head meta title style body h1 h2 h3 p nav a section footer table tr th td ul li pre div"
TAGS += " svg rect g path text"


class Page(HTMLParser):
    """A report's text. Parsing fails on anything that could run or be fetched."""

    def __init__(self, path):
        super().__init__()
        self.text = ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        assert tag in TAGS.split()
        for name, value in attrs:
            assert name != "src" and not name.startswith("on") and "url(" not in value
            assert name != "href" or value.startswith("#")

    def handle_data(self, data):
        self.text += data + "\n"


def report(model, log, folder, *flags, status=0):
    scldmd("validate", model, log, "--report", folder / "report.html", *flags, status=status)
    return Page(folder / "report.html").text


@pytest.mark.parametrize(
    ("kind", "phrase"),
    [
        ("auto_polynomial", "Bands are"),
        ("paper_gaussian", "no bands"),
        ("auto_second_order_angle", "f[a_dot]"),
        ("auto_one_state_no_inputs", "f[a]"),
        ("auto_no_terms", "Constant along every slice"),
    ],
)
def test_every_kind_has_every_section(kind, phrase, model_of, tmp_path):
    text = report(model_of(kind), model_of(kind).with_name("log.csv"), tmp_path)
    for part in [phrase, "Scores", "residual", "Samples ahead", "Slices", "Singular values", "quadrature"]:
        assert part in text


def test_names_stay_text(model_of, tmp_path):
    model, name = json.loads(model_of("auto_polynomial").read_text()), "<script>&amp;</pre>"
    model["content"]["columns"].update(states=[name, "<b>"], inputs=["'><img src=x>", "v"])
    (tmp_path / "<i>.json").write_text(json.dumps(model))
    log = model_of("auto_polynomial").with_name("log.csv")
    text = report(tmp_path / "<i>.json", log, tmp_path, "--state", "a,b", "--input", "u,v")
    assert name in text and "<i>.json" in text


def test_a_stopped_simulation_is_reported(model_of, tmp_path):
    model = json.loads(model_of("auto_no_terms").read_text())
    growth = {"row": 0, "column": 0, "product": [{"axis": 0, "power": 2}]}
    model["content"]["field"].update(terms=[growth], coefficients=[1.0])
    (tmp_path / "model.json").write_text(json.dumps(model))
    log = model_of("auto_no_terms").with_name("log.csv")
    assert "stopped early" in report(tmp_path / "model.json", log, tmp_path, status=3)


@pytest.mark.parametrize("length", [4, 100_000])
def test_the_page_stays_small(length, model_of, tmp_path):
    rows = np.arange(100_000)
    table = np.c_[rows // length, 0.05 * (rows % length), np.random.default_rng(0).normal(size=len(rows))]
    np.savetxt(tmp_path / "log.csv", table, "%.8g", ",", header="run,t,a", comments="")
    text = report(model_of("auto_one_state_no_inputs"), tmp_path / "log.csv", tmp_path, "--horizon", "50")
    assert "Close-up" in text and (tmp_path / "report.html").stat().st_size < 300_000


def test_it_never_replaces_an_input(model_of):
    model = model_of("paper_linear")
    log = model.with_name("log.csv")
    for target in model, log:
        assert "also an input" in scldmd("validate", model, log, "--report", target, status=2).stderr
