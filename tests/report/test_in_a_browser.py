import shutil

import pytest
from playwright.sync_api import sync_playwright
from small_report import full_report

pytestmark = pytest.mark.deployment
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    full_report(folder := tmp_path_factory.mktemp("browser"))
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
    assert page.pdf().count(b"/Subtype /Image") >= page.locator(".picture").count()


def test_the_year_picker_swaps_the_map_and_its_caption(page):
    figure = page.locator("#figure-density_map")
    assert "2012" in figure.locator("img:visible").get_attribute("alt")
    figure.locator("select").select_option("2011")
    assert "2011" in figure.locator("img:visible").get_attribute("alt")
    assert "2011" in figure.locator("figcaption").inner_text()
    assert "2012" not in figure.locator("figcaption").inner_text()


def test_the_slider_reads_the_risk_table(page):
    shown = page.locator("#quota-slider output, #quota-slider .value")
    assert digits(shown) == ["15000", "310", "120", "140"]
    page.locator("#quota").press("ArrowRight")
    assert digits(shown) == ["30000", "999", "730", "650"]
    page.locator("#quota-slider select").select_option("2014")
    assert digits(shown) == ["20000", "550", "240", "360"]
