import base64
import html
import re
from xml.etree import ElementTree

import pytest
from experiment_cases import coopfit, frames, read_results, read_table, write_study
from outside import visit

pytestmark = pytest.mark.renders

SCRIPT = "<script>console.error('ran')</script>"


def run(folder, *data, **changes):
    assert coopfit("run", write_study(folder, *data, **changes), "--out", folder / "out") == 0
    return (folder / "out" / "report.html").read_text()


def drawn_text(page):
    """Every piece of text in the page's plots, which must be well-formed SVG."""
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    roots = [ElementTree.fromstring(base64.b64decode(image)) for image in images]
    return {"".join(text.itertext()) for root in roots for text in root.findall(".//{*}text")}


@pytest.fixture(scope="module")
def odd_names(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    X, y = frames(views=("[bold]$a^$", "_b", "基因"))
    for table, name in zip(X.values(), [SCRIPT, r"=$\nope$", "<script>"], strict=True):
        table.columns = [name, "long" * 40, "c"]
    run(folder, X, y, name="<i>study</i>")
    return folder / "out"


def test_names_stay_text_in_plots_and_tables(odd_names):
    page = (odd_names / "report.html").read_text()
    assert {"<script>", r"=$\nope$", "[bold]$a^$", "基因"} <= drawn_text(page)
    assert "<script" not in page
    assert "<i>" not in page
    assert r"'=$\nope$" in set(read_table(odd_names / "features.csv")["feature"])


def test_the_page_opens_with_the_finding_and_holds_every_warning_and_checksum(odd_names):
    page, results = html.unescape((odd_names / "report.html").read_text()), read_results(odd_names)
    assert re.search(r"<p[^>]*>(.*?)</p>", page[page.index("<body>") :])[1] == results["finding"]
    assert all(warning["message"] in page for warning in results["warnings"])
    assert all(checksum in page for checksum in results["inputs"].values())
    assert all(url.startswith(("data:", "#")) for url in re.findall(r'(?:src|href)="(.*?)"', page))


@pytest.mark.system
def test_chromium_shows_it_with_no_request_and_no_console_message(odd_names):
    (odd_names / "control.html").write_text(f'<img src="/pixel.png">{SCRIPT}')
    _, control_logged, control_requests = visit(odd_names, "control.html")
    document, logged, report_requests = visit(odd_names, "report.html")
    assert control_logged
    assert "/pixel.png" in control_requests
    assert not logged
    assert report_requests == {"/report.html"}
    assert f"<td>{html.escape(SCRIPT, quote=False)}</td>" in document


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outcome", "words"),
    [
        ({"column": "grade", "type": "classification"}, {"true positive rate", "observed share"}),
        ({"time": "time", "event": "event", "type": "survival"}, {"share without the event"}),
    ],
)
def test_each_family_gets_its_plots(tmp_path, outcome, words):
    page = run(tmp_path, outcome=outcome, evaluate={"folds": 3, "methods": ["null"]})
    assert words <= drawn_text(page)
    if "column" in outcome:
        rows = read_results(tmp_path / "out")["coverage"]
        assert [row["samples"] for row in rows] == ["all", "class low", "class mid", "class top"]
        text = re.sub(r"(\s|<[^>]*>)+", " ", page)
        for row in rows:
            cells = "{samples} {count} {coverage:.1%} {size:.2f} {coverage_by_class:.1%}"
            assert cells.format(**row) in text


def test_a_model_without_features_says_so(tmp_path):
    view = {"a": {"path": "view0.csv", "learner": {"name": "lasso", "alpha": 100}}}
    page = run(tmp_path, *frames(views="a", width=1), views=view)
    assert "No feature was selected." in drawn_text(page)
    assert "was not clearly better than the null model" in page


def test_a_blend_shows_its_weights(tmp_path):
    page = run(tmp_path, model={"rho": [0, 0.5], "cv": 3, "select": "blend"}, evaluate=False)
    heaviest = max(read_results(tmp_path / "out")["blend"], key=lambda row: row["weight"])
    assert any(text.startswith(heaviest["candidate"][:12]) for text in drawn_text(page))
    assert "Weights of the candidates" in page
