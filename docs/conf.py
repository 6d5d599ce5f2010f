"""The site's settings. ``make docs`` builds it."""

import warnings

import adatap

project, author, release = "adatap", "the adatap developers", adatap.__version__
copyright = "2026, the adatap developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme, html_title = "furo", "adatap"
html_static_path, html_css_files = ["_static"], ["narrow.css"]
default_role = "code"
myst_heading_anchors = 3

autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True

# An example whose intervals come with a warning would teach the wrong thing.
warnings.filterwarnings("error", category=adatap.ValidityWarning)
sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "capture_repr": (),
}
