"""The manual as a site. Build it with ``sphinx-build -W docs build/site``."""

import sys
from pathlib import Path

from numpydoc.xref import DEFAULT_LINKS

import pysurvfit

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "pysurvfit"
release = pysurvfit.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_copybutton",
    "site_formulas",
    "site_gallery",
    "site_reference",
    "site_terms",
]
exclude_patterns = ["_site"]
templates_path = ["_site/templates"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# A price such as $5 is not the start of a formula.
myst_dmath_allow_digits = False
myst_dmath_allow_space = False
# It would turn the quotes of "Surv(time, status) ~ 1" into ones that cannot be pasted.
smartquotes = False

default_role = "py:obj"
add_module_names = False
add_function_parentheses = False
toc_object_entries_show_parents = "hide"
# The docstrings give the types in words.
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"
# Types link to our own classes. numpydoc's links to other projects would need the network.
numpydoc_xref_aliases = {word: word for word in DEFAULT_LINKS}
numpydoc_xref_aliases |= {
    name: f"~pysurvfit.{name}" for name in dir(pysurvfit) if name[0].isupper()
}
# A docstring lists its references without having to cite them.
suppress_warnings = ["ref.citation"]

html_theme = "furo"
html_title = f"pysurvfit {release}"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_show_copyright = False
html_copy_source = False
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True
