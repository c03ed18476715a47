"""A paragraph that begins **Figure 6.2.** is the caption of the figure above it."""

import re

from docutils import nodes

from . import citations

CLASS = "dsm-figure-caption"
LABEL = re.compile(r"(Figure \d+\.\d+)\.")


def captions_in(doctree):
    """Each caption's paragraph, with the name of its figure."""
    for label in doctree.findall(nodes.strong):
        name = LABEL.fullmatch(label.astext())
        if name and label.parent.astext().startswith(name[0]):
            yield name[1], label.parent


def mark_captions(app, doctree):
    for key, paragraph in list(captions_in(doctree)):
        caption = nodes.container(classes=[CLASS])
        paragraph.parent.replace(paragraph, caption)
        caption += paragraph
        above = caption.previous_sibling()
        # A link should show the picture, which is the last part of its cell.
        figure = above[-1] if above.get("nb_element") == "cell_code" else caption
        figure["ids"].append(citations.anchor(key))


def setup(app):
    app.connect("doctree-read", mark_captions)
