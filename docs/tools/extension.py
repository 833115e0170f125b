"""What Sphinx needs beyond its extensions: pages that run, and formulas that need no script."""

import time
from pathlib import Path

import nbformat
from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

from docs.tools.examples import Runner, faults
from docs.tools.pages import as_notebook

logger = logging.getLogger(__name__)
runner = Runner()
reading: dict[str, str] = {}  # MyST-NB gives a reader the text of a page, but not its name.


def note_page(app: Sphinx, docname: str, source: list[str]) -> None:
    reading["page"] = docname


def read_page(text: str) -> nbformat.NotebookNode:
    started = time.perf_counter()
    examples = runner.run(text)
    if examples:
        logger.info("its examples took %.1f s", time.perf_counter() - started)
    for line, fault in faults(examples):
        logger.warning("%s", fault, location=(reading["page"], line))
    return as_notebook(text, examples)


def highlight_r(app: Sphinx, doctree: nodes.document) -> None:
    """MyST-NB highlights every cell in the notebook's one language."""
    for cell in doctree.findall(nodes.container):
        if cell.get("cell_metadata", {}).get("language") == "r":
            cell.next_node(nodes.literal_block)["language"] = "r"


def write_formula(translator: HTML5Translator, node: nodes.Element) -> None:
    """As MathML, which browsers draw by themselves."""
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    if "\\" in mathml:  # The converter passes on a command that it does not know.
        logger.warning("This formula has an unknown command: %s", node.astext(), location=node)
    translator.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def finish(app: Sphinx, error: Exception | None) -> None:
    runner.close()
    front = (
        f'<!doctype html><meta http-equiv="refresh" content="0; url={app.config.root_doc}.html">'
    )
    Path(app.outdir, "index.html").write_text(front, encoding="utf-8")


def setup(app: Sphinx) -> None:
    app.connect("source-read", note_page)
    app.connect("doctree-read", highlight_r)
    app.connect("build-finished", finish)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
