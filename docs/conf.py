"""The manual as a site: `./run docs`.

The source is the whole clone, so that a link between files works both here and on a git host.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import strand_r

project = "strand_r"
release = strand_r.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc", "docs.tools.extension"]

root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/*", "CHANGELOG.md", "CONTRIBUTING.md"]
include_patterns += ["r_scripts/README.md"]
exclude_patterns = [".*", "**/.*", "build", "docs/tools"]
templates_path = ["tools/templates"]
default_role = "literal"
smartquotes = False  # Docstrings quote the values of options, which must stay as they are typed.

# Reading a page runs its examples. The notebooks need real data, so they show their stored output.
nb_custom_formats = {".md": "docs.tools.extension.read_page"}
nb_execution_mode = "off"
nb_merge_streams = True
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"strand_r {release}"
html_math_renderer = "mathml"
html_static_path = ["tools/static"]
html_css_files = ["site.css"]
html_sidebars = {"**": ["contents"]}
html_show_sourcelink = False
html_show_copyright = False
html_show_search_summary = False  # A browser cannot fetch the excerpts from files on disk.
html_context = {"default_mode": "light"}
html_theme_options = {
    "navbar_center": [],
    "navbar_end": [],
    "secondary_sidebar_items": ["page-toc"],
    "show_toc_level": 2,
    "footer_start": [],
    "footer_end": [],
}
