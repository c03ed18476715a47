"""A paragraph that begins **Figure 6.2.** is the caption of the figure above it."""

import re

from docutils import nodes

CLASS = "dsm-figure-caption"
LABEL = re.compile(r"Figure \d+\.\d+\.")


def mark_captions(app, doctree):
    for label in list(doctree.findall(nodes.strong)):
        paragraph = label.parent
        if LABEL.fullmatch(label.astext()) and paragraph.astext().startswith(label.astext()):
            caption = nodes.container(classes=[CLASS])
            paragraph.parent.replace(paragraph, caption)
            caption += paragraph


def setup(app):
    app.connect("doctree-read", mark_captions)
