"""The report and the notebook view, as a browser shows them."""

import os
import re
import shutil
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot
from playwright.sync_api import sync_playwright

from strand_r import InputError
from strand_r.report.labels import plain
from strand_r.report.sections import Table

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--no-first-run"]

# Whatever reaches past the window, other than inside a table or listing that scrolls.
OVERFLOWING = """() => [...document.querySelectorAll("body *")]
    .filter(e => !e.parentElement.closest(SCROLLING))
    .filter(e => e.getBoundingClientRect().right > innerWidth + 1)
    .map(e => e.outerHTML.slice(0, 80))"""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no chromium on PATH")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Opens a file, and fails the test on any console message, dialog or further request."""
    page, events = browser.new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, events.append)
    page.on(
        "request",
        lambda r: r.is_navigation_request() or r.url.startswith("data:") or events.append(r),
    )

    def load(path):
        page.goto(path.as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        return page

    yield load
    page.close()
    assert events == []


def cells(table):
    return [
        tuple(row.locator("th, td").all_text_contents()) for row in table.locator("tbody tr").all()
    ]


def first_table(result, view):
    return next(list(x.rows) for x in result.sections(view) if isinstance(x, Table))


def brightness(page, selector, property):
    colour = page.locator(selector).first.evaluate(f"e => getComputedStyle(e).{property}")
    return sum(map(int, re.findall(r"\d+", colour)[:3])) / 3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["strata", "hostile", "nothing"])
def test_the_report_fits_phone_desktop_and_paper(result_of, name, visit, tmp_path):
    result = result_of(name)
    page = visit(result.to_html(tmp_path / "report.html"))
    assert pyplot.get_fignums() == []
    assert page.locator("table:visible").count() == 2 and page.locator("img:visible").count() == 1
    for fold in page.locator("summary").all():
        fold.click()
    for media, width in (("screen", 360), ("screen", 1280), ("print", 673)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        scrolling = '".strand-table:not(.strand-stacks), thead"' if width == 360 else '"pre"'
        assert page.evaluate(OVERFLOWING.replace("SCROLLING", scrolling)) == []
    assert page.locator("#conclusion").text_content() == result.conclusion
    assert set(map(plain, result.notes)) <= set(page.locator("li").all_text_contents())
    assert set(result.methods.split("\n\n")[:-1]) <= set(page.locator("p").all_text_contents())
    assert page.locator("#r-code").text_content() == result.r_code
    assert "coxph(" in page.locator("#r-output").text_content()
    assert page.locator("script, b, i, u").count() == 0
    who = page.locator("table", has_text="Subjects by group")
    assert cells(who) == first_table(result, "page")
    assert who.locator("thead th").all_text_contents()[1:-1] == [
        plain(label) for label in result.design.levels["group"]
    ]


@pytest.mark.slow
def test_the_report_follows_the_theme_but_prints_dark_on_white(result_of, visit, tmp_path):
    page = visit(result_of("separated").to_html(tmp_path / "report.html", title="<b>Trial</b> $1"))
    assert page.title() == page.locator("h1").text_content() == "<b>Trial</b> $1"
    for media, scheme, dark in (
        ("screen", "light", 0),
        ("screen", "dark", 1),
        ("print", "dark", 0),
    ):
        page.emulate_media(media=media, color_scheme=scheme)
        contrast = brightness(page, "td", "color") - brightness(page, "body", "backgroundColor")
        assert contrast > 180 if dark else contrast < -180
    assert page.pdf().startswith(b"%PDF")


@pytest.mark.slow
def test_the_notebook_view_takes_its_colours_from_the_page(result_of, visit, tmp_path):
    result = result_of("hostile")
    with matplotlib.rc_context({"text.color": "white", "font.size": 30}):
        before = matplotlib.rcParams.copy()
        view = result._repr_html_()
        assert matplotlib.rcParams == before
    assert view == result._repr_html_()
    assert pyplot.get_fignums() == []
    host = '<meta charset="utf-8"><body style="color: #eee; background: #111"><table><td id="x">'
    (tmp_path / "cell.html").write_text(f"{host}</table>{view}", encoding="utf-8")
    page = visit(tmp_path / "cell.html")
    assert cells(page.locator(".strand table").first) == first_table(result, "cell")
    assert page.locator("#conclusion").text_content() == result.conclusion
    assert brightness(page, ".strand td", "color") == brightness(page, ".strand li", "color") == 238
    assert page.locator("#x").evaluate("e => getComputedStyle(e).padding") == "1px"
    assert page.locator("img").count() == 1
    # MathJax pairs the dollars within one run of text.
    assert all(run.count("$") <= 1 for run in re.findall(r">([^<]*)", view))


@pytest.mark.slow
def test_a_failed_write_keeps_the_earlier_report(result_of, tmp_path, monkeypatch):
    path = tmp_path / "report.html"
    path.write_text("earlier")

    def fill_the_disk(draft, content, **options):
        draft.write_bytes(content[:100].encode())
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        result_of("separated").to_html(path)
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_a_path_that_names_no_file_is_refused(result_of, tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        result_of("plain").to_html(tmp_path)
    with pytest.raises(InputError, match="must name a file"):
        result_of("plain").to_html(None)
