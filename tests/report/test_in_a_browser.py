import shutil

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright
from small_report import full_report, present_fishery_map

pytestmark = pytest.mark.deployment
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    present_fishery_map(folder / "sections/fishery", simulated=True)
    full_report(folder, "fishery")
    return folder


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[*QUIET, "--disable-sync"])


@pytest.fixture(params=["en", "fr"])
def page(request, browser, folder):
    """On a phone's screen. Any message on the console, or request beyond the page itself, fails the test."""
    page = browser.new_page(viewport={"width": 360, "height": 740})
    address, complaints, requests = (folder / f"report.{request.param}.html").as_uri(), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def digits(locator):
    return ["".join(filter(str.isdigit, text)) for text in locator.all_inner_texts()]


def test_the_page_fits_a_phone_shows_every_image_and_prints(page):
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.alt)")
    assert page.locator("#x").count() == 0
    assert page.pdf().count(b"/Subtype /Image") >= page.locator(".picture:visible").count()


@pytest.mark.parametrize("width_px", [360, 1280])
def test_axe_finds_no_serious_fault_with_every_fold_open(page, width_px):
    page.set_viewport_size({"width": width_px, "height": 740})
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    faults = Axe().run(page).response["violations"]
    assert [fault["id"] for fault in faults if fault["impact"] in ("serious", "critical")] == []


def test_diagnostics_are_out_of_sight_until_they_are_opened(page):
    figure = page.locator("#figure-variograms")
    assert not figure.is_visible()
    page.locator("#biomass .fold > summary").first.click()
    assert figure.is_visible()


def shown(figure):
    """The alternative texts of the images in view, which must lie exactly over one another."""
    images = figure.locator("img:visible").all()
    assert all(image.bounding_box() == images[0].bounding_box() for image in images)
    return [image.get_attribute("alt") for image in images]


def test_the_year_picker_swaps_the_map_and_its_caption(page):
    figure = page.locator("#figure-density_map")
    frame, year = shown(figure)
    assert year == "2012"
    figure.locator("select").select_option("2011")
    assert shown(figure) == [frame, "2011"]
    assert "2011" in figure.locator("figcaption").inner_text()
    assert "2012" not in figure.locator("figcaption").inner_text()


def test_a_mosaic_opens_on_every_year_and_its_buttons_step_through_them(page):
    figure = page.locator("#figure-fishery_cpue_maps")
    (title,) = mosaic = shown(figure)
    earlier, later = figure.locator("button").all()
    for button, expected in [(later, [title, "2011"]), (later, [title, "2012"]), (later, mosaic)]:
        button.click()
        assert shown(figure) == expected
    assert "201" not in figure.locator("figcaption").inner_text()
    earlier.click()
    assert shown(figure) == [title, "2012"]


def test_a_year_stays_on_its_frame_when_enlarged_and_in_print(page):
    figure = page.locator("#figure-density_map")
    figure.locator("select").select_option("2011")
    figure.locator(".scroll").click()
    assert shown(figure)[1] == "2011" and figure.locator("img").first.bounding_box()["width"] > 360
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.emulate_media(media="print")
    assert shown(figure)[1] == "2011" and not figure.locator("select").is_visible()


def test_the_slider_reads_the_risk_table(page):
    values = page.locator("#quota-slider output, #quota-slider .value")
    assert digits(values) == ["15000", "310", "120", "140"]
    page.locator("#quota").press("ArrowRight")
    assert digits(values) == ["30000", "999", "730", "650"]
    page.locator("#quota-slider select").select_option("2014")
    assert digits(values) == ["20000", "550", "240", "360"]
