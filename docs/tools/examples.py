"""Runs the examples of Markdown pages.

`python -m docs.tools.examples PAGE ...` also stores their text and figures, for a git host to show.
With no page, it does so for every page that stores any.
"""

import base64
import difflib
import io
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from PIL import Image

from docs.tools.pages import WARNS, Example, find_examples, with_stored_text

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
PAGES = [*sorted((ROOT / "docs").rglob("*.md")), ROOT / "README.md"]
TIMEOUT = 900  # Seconds for one block. Only a block that hangs comes near it.

START = f"""
import sys, warnings
sys.path.insert(0, {str(ROOT)!r})
warnings.formatwarning = lambda message, kind, *_: f"{{kind.__name__}}: {{message}}\\n"
%config InlineBackend.figure_formats = ["retina"]
%colors nocolor
"""
NEW_PAGE = """
%reset -f
import os, pandas
os.chdir({folder!r})
pandas.set_option("display.width", 100, "display.max_columns", None)
del os, pandas
from docs.tools import pictures
"""


class Runner(ExitStack):
    """Runs each page in an empty folder, with no variables from the last.

    The pages share one kernel, since starting Python and R takes longer than most pages do.
    """

    def __init__(self) -> None:
        super().__init__()
        self.scratch = self.enter_context(tempfile.TemporaryDirectory())

    @cached_property
    def kernel(self) -> NotebookClient:
        # Without folders of kernels, this environment's Python is the only one on offer.
        manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        manager.transport = "ipc"
        manager.ip = str(Path(self.scratch, "kernel"))
        client = NotebookClient(nbformat.v4.new_notebook(), km=manager, timeout=TIMEOUT)
        environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
        self.enter_context(client.setup_kernel(env=environment, cleanup_kc=True))
        execute(client, START)
        return client

    @cached_property
    def r_library(self) -> str:
        """A library with strandr, installed from this clone."""
        folder = tempfile.mkdtemp(dir=self.scratch)
        install = ["R", "CMD", "INSTALL", "--no-byte-compile", "--no-test-load", "--no-help"]
        subprocess.run(
            [*install, f"--library={folder}", ROOT / "r_scripts"], check=True, capture_output=True
        )
        return folder

    def run(self, text: str) -> list[Example]:
        """A page's examples with their outputs. Python's run first, and an error ends them."""
        examples = find_examples(text)
        folder = tempfile.mkdtemp(dir=self.scratch)
        if python := [example for example in examples if example.language == "python"]:
            self.run_python(python, folder)
        if r := [example for example in examples if example.language == "r"]:
            self.run_r(r, Path(folder))
        return examples

    def run_python(self, examples: list[Example], folder: str) -> None:
        execute(self.kernel, NEW_PAGE.format(folder=folder))
        for example in examples:
            try:
                example.outputs = execute(self.kernel, example.code)
            except CellExecutionError as error:
                example.outputs = [failure(str(error))]
                break

    def run_r(self, examples: list[Example], folder: Path) -> None:
        """In a process of R's own, so that the page proves that it needs no Python."""
        blocks = [folder / f"block-{number}" for number in range(len(examples))]
        for block, example in zip(blocks, examples, strict=True):
            block.write_text(example.code, encoding="utf-8")
        command = ["Rscript", HERE / "run_blocks.R", self.r_library, *blocks]
        subprocess.run(command, cwd=folder, check=True, timeout=TIMEOUT)
        for block, example in zip(blocks, examples, strict=True):
            example.outputs = list(r_outputs(block))


def execute(kernel: NotebookClient, code: str) -> list[nbformat.NotebookNode]:
    cell = nbformat.v4.new_code_cell(code)
    kernel.nb.cells = [cell]
    kernel.reset_execution_trackers()
    kernel.execute_cell(cell, 0)
    # A finished progress bar leaves an empty display.
    return [output for output in cell.outputs if output.get("data") != {}]


def failure(text: str) -> nbformat.NotebookNode:
    return nbformat.v4.new_output("error", ename="Error", evalue="", traceback=[text])


def r_outputs(block: Path) -> Iterator[nbformat.NotebookNode]:
    for name in ("stdout", "stderr", "error"):
        file = block.with_suffix(f".{name}")
        if file.exists() and (text := file.read_text(encoding="utf-8")):
            if name == "error":
                yield failure(text)
            else:
                yield nbformat.v4.new_output("stream", name=name, text=text)
    for file in sorted(block.parent.glob(f"{block.name}.*.png")):
        data = {"image/png": base64.b64encode(file.read_bytes()).decode()}
        with Image.open(file) as image:
            size = {"width": image.width // 2, "height": image.height // 2}
        yield nbformat.v4.new_output("display_data", data, metadata={"image/png": size})


def faults(examples: list[Example], *, stored_text: bool = True) -> Iterator[tuple[int, str]]:
    """The line and description of each error, unmarked warning and outdated stored output."""
    for example in examples:
        line = example.start + 1
        warned = "".join(o.text for o in example.outputs if o.get("name") == "stderr")
        if errors := [output for output in example.outputs if output.output_type == "error"]:
            yield line, "The example failed:\n" + "\n".join(errors[0].traceback)
            return
        if warned and not example.warns:
            yield line, f"The example warns. If it should, put {WARNS} above it.\n{warned}"
        if example.warns and not warned:
            yield line, f"The example is marked {WARNS}, but gives no warning."
        if len(example.images) > len(example.figures()):
            yield line, "The page stores more figures than the example draws."
        if stored_text and example.text and example.text.content != example.printed():
            old, new = example.text.content.splitlines(), example.printed().splitlines()
            change = "\n".join(difflib.unified_diff(old, new, "stored", "printed", lineterm=""))
            advice = "Renew it with: python -m docs.tools.examples PAGE"
            yield line, f"The stored output is out of date. {advice}\n{change}"


def picture(figure: nbformat.NotebookNode) -> Image.Image:
    """A figure as it is stored. With 256 colours it takes a third of the space."""
    image = Image.open(io.BytesIO(base64.b64decode(figure.data["image/png"]))).convert("RGB")
    return image.quantize(256, Image.Quantize.MAXCOVERAGE)


def stores_output(page: Path) -> bool:
    return any(e.text or e.images for e in find_examples(page.read_text(encoding="utf-8")))


def store(page: Path, runner: Runner) -> bool:
    text = page.read_text(encoding="utf-8")
    examples = runner.run(text)
    if found := list(faults(examples, stored_text=False)):
        print(*(f"{page}:{line}: {fault}" for line, fault in found), sep="\n", file=sys.stderr)
        return False
    page.write_text(with_stored_text(text, examples), encoding="utf-8")
    for example in examples:
        for figure, image in zip(example.figures(), example.images, strict=False):
            picture(figure).save(page.parent / str(image.attrs["src"]), optimize=True)
    return True


if __name__ == "__main__":
    pages = [Path(name) for name in sys.argv[1:]] or filter(stores_output, PAGES)
    with Runner() as shared:
        stored = [store(page, shared) for page in pages]
    sys.exit(not all(stored))
