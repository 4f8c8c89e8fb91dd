"""Sphinx settings."""

from qiskit_spam_qns import __version__ as release  # noqa: F401

project = "qiskit-spam-qns"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 2
autodoc_typehints = "none"
napoleon_use_ivar = True
