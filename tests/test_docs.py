"""The README is true, links work on a git host, and the site's build finds what it should.

The manual's own examples are run by that build: `./run docs`.
"""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import numpy as np
import pytest
from PIL import Image

import strand_r
from docs.tools.examples import Runner, faults, picture
from docs.tools.pages import NOT_RUN, RUNS_R, WARNS, find_examples, parse, with_stored_text

ROOT = Path(__file__).resolve().parent.parent
PAGES = [*ROOT.glob("*.md"), ROOT / "r_scripts" / "README.md", *(ROOT / "docs").rglob("*.md")]
PAGES.sort()
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def markdown_of(path):
    if path.suffix == ".ipynb":
        cells = nbformat.read(path, as_version=4).cells
        return "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return path.read_text(encoding="utf-8")


def links(text):
    for token in parse(text):
        for part in [token, *(token.children or [])]:
            if part.type in ("link_open", "image"):
                yield part.attrs.get("href") or part.attrs["src"]
            elif part.type.startswith("html"):
                yield from re.findall(r'(?:href|src)="([^"]+)"', part.content)


def anchors(text):
    """As GitHub makes them from headings."""
    tokens = parse(text)
    titles = [tokens[i + 1].content for i, t in enumerate(tokens) if t.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def broken_links(path):
    for link in links(markdown_of(path)):
        parts = urlsplit(link)
        if not parts.scheme:
            target = path.parent / unquote(parts.path) if parts.path else path
            if not target.exists() or (
                parts.fragment
                and target.suffix == ".md"
                and unquote(parts.fragment) not in anchors(markdown_of(target))
            ):
                yield link


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    assert list(broken_links(page)) == []


def test_broken_links_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `b`\n[a](#a-b) [b](page.md#c) ![c](gone.png) [d](https://example.org)")
    assert list(broken_links(page)) == ["page.md#c", "gone.png"]


def test_the_reference_has_every_public_name():
    text = "".join(path.read_text() for path in (ROOT / "docs" / "reference").glob("*.rst"))
    listed = set(re.findall(r"^\.\. auto\w+:: (?:strand_r\.)?(\w+)", text, re.MULTILINE))
    assert listed == set(dir(strand_r)) - {"__version__"}


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_the_page_on_tables_names_every_table_and_column():
    named = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "tables.md").read_text(encoding="utf-8")))
    cohorts = strand_r.simulate.multisite(10, n_sites=2, n_features=15)
    options = {"strata": "site", "dims": 1, "n_permutations": 19}
    comparison = strand_r.compare(cohorts, n_bootstrap=19, **options)
    regression = strand_r.regress(cohorts, "group + age", **options)
    for name, table in [*comparison.tables.items(), *regression.tables.items()]:
        columns = [] if name == "contrast_codes" else table.columns
        assert {name, *(c.removesuffix("_adjusted") for c in columns if c not in named)} <= named


def block(code, language="python", mark=""):
    return f"{mark}\n```{language}\n{code}\n```\n"


def test_only_the_blocks_that_should_run_are_found():
    page = block("one") + block("two", mark=NOT_RUN) + block("three", "sh") + block("four", "r")
    page += "\n<!-- python: five -->\n"
    assert [example.code.strip() for example in find_examples(page)] == ["one", "five"]
    assert [e.language for e in find_examples(f"{RUNS_R}\n{page}")] == ["python", "r", "python"]


@pytest.fixture(scope="module")
def runner():
    with Runner() as shared:
        yield shared


WARN = "import warnings; warnings.warn('look out')"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "fault"),
    [
        (block("1 / 0") + block("2 / 0"), "ZeroDivisionError"),
        (block(WARN), "UserWarning: look out"),
        (block("1", mark=WARNS), "gives no warning"),
        (block("print(1 + 1)") + block("3", "text output"), "-3\n+2"),
        (block("1") + "\n![A figure](figure.png)", "stores more figures"),
        (RUNS_R + block("stop('look out')", "r"), "look out"),
        (RUNS_R + block("warning('look out')", "r"), "Warning: look out"),
    ],
    ids=["error", "warning", "no warning", "stale", "no figure", "R error", "R warning"],
)
def test_a_faulty_example_is_found(runner, page, fault):
    ((_, found),) = faults(runner.run(page))
    assert fault in found


@pytest.mark.slow
def test_a_page_starts_afresh_and_its_stored_output_is_renewed(runner):
    runner.run(block("kept = 1; open('kept', 'w').close()"))
    start = block("import os; print('kept' in dir(), os.listdir())")
    page = start + block("old", "text output")
    assert with_stored_text(page, runner.run(page)) == start + block("False []", "text output")


@pytest.mark.slow
def test_a_figure_appears_once_however_it_is_called(runner):
    blocks = [
        "from strand_r.report import plot_diagram\nplot_diagram([[0, 1], [0, 2]], 0)",
        "figure = plot_diagram([[0, 1], [0, 2]], 0)",
        "figure",
    ]
    examples = runner.run("".join(map(block, blocks)))
    assert [(len(e.outputs), len(e.figures())) for e in examples] == [(1, 1)] * 3


def ink(image):
    """A figure's darkness on a coarse grid, which another version of a font does not move."""
    return np.asarray(image.convert("L").resize((60, 30), Image.Resampling.BOX), dtype=float)


@pytest.mark.slow
def test_the_readme_shows_what_its_examples_print_and_draw(data, monkeypatch):
    monkeypatch.setenv("STRAND_DATA", str(data))
    with Runner() as runner:
        examples = runner.run((ROOT / "README.md").read_text(encoding="utf-8"))
    assert list(faults(examples)) == []
    assert sum(example.text is not None for example in examples) == 2
    (figure,), (stored,) = examples[0].figures(), examples[0].images
    with Image.open(ROOT / stored.attrs["src"]) as image:
        assert np.abs(ink(image) - ink(picture(figure))).max() < 25  # A tenth of black to white.
