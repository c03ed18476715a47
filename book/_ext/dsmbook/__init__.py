"""What this book adds to Jupyter Book. The notebooks themselves stay plain.

Each module that is named in `PARTS` is a Sphinx extension with one job.
"""

PARTS = (
    "adjustments",
    "execution",
    "rebuild",
    "folds",
    "captions",
    "links",
    "search",
    "diagram",
    "publishing",
    "downloads",
    "printing",
)


def slug(title):
    """A heading's anchor as JupyterLab spells it, so that one link works in both."""
    return title.replace(" ", "-")


def setup(app):
    for part in PARTS:
        app.setup_extension(f"{__name__}.{part}")
