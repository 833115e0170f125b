"""Reads a Markdown page as a notebook. CONTRIBUTING.md describes the marks that a page can use."""

import re
from dataclasses import dataclass, field

import nbformat
from markdown_it import MarkdownIt
from markdown_it.token import Token

NOT_RUN = "<!-- not run -->"
WARNS = "<!-- warns -->"
RUNS_R = "<!-- R blocks are run -->"
HIDDEN = re.compile(r"<!-- python: (.*?) -->", re.DOTALL)
STORED_TEXT = "text output"


@dataclass
class Example:
    """A block to run, and the copies of its output that the page keeps for a git host."""

    language: str
    code: str
    start: int  # The lines of the page that hold it, with its stored output.
    end: int
    hidden: bool = False
    warns: bool = False
    text: Token | None = None
    images: list[Token] = field(default_factory=list)
    outputs: list[nbformat.NotebookNode] = field(default_factory=list)

    def printed(self) -> str:
        """Its output but for the figures, as a page stores it."""
        parts = [
            output.text if "text" in output else output.data["text/plain"] + "\n"
            for output in self.outputs
            if "image/png" not in output.get("data", {})
        ]
        return "".join(f"{line.rstrip()}\n" for line in "".join(parts).strip("\n").splitlines())

    def figures(self) -> list[nbformat.NotebookNode]:
        return [output for output in self.outputs if "image/png" in output.get("data", {})]


def parse(text: str) -> list[Token]:
    return MarkdownIt("commonmark").enable("table").parse(text)


def find_examples(text: str) -> list[Example]:
    lines = text.splitlines()
    languages = ("python", "r") if RUNS_R in lines else ("python",)
    examples: list[Example] = []
    for token in parse(text):
        if token.map is None:
            continue
        start, end = token.map
        mark = lines[start - 1].strip() if start else ""
        follows_example = examples and not "".join(lines[examples[-1].end : start]).strip()
        parts = [part for part in token.children or [] if part.type != "softbreak"]
        if token.type == "fence" and token.info.strip() in languages and mark != NOT_RUN:
            language = token.info.strip()
            examples.append(Example(language, token.content, start, end, warns=mark == WARNS))
        elif token.type == "html_block" and (hidden := HIDDEN.fullmatch(token.content.strip())):
            examples.append(Example("python", hidden[1], start, end, hidden=True))
        elif follows_example and token.type == "fence" and token.info.strip() == STORED_TEXT:
            examples[-1].text, examples[-1].end = token, end
        elif follows_example and parts and all(part.type == "image" for part in parts):
            examples[-1].images += parts
            examples[-1].end = end
    return examples


def as_notebook(text: str, examples: list[Example]) -> nbformat.NotebookNode:
    """The page with each example's fresh output in place of the stored one."""
    lines, cells, starts, done = text.splitlines(), [], [], 0
    for example in examples:
        for figure, image in zip(example.figures(), example.images, strict=False):
            figure.metadata["image/png"] = {
                **figure.metadata.get("image/png", {}),
                "alt": image.content,
            }
        cell = nbformat.v4.new_code_cell(example.code.rstrip(), outputs=example.outputs)
        cell.metadata["tags"] = ["remove-input"] if example.hidden else []
        cell.metadata["language"] = example.language
        cells += [nbformat.v4.new_markdown_cell("\n".join(lines[done : example.start])), cell]
        starts += [done, example.start]
        done = example.end
    cells.append(nbformat.v4.new_markdown_cell("\n".join(lines[done:])))
    metadata = {"source_map": [*starts, done], "language_info": {"name": "python"}}
    return nbformat.v4.new_notebook(cells=cells, metadata=metadata)


def with_stored_text(text: str, examples: list[Example]) -> str:
    """The page with each stored text replaced by what its example has just printed."""
    lines = text.splitlines(keepends=True)
    for example in reversed(examples):
        if example.text and example.text.map:
            start, end = example.text.map
            lines[start + 1 : end - 1] = [example.printed()]
    return "".join(lines)
