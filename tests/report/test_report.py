import json
import re

import pandas as pd
import pytest
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from running import job_of
from small_report import ADVICE, MARKUP, POINTS, full_report, text_of, write_pages, write_section, write_stage

from opilio.base.language import speaking
from opilio.base.settings import Presenting
from opilio.display.canvas import Chart
from opilio.display.export import Drawing
from opilio.display.section import ReportSection, ShownTable, present
from opilio.display.words import column_text
from opilio.engine.config.schema import Labels
from opilio.stages.advice.section.metrics import _verdict
from opilio.stages.biomass.outputs import NEGATIVES_ZEROED
from opilio.stages.indicators.figures import Lines, yearly_lines
from opilio.stages.selftest.section import quantity_label

PRODUCTION = {"name": "bank", "production": {"series": "series.csv", "unit": "t"}}
OWN_SERIES = {"name": "bank", "advice": POINTS | {"series": "series.csv"}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report")


@pytest.fixture(scope="module")
def pages(folder):
    return full_report(folder)


def opening(page):
    return text_of(page[: page.index("<nav")])


def test_the_opening_gives_biomass_change_status_quota_risk_and_failed_checks(pages):
    for fact in ("50,000 t", "41,000 to 61,000", "+25.0% from 2011", "Healthy", "14,000 t", "1 of 2"):
        assert fact in opening(pages["en"])
    assert re.search(r"Flim, .* 34\.6%\. Blim, .* 10,000 t\. Busr, .* 41,400 t\.", opening(pages["en"]))
    assert f"(negatives_zeroed) 1.0102 1.01 {NEGATIVES_ZEROED.remedy}" in opening(pages["en"])
    assert "variogram_lags" not in opening(pages["en"])


def test_the_opening_gives_the_risk_after_the_fishery_and_none_of_survey_error_alone(pages):
    text = opening(pages["en"])
    assert "under Blim 11.0% poor: 33.0%" in text and "under Busr 13.0% poor: 44.0%" in text
    assert "14,000 (rule) 28 51,000 11.0% 13.0% 33.0% 44.0%" in text
    assert "25.0% " not in text.replace("+25.0%", "") and " 4.0%" not in text


def test_a_status_without_a_residual_biomass_and_a_quota_without_a_forecast_say_what_is_not_known(tmp_path):
    write_stage(tmp_path, "advice", advice=ADVICE | {"status": "above_busr_blim_unknown", "residual_t": None})
    write_section(tmp_path, "advice")
    text = opening(write_pages(tmp_path, OWN_SERIES, ["advice"])["en"])
    assert "Above Busr; not known against Blim" in text and "The risk of this quota is not known" in text


def test_the_french_page_has_french_words_and_numbers(pages):
    for fact in (
        "50 000 t",
        "+25,0 % par rapport à 2011",
        "Zone saine",
        "relevé de 2012",
        "densités négatives",
        "1,0102",
    ):
        assert fact in opening(pages["fr"])
    assert not re.search(r"\b(the|and|with|healthy|left out|is not)\b", text_of(pages["fr"]), re.IGNORECASE)


def test_each_language_prints_its_own_labels_and_a_name_that_has_none(pages):
    assert "Survey estimate: commercial, Outer Shelf (2012)" in opening(pages["en"])
    assert "mâles commerciaux, shelf (2012)" in opening(pages["fr"]) and "<h1>Crabe du large" in pages["fr"]
    assert "puts commercial in Outer Shelf at" in text_of(pages["en"])


def test_labels_reach_panel_titles_legends_and_cells(tmp_path):
    figure = Figure()
    panel = figure.add_subplot(title="west")
    panel.plot([0, 1], label="cod")
    legend, table = figure.legend(), ShownTable("", pd.DataFrame({"polygon": ["west", "north"]}))
    settings = {"simulated": False, "labels": {"fr": {"west": "Ouest", "cod": "morue"}}}
    section = ReportSection("", [], [], [Chart("names", "", "", figure)], [table])
    present(job_of(Presenting(**settings), outputs={"folder": tmp_path}), lambda job: section)
    assert (panel.get_title(), legend.get_texts()[0].get_text()) == ("Ouest", "morue")
    assert json.loads((tmp_path / ".section.fr.json").read_text())["tables"][0]["data"] == [["Ouest"], ["north"]]


def test_labels_that_swap_two_names_are_refused():
    with pytest.raises(ValueError, match='fr: the label of "east" is "west", which has a label of its own'):
        Labels(fr={"east": "west", "west": "east"})


def test_the_slider_starts_at_the_row_nearest_the_rules_quota(pages):
    assert re.search(r"Quota 15,000 t .* 31\.0% .* 12\.0% .* 14\.0%", opening(pages["en"]))


def test_the_page_ends_with_quality_what_was_left_out_and_the_audit_command(pages):
    text = text_of(pages["en"])
    facts = [
        "tows.*.csv (tow) Left out: valid is not 1 7",
        "It needs a logbooks",
        "No hindcast.",
        "audit . --year 2012",
    ]
    assert sorted(facts, key=text.index) == facts
    assert "valid ne vaut pas 1 7" in text_of(pages["fr"]) and "Il faut une section" in text_of(pages["fr"])


def test_captions_are_numbered_and_the_contents_lead_to_every_chapter(pages):
    for kind in ("Figure", "Table"):
        numbers = [int(number) for number in re.findall(rf"<strong>{kind} (\d+)\.", pages["en"])]
        assert numbers == list(range(1, len(numbers) + 1)) and len(numbers) > 5
    assert re.findall(r'<li><a href="#(.*?)"', pages["en"]) == re.findall(r'<section id="(.*?)"', pages["en"])


def test_the_page_and_every_figure_say_that_they_are_simulated(pages, folder):
    alts = re.findall(r'<img alt="(.*?)"', pages["fr"])
    assert [alt for alt in alts if "DONNÉES SIMULÉES" not in alt] == ["2011", "2012"] and len(alts) == 12
    assert "Simulated data" in opening(pages["en"])
    assert all(b"SIMULATED" in png.read_bytes() for png in folder.glob("sections/*/figures/*.png"))
    assert b"SIMULATED" in (folder / "sections/biomass/.density_map.en.png").read_bytes()


def test_published_figures_come_as_png_and_pdf_in_both_languages(pages, folder):
    names = {"biomass", "density_maps", "error_maps", "density_map_2012", "cross_validation", "variograms"}
    names |= {"variograms_directional", "precautionary_approach", "harvest_rule", "ogtrap_map_2011"}
    for pattern in ("[!.]*.png", "*.pdf", "fr/[!.]*.png", "fr/*.pdf"):
        assert {file.stem for file in folder.glob(f"sections/*/figures/{pattern}")} == names


def test_user_text_stays_text_and_nothing_is_fetched_or_tied_to_a_folder(pages, folder):
    for page in pages.values():
        assert text_of(page).count(MARKUP) == 2 and page.count("</script>") == 1
        assert not re.search(r'(src|href)="(?!data:|#|report\.|advice\.)', page)
        assert str(folder) not in page and "tows.csv f00d" in text_of(page)
        assert not re.search(r"\b(nan|None)\b", text_of(page))


def test_production_alone_opens_with_its_biomass_and_offers_only_the_audit_of_models(tmp_path):
    years = dict(stock="north", year=[2019, 2021], quantity="biomass", median=[8.0, 6.0], lower=4.5, upper=9.25)
    status = dict(stock=["north"], year=2021, unit="kt")
    write_stage(tmp_path, "production", production_years=years, production_status=status)
    write_section(tmp_path, "production")
    page = write_pages(tmp_path, PRODUCTION, ["production"])["en"]
    assert "north (2021) 6 kt 95% interval 4.50 to 9.25 It was 8 kt in 2019" in opening(page)
    assert re.findall(r"opilio audit[^<]*", page) == ["opilio audit . --year 2021 --models"]
    assert not re.search("quota|simulated", text_of(page), re.IGNORECASE)


def test_advice_from_a_series_claims_no_checks(tmp_path):
    write_stage(tmp_path, "advice", advice=ADVICE)
    write_section(tmp_path, "advice")
    text = opening(write_pages(tmp_path, OWN_SERIES, ["advice"])["en"])
    assert "No model checks were run" in text and "Commercial biomass (2012) 50,000 t" in text


@pytest.mark.parametrize(("flim", "said"), [(0.25, True), (0.346, False)])
def test_the_opening_says_when_the_rules_rate_of_28_percent_is_above_flim(tmp_path, flim, said):
    write_stage(tmp_path, "advice", advice=ADVICE)
    write_section(tmp_path, "advice")
    page = write_pages(tmp_path, OWN_SERIES | {"advice": OWN_SERIES["advice"] | {"flim": flim}}, ["advice"])["en"]
    assert ("own rate is above Flim" in opening(page)) == said


def test_each_division_has_its_status_and_no_quota_is_made_up(tmp_path):
    divisions = dict(stock=["3K", "2J", "4R"], fishing_year=2020, status=["cautious", None, None], tac_t=None)
    write_stage(tmp_path, "advice", advice=divisions | dict(metrics_known=[3, 3, 1], metrics_beyond_limit=[1, 0, 0]))
    write_section(tmp_path, "advice")
    text = opening(write_pages(tmp_path, OWN_SERIES, ["advice"])["en"])
    assert "3K 2020 Cautious 2J 2020 Within all three limits 4R 2020 Not known" in text
    assert "quota" not in text.lower()


def test_with_three_metrics_the_opening_says_why_a_division_is_cautious(tmp_path):
    division = dict(division=["3K"], metric="discards", estimate=0.164, side="below", limit=0.2, upper_reference=0.12)
    advice = pd.Series(dict(stock="3K", fishing_year=2020, status="cautious"))
    write_stage(tmp_path, "advice", advice=advice.to_frame().T)
    write_section(tmp_path, "advice", results=[_verdict(advice, pd.DataFrame(division | {"zone": "cautious"}))])
    config = {"name": "bank", "advice": {"metrics": {"series": "series.csv"}}}
    text = opening(write_pages(tmp_path, config, ["advice"])["en"])
    assert "16.4%, below the limit of 20.0%. That is on the cautious side of the upper reference, 12.0%." in text


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("total_zone_12_conditional_simulation", "Total in zone_12, conditional simulation"),
        ("initial_biomass_tweedie_bias_corrected", "Biomass on 1 January, Tweedie error, bias corrected"),
        ("final_biomass_schaefer_N-ENS", "Last year's biomass, N-ENS"),
        ("r1_forecast_year_2", "Recruitment, forecast year 2"),
    ],
)
def test_the_self_tests_quantities_are_put_into_words(name, label):
    assert quantity_label(name) == label


@pytest.mark.parametrize(
    ("cells", "french"),
    [
        ([1999, 2012.0, None], ["1999", "2012", "–"]),
        ([1999, 12], ["1 999", "12"]),
        ([1234.5, -3.0], ["1 234,5", "−3,0"]),
        ([12345.678912, 0.01234567, 99.96123], ["12 346", "0,0123", "100"]),
        (["1.5", pd.NA, True], ["1.5", "–", "oui"]),
    ],
)
def test_cells_are_written_by_their_column(cells, french):
    with speaking("fr"):
        assert [text.replace("\N{NO-BREAK SPACE}", " ") for text in column_text(cells)] == french


def test_one_wild_interval_runs_off_its_panel_and_ordinary_ones_stay_whole():
    rows = pd.DataFrame({"year": range(2010, 2015), "polygon": "bay", "width_mm": [50, 52, 54, 56, 58]})
    rows = rows.assign(lower=rows.width_mm - 5, upper=rows.width_mm + [5, 5, 500, 5, 5])
    bottom, top = yearly_lines([Lines("", rows, "width_mm")], "").axes[0].get_ylim()
    assert bottom <= 45 and 63 <= top < 100


def test_ticks_log_axes_and_colour_bars_have_french_numbers():
    figure = Figure()
    linear, logarithmic = figure.subplots(1, 2)
    linear.set(xticks=[2000, 2010], yticks=[0, 25000])
    logarithmic.set(xlim=(-1, 1), xticks=[-0.5, 0.5], yscale="log", ylim=(0.01, 1))
    bar = figure.colorbar(logarithmic.scatter([0, 0], [0.1, 1], c=[0.1, 1e3], norm=LogNorm()))
    with speaking("fr"):
        Drawing.of(Chart("ticks", "", "", figure), simulated=False).png()
        axes = [linear.xaxis, linear.yaxis, logarithmic.xaxis, logarithmic.yaxis, bar.ax.yaxis]
        shown = [{label.get_text() for label in axis.get_ticklabels()} for axis in axes]
    expected = [{"2000", "2010"}, {"25\xa0000"}, {"−0,5", "0,5"}, {"0,01", "0,1", "1"}, {"0,1", "1\xa0000"}]
    assert all(labels <= found for labels, found in zip(expected, shown, strict=True)), shown


def test_a_column_of_large_numbers_has_no_decimals():
    assert column_text([9_700_000, 87_766_145.4]) == ["9,700,000", "87,766,145"]
