"""Sphinx settings. Build with ``sphinx-build -W docs docs/_build``."""

import skcepstrum

project = "skcepstrum"
release = skcepstrum.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
html_theme = "furo"
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
default_role = "py:obj"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
numpydoc_show_class_members = False


def skip_routing_methods(app, what, name, obj, skip, options):
    """Leave out the ``set_*_request`` methods that scikit-learn adds."""
    return True if name.endswith("_request") else None


def setup(app):
    """Register the hook."""
    app.connect("autodoc-skip-member", skip_routing_methods)
