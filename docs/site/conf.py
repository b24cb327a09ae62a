"""Sphinx's settings. `build.py` gathers the pages that it reads."""

project = "myocross"
copyright = "the myocross developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 3
# The notebooks are committed with their outputs.
nb_execution_mode = "off"

# In a docstring, backticks mark code.
default_role = "literal"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
# Sphinx links such an attribute to any namesake, and warns if it finds several, as of `channels`.
suppress_warnings = ["ref.python"]
napoleon_use_rtype = False

html_theme = "furo"
html_title = "myocross"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
