"""The manual's site. The pages are written for a Git host; what only Sphinx needs is added as it reads them."""

import re
from pathlib import Path

from sphinx.application import Sphinx

import opilio

DOCS = Path(__file__).parent
GENERATED = DOCS / "generated"
# The site's own page for each link that leaves docs/.
PAGES_OUTSIDE = {
    r"\.\./examples/(\w+)\.py": r"generated/examples/\1.rst",
    r"\.\./examples/?": "generated/examples/index.rst",
    r"\.\./workflow/opilio/api(?:\.py|/)?": "generated/api.rst",
    r"\.\./resources/README\.md": "generated/resources.md",
}
API_PAGE = """Python reference
================

.. automodule:: opilio.api
   :members:
"""

project = "opilio"
release = opilio.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["tutorial/*"]
default_role = "literal"
myst_heading_anchors = 4
autodoc_typehints = "none"
napoleon_use_ivar = True
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "generated/examples",
    "filename_pattern": r"plot_[123]_",  # the others sample, so they are shown and not run
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}

html_theme = "furo"
html_title = f"opilio {release}"
html_extra_path = ["config.schema.json"]
html_copy_source = False
html_show_copyright = False


def with_contents(index: str) -> str:
    """Each part of the index becomes a part of the sidebar, with the first link of each of its rows."""
    for caption, rows in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", index, re.MULTILINE):
        pages = re.findall(r"^\| \[[^]]+\]\(([^)#]+)\.(?:md|rst)\)", rows, re.MULTILINE)
        index += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""])
    return index


def adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    for link, page in PAGES_OUTSIDE.items():
        source[0] = re.sub(rf"\]\({link}\)", f"]({page})", source[0])
    if name == "index":
        source[0] = with_contents(source[0])


def setup(app: Sphinx) -> None:
    GENERATED.mkdir(exist_ok=True)
    (GENERATED / "api.rst").write_text(API_PAGE, encoding="utf-8")
    (GENERATED / "resources.md").write_bytes((DOCS.parent / "resources/README.md").read_bytes())
    app.connect("source-read", adapt_page)
