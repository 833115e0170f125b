"""The examples in the README and the manual run, and their links lead somewhere."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from markdown_it import MarkdownIt

import strand_r

ROOT = Path(__file__).resolve().parent.parent
PAGES = [*ROOT.glob("*.md"), ROOT / "r_scripts" / "README.md", *(ROOT / "docs").rglob("*.md")]
PAGES.sort()
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
NOT_RUN = "<!-- not run -->"
# Classes that only the package makes, so that their arguments are no part of the reference.
RESULTS = ["Comparison", "Regression", "Localisation", "Prognosis"]
RESULTS += ["ByLevels", "PrognosticModel", "Validation"]


def markdown_of(path):
    if path.suffix == ".ipynb":
        cells = nbformat.read(path, as_version=4).cells
        return "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return path.read_text(encoding="utf-8")


def parse(text):
    return MarkdownIt("commonmark").enable("table").parse(text)


def examples(text):
    """A page's Python blocks as one script, each line at its own line number."""
    lines = text.splitlines()
    script = [""] * len(lines)
    for token in parse(text):
        if token.type == "fence" and token.info.strip() == "python":
            start, code = token.map[0], token.content.splitlines()
            if start == 0 or lines[start - 1].strip() != NOT_RUN:
                script[start + 1 : start + 1 + len(code)] = code
    return "\n".join(script).rstrip()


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


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(markdown_of(page))], ids=lambda page: page.name
)
@pytest.mark.slow
def test_examples_run(page, tmp_path, request):
    code, environment = examples(markdown_of(page)), dict(os.environ)
    if "STRAND_DATA" in code:
        environment["STRAND_DATA"] = str(request.getfixturevalue("data"))
    script, folder = tmp_path / f"{page.stem}_md.py", tmp_path / "empty"
    script.write_text(code, encoding="utf-8")
    folder.mkdir()
    run = subprocess.run([sys.executable, script], cwd=folder, env=environment, capture_output=True)
    assert run.returncode == 0, run.stderr.decode(errors="replace")


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    assert list(broken_links(page)) == []


def test_the_checks_find_what_they_should(tmp_path):
    text = f"# A `b`\n```python\none\n```\n{NOT_RUN}\n```python\ntwo\n```\n```sh\nthree\n```\n"
    assert examples(text) == "\n\none"
    page = tmp_path / "page.md"
    page.write_text(f"{text}[a](#a-b) [b](page.md#c) ![c](gone.png) [d](https://example.org)")
    assert list(broken_links(page)) == ["page.md#c", "gone.png"]


def public_callables():
    for name in strand_r.__all__:
        if callable(value := getattr(strand_r, name)):
            yield name, value
    for module in ("report", "simulate", "baselines", "datasets"):
        for name in getattr(strand_r, module).__all__:
            yield f"{module}.{name}", getattr(getattr(strand_r, module), name)
    for name, value in inspect.getmembers(strand_r.Comparison):
        if not name.startswith("_"):
            yield f"result.{name}", value
    kinds = {"fit": "Regression", "where": "Localisation", "outcome": "Prognosis"}
    kinds["model"] = "PrognosticModel"
    for prefix, kind in kinds.items():
        for name, value in vars(getattr(strand_r, kind)).items():
            if not name.startswith("_") and name != "sections":
                yield f"{prefix}.{name}", value


def signature(function):
    """The parameters with their defaults, as the reference writes them."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "result")
    ]
    return str(inspect.Signature(parameters)).replace("'", '"')


def test_the_reference_has_every_public_name_with_its_signature():
    reference = " ".join(markdown_of(ROOT / "docs" / "api.md").split())
    expected = [
        f"`{name}`"
        if not callable(value) or name in RESULTS or name.endswith(("Error", "Warning"))
        else f"`{name}{signature(value)}`"
        for name, value in public_callables()
    ]
    assert [entry for entry in expected if entry not in reference] == []
