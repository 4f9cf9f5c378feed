import os
import re
import shutil

import pytest
from playwright.sync_api import Error, sync_playwright

import bayesfrail as bf
from bayesfrail.report.captioned_charts import fan_chart
from bayesfrail.report.charts import on_axes
from bayesfrail.report.image_process import ImageProcess

JARGON = r"shock|R-hat|posterior|prior|misfit|drift|likelihood|NUTS|frailty|dispersion|--|_"
PRINTABLE = {"width": 688, "height": 935}
"""What the margins leave of the narrower of A4 and Letter, and of the shorter."""


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    installed = next(filter(None, map(shutil.which, names)), None)
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=installed)
        except Error:
            if installed or os.environ.get("BAYESFRAIL_REQUIRE_DATA"):
                raise
            pytest.skip("No Chromium: install it, or run `playwright install chromium`")
        yield browser
        browser.close()


def test_report_opens_offline_without_errors(browser, any_summary, tmp_path):
    file = tmp_path / "report.html"
    bf.write_report(any_summary, file, command="bayesfrail run '<b>.csv'")
    page, requests, errors = browser.new_page(offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.goto(file.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]
    assert errors == []
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 8
    assert all(widths)
    data, text = any_summary.forecast.fit.data, page.inner_text("body")
    assert page.inner_text("h1") == f"Mortality forecast: {data.label}"
    assert "bayesfrail run '<b>.csv'" in text
    assert all(name in text and digest in text for name, digest in data.sources)
    assert "simulated" in page.inner_text("header")
    assert not {"nan", "None", "inf"} & set(text.split())
    for name, value in any_summary.row().items():
        if name.startswith(("life_expectancy", "annuity")):
            assert f"{value:.2f}" in page.inner_text("#answer")
    first = page.inner_text("header") + page.inner_text("#answer")
    assert not re.findall(JARGON, first.replace(data.label, ""), re.IGNORECASE)
    page.emulate_media(media="print")
    page.set_viewport_size(PRINTABLE)
    bottom = "document.querySelector('#answer').getBoundingClientRect().bottom"
    assert page.evaluate(bottom) < PRINTABLE["height"]
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.close()


def test_files_are_repeatable_and_never_replaced_unasked(summaries, tmp_path):
    summary, file = summaries("young"), tmp_path / "report.html"
    bf.write_report(summary, file)
    first = file.read_bytes()
    with pytest.raises(bf.StorageError, match="already exists"):
        bf.write_report(summary, file)
    bf.write_report(summary.forecast, file, overwrite=True)
    assert file.read_bytes() == first


def test_fan_chart_file(summaries, monkeypatch):
    def png(ahead):
        with ImageProcess(ahead=ahead) as image:
            image.begin(fan_chart(summaries("posterior")))
            return image.png()

    here = png(ahead=False)
    assert here.startswith(b"\x89PNG")
    with monkeypatch.context() as patch:
        patch.setattr(on_axes, "png_file", lambda *_: pytest.fail("drawn in this process"))
        assert png(ahead=True) == here
    monkeypatch.setenv("MPLBACKEND", "none such")  # The other process now fails as it starts.
    assert png(ahead=True) == here
