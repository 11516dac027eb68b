import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from PIL import Image
from pyproj import Transformer
from running import job_of

from opilio.base.language import speaking
from opilio.base.settings import Presenting
from opilio.display.maps import Ground, Layer, Outlines, last_year
from opilio.display.section import ReportSection, present
from opilio.display.words import against_limit, number
from opilio.report.chapters import stage_chapter
from opilio.report.page import Fold, Paragraph, Picture
from opilio.stages.biomass.figures.estimators import all_estimators
from opilio.stages.biomass.section.oddities import dwarfing_intervals, jumping_range


def square(name, west, east, ring):
    return pd.DataFrame({"x_km": [west, east, east, west, west], "y_km": [5100, 5100, 5300, 5300, 5100]}).assign(
        kind="polygon", polygon=name, ring=ring
    )


def outlines(projection="EPSG:32620"):
    rings = [square("whole", 350, 650, 0), square("west", 350, 500, 1)]
    return Outlines.from_table(pd.concat(rings).assign(projection=projection), "whole")


@pytest.mark.parametrize(
    ("projection", "longitudes"),
    [
        ("EPSG:32620", {"64°W": -64, "62°W": -62}),
        ("+proj=tmerc +lon_0=180 +x_0=500000 +datum=WGS84", {"178°E": 178, "180°": 180, "178°W": -178}),
    ],
)
def test_a_maps_ticks_lie_on_the_degrees_that_they_name_even_across_the_date_line(projection, longitudes):
    panel, drawn = Figure().add_subplot(), outlines(projection)
    drawn.draw(panel, np.array([300, 700]), np.array([5100, 5300]))
    drawn.label(panel)
    to_degrees = Transformer.from_crs(projection, "EPSG:4326", always_xy=True).transform
    x_km = {label.get_text(): label.get_position()[0] for label in panel.get_xticklabels()}
    for label, degrees in longitudes.items():
        east = to_degrees(1000 * x_km[label], 1000 * panel.get_ylim()[0])[0]
        assert (east - degrees + 180) % 360 - 180 == pytest.approx(0, abs=0.001)
    y_km = {label.get_text(): label.get_position()[1] for label in panel.get_yticklabels()}
    assert to_degrees(1000 * panel.get_xlim()[0], 1000 * y_km["47°N"])[1] == pytest.approx(47, abs=0.001)


def density_map():
    tows = {2011: np.array([[400.0, 5150]]), 2012: np.array([[600.0, 5250]])}
    layer = Layer(dict.fromkeys(tows, 0), lambda *_: None, "", Normalize(0, 1), tows=tows)
    return last_year("density", "", "", [layer], Ground(np.array([350, 650]), np.array([5100, 5300]), outlines()))


@pytest.fixture(scope="module")
def section(tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    settings = Presenting(simulated=False, labels={"fr": {"west": "Secteur de l'ouest"}})
    composed = lambda _: ReportSection("", ["Finding.", "More."], ["How."], [density_map()])  # noqa: E731
    present(job_of(settings, outputs={"folder": folder}), composed)
    return json.loads((folder / ".section.fr.json").read_text()) | {"folder": folder}


def test_a_map_has_its_years_tows_and_each_zones_name_inside_that_zone():
    panel = density_map().figure.axes[0]
    assert [(text.get_text(), text.get_position()[0]) for text in panel.texts] == [("west", pytest.approx(425, abs=1))]
    assert [line.get_xydata().tolist() for line in panel.lines] == [[[600, 5250]]]


def test_each_language_lays_its_own_names_over_the_shared_years(section):
    english, french = (Image.open(section["folder"] / f".density.names.{code}.png") for code in ("en", "fr"))
    (left, _, right, _), (french_left, _, french_right, _) = (
        each.convert("RGBA").getbbox() for each in (english, french)
    )
    assert french_left < left < right < french_right


def test_a_chapter_opens_with_its_finding_and_one_figure_and_folds_its_diagnostics_away(section):
    (figure,) = section["figures"]
    figures = [figure | {"name": "traces", "diagnostic": True}, figure, figure | {"name": "second"}]
    checks = pd.DataFrame({"check": ["rhat"], "passed": [False]})
    finding, picture, *rest, diagnostics, method = stage_chapter(
        "recruitment", section | {"figures": figures}, checks, False
    ).blocks
    assert (finding, picture.name) == (Paragraph("Finding.", finding=True), "density")
    assert [block.name for block in rest if isinstance(block, Picture)] == ["second"]
    assert (diagnostics.title, diagnostics.blocks[-1].name) == ("Diagnostics (failed checks: 1)", "traces")
    assert method == Fold("Method", [Paragraph("How.")])


def test_no_number_is_shown_as_a_computer_writes_it():
    assert (against_limit(3e-56, 0.01), number(1.234e-5), number(0.000123)) == ("<0.0001", "1.23×10⁻⁵", "0.000123")
    with speaking("fr"):
        assert (against_limit(3e-56, 0.01), number(-1.234e-5)) == ("<0,0001", "−1,23×10⁻⁵")


def test_a_jump_of_the_range_is_explained_but_not_one_across_a_gap():
    models = pd.DataFrame({"year": [2011, 2012, 2013, 2015], "range_km": [50, 57, 9, 60], "nugget": [1, 3, 0, 1]})
    text = " ".join(jumping_range(models.assign(partial_sill=1)))
    assert "jumps in 2013; most in 2013, from 57 to 9 km" in text and "0% of the sill and the longer with 75%" in text
    assert not list(jumping_range(models.assign(partial_sill=1).query("year != 2012")))


def test_an_interval_that_dwarfs_the_others_is_traced_to_its_stratum_and_does_not_set_the_scale():
    totals = pd.DataFrame({"year": range(2010, 2015), "lower": [90, 90, 90, 0, 90], "upper": [110, 110, 110, 900, 110]})
    totals = totals.assign(estimate=100, estimator="strap", category="males", polygon="bay", unit="t")
    strata = pd.DataFrame({"stratum": ["a", "b"], "se": [100, 300], "tows": [20, 2], "year": 2013, "category": "males"})
    text = " ".join(dwarfing_intervals(totals, strata))
    assert "STRAP in 2013, 0 to 900 t" in text and "Stratum b (tows: 2)" in text and "90%" in text
    assert 110 <= all_estimators(totals).figure.axes[0].get_ylim()[1] < 150
    assert not list(dwarfing_intervals(totals.assign(lower=90, upper=110), strata))
