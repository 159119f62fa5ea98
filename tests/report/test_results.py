import csv
import re
import shutil
from xml.etree import ElementTree

import pytest
import scipy.io

import rbcontrol as rb
from tests.cases import five_story
from tests.studies import analysis, command, write_study

HOSTILE = '=1+1 <script>alert("x")</script> $\\frac{$ \x1b[31m [red] _{{ 7*7 }}'


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    return rb.run(analysis(verification={}), out), out


def test_a_result_loads_back_whole(finished):
    result, out = finished
    loaded = rb.load_result(out)
    assert loaded.data == result.data
    assert loaded.estimate.probability == result.data["estimate"]["probability"]
    assert loaded.verification.interval == tuple(result.data["verification"]["interval"])
    assert "25 t" in repr(loaded) and "fails with a probability of" in loaded._repr_html_()
    assert loaded.plot().axes[0].get_xlabel() == "Gain (t)"
    assert rb.run(loaded.data["study"]).data["verification"] == result.data["verification"]


def test_the_answer_comes_first_on_a_page_that_needs_no_network(finished):
    page = (finished[1] / "report.html").read_text("utf-8")
    order = [
        "less likely than without control",
        "best LQG",
        "Governing limit",
        ">Assumed</h2>",
        "Peak power (kN m/s)",
        "<img",
        ">Inputs</h2>",
    ]
    assert [page.index(each) for each in order] == sorted(page.index(each) for each in order)
    assert not re.search(r'(src|href)="(?!data:|#)|<script|url\(', page)


def test_the_report_is_drawn_again_from_the_result_alone(finished, tmp_path):
    shutil.copy(finished[1] / "result.json", tmp_path)
    assert command("report", tmp_path).exit_code == 0
    assert (tmp_path / "report.html").read_bytes() == (finished[1] / "report.html").read_bytes()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:900], "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 9', 1), "Upgrade"),
        (lambda text: text.replace('"margins"', '"x"'), "incomplete"),
    ],
)
def test_a_damaged_result_is_explained(finished, tmp_path, change, message):
    (tmp_path / "result.json").write_text(change((finished[1] / "result.json").read_text()))
    outcome = command("report", tmp_path)
    assert outcome.exit_code == 2 and message in outcome.output


def test_the_exported_controller_gives_the_same_probability(tmp_path):
    result = rb.run(
        analysis(
            controller={"kind": "lqg", "weight": 30}, task={"kind": "analyze", "baselines": []}
        )
    )
    model, criterion = five_story()
    assert rb.outcrossing(
        criterion.problem(model, result.to_control())
    ).probability == pytest.approx(result.estimate.probability)
    result.to_mat(tmp_path / "controller.mat")
    assert scipy.io.loadmat(tmp_path / "controller.mat")["K"] == pytest.approx(result.gains)
    again = analysis(
        controller={"kind": "state-space", "file": "controller.mat"},
        task={"kind": "analyze", "baselines": []},
    )
    assert rb.run(write_study(tmp_path, again)).estimate.probability == pytest.approx(
        result.estimate.probability
    )


def test_users_text_stays_text(tmp_path):
    layouts = [{"name": HOSTILE}, {"name": "_建物", "controller": {"kind": "none"}}]
    study = write_study(
        tmp_path, analysis(title=HOSTILE, layouts=layouts, task={"kind": "compare"})
    )
    outcome = command("run", study, "--out", tmp_path / "out")
    assert outcome.exit_code == 0 and "\x1b" not in outcome.output and "[red]" in outcome.output
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page and "{{ 7*7 }}" in page
    drawn = "".join(
        ElementTree.parse(tmp_path / "out" / "figures" / "layouts.svg").getroot().itertext()
    )
    assert "<script>" in drawn and "建物" in drawn
    with (tmp_path / "out" / "table.csv").open(encoding="utf-8", newline="") as stream:
        assert next(csv.DictReader(stream))["layout"].startswith("'=1+1")
