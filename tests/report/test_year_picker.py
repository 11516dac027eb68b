"""The page lays a year's panels, drawn once in English, over the frame of each language."""

import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import colormaps, rc_context
from PIL import Image
from small_report import fishery_map, present_fishery_map

from opilio.base.language import speaking
from opilio.display.canvas import STYLE
from opilio.display.export import Drawing


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    present_fishery_map(folder := tmp_path_factory.mktemp("picker"), simulated=False)
    return folder


def pixels_on_the_french_page(folder, year):
    (figure,) = json.loads((folder / ".section.fr.json").read_text())["figures"]
    frame, overlay = (Image.open(folder / file).convert("RGBA") for file in (figure["frame"], figure["years"][year]))
    return np.asarray(Image.alpha_composite(frame, overlay), int)


def test_a_year_over_its_frame_is_that_year_drawn_whole(folder, tmp_path):
    with speaking("fr"), rc_context(STYLE):
        drawn = fishery_map()
        drawn.picker.paint(2012)
        (tmp_path / "whole.png").write_bytes(Drawing.of(replace(drawn, figure=drawn.picker.frame), False).png())
    whole = np.asarray(Image.open(tmp_path / "whole.png").convert("RGBA"), int)
    # A palette rounds each channel by less than 16, and the panel covers the root of its six tick marks.
    differs = np.abs(pixels_on_the_french_page(folder, "2012") - whole).max(axis=2) >= 16
    assert differs.sum() <= 6 * 3


@pytest.mark.parametrize(("year", "shares_of_the_scale"), [("2011", [0.25, 1.0]), ("2012", [0.5, None])])
def test_years_share_one_scale_and_a_hidden_cell_shows_nothing_of_another_year(folder, year, shares_of_the_scale):
    pixels, picker = pixels_on_the_french_page(folder, year), fishery_map().picker
    picker.panels[0].apply_aspect()
    places = (picker.panels[0].transData + picker.frame.transFigure.inverted()).transform(
        [(-59.5, 46.5), (-58.5, 46.5)]
    )
    for (x, y), share in zip(places, shares_of_the_scale, strict=True):
        expected = [255] * 4 if share is None else colormaps["viridis"](share, bytes=True)
        assert pixels[int((1 - y) * len(pixels)), int(x * pixels.shape[1])] == pytest.approx(expected, abs=2)


def test_only_the_mosaic_is_published(folder):
    published = {str(file.relative_to(folder)) for file in folder.rglob("[!.]*.p[nd][gf]")}
    assert published == {f"figures/{fr}fishery_cpue_maps.{kind}" for fr in ("", "fr/") for kind in ("png", "pdf")}
