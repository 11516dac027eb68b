"""Which files of figures are published, and that the savings in drawing them change no pixel."""

import json
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure
from PIL import Image
from running import job_of

from opilio.base.settings import FigureFiles, Presenting
from opilio.display import export
from opilio.display.canvas import STYLE, Chart
from opilio.display.section import ReportSection, present


def presented(folder, **asked):
    job = job_of(Presenting(simulated=False, labels={}), outputs={"folder": folder})
    section = lambda _: ReportSection("", [], [], [Chart("blank", "Blank", "", Figure(figsize=(2, 1)))])  # noqa: E731
    present(replace(job, figure_files=FigureFiles(**asked)), section)
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    ("asked", "published"),
    [
        ({"formats": ["png"], "languages": ["en"]}, {"figures/blank.png"}),
        ({"formats": ["pdf"]}, {"figures/blank.pdf", "figures/fr/blank.pdf"}),
        ({"languages": ["fr"]}, {"figures/fr/blank.png", "figures/fr/blank.pdf"}),
        ({"formats": []}, set()),
    ],
)
def test_only_what_is_asked_for_is_published_and_both_pages_get_the_same_figures(tmp_path, asked, published):
    some, every = presented(tmp_path / "some", **asked), presented(tmp_path / "every")
    assert some == {name: content for name, content in every.items() if name in published or name[0] == "."}
    assert published <= some.keys()
    for language in ("en", "fr"):
        assert json.loads(some[f".section.{language}.json"])["figures"][0]["file"] in some


def awkward_axes():
    figure = Figure(figsize=(8, 3))
    powers, backwards, square, logarithmic = figure.subplots(1, 4)
    powers.plot([0, 3e9], [0, 2e-9])
    backwards.set(xlim=(0.3, -0.3), ylabel="Depth (m)", yticks=[0, 1], yticklabels=["shallow", "deep"])
    figure.colorbar(square.imshow(np.eye(3, 30)), extend="both")
    logarithmic.set(yscale="log", ylim=(2, 9))
    return Chart("axes", "Axes", "", figure)


def test_settled_axes_look_as_matplotlib_would_draw_them(monkeypatch):
    with rc_context(STYLE):
        settled = Image.open(BytesIO(export.Drawing.of(awkward_axes(), simulated=False).png()))
        monkeypatch.setattr(export, "_settle_axes", lambda figure: None)
        export.Drawing.of(awkward_axes(), simulated=False).figure.savefig(plain := BytesIO(), dpi=110)
    assert np.array_equal(settled, Image.open(plain).convert("RGB"))
