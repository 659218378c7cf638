import sys
from importlib import import_module
from pathlib import Path

from sphinx_gallery.sorting import ExplicitOrder

import hierlasso

sys.path.insert(0, str(Path(__file__).parents[1] / "vignettes"))  # For the studies' helpers.
sys.path.insert(0, str(Path(__file__).parent))

project = "hierlasso"
release = hierlasso.__version__
html_theme = "furo"
html_title = f"hierlasso {release}"
html_show_copyright = False

extensions = ["sphinx.ext.autodoc", "numpydoc", "sphinx_gallery.gen_gallery", "outputs"]
suppress_warnings = ["config.cache"]  # The order of the vignettes cannot be pickled.
exclude_patterns = ["_build"]
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../vignettes",
    "gallery_dirs": "vignettes",
    "filename_pattern": r"\.py",
    "ignore_pattern": r"_study\.py",
    "within_subsection_order": ExplicitOrder(
        [f"{name}.py" for name in import_module("outputs").VIGNETTES]
    ),
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
}
