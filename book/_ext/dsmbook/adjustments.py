"""Small adjustments to Jupyter Book: alternative text, tags, docstrings, stubs and scripts."""

import re

from docutils import nodes
from myst_nb.core.render import NbElementRenderer


def keep_colons(app, what, name, obj, options, lines):
    """Napoleon reads a field's docstring as "type: text". Ours are all text."""
    if what in ("attribute", "data", "property") and lines:
        lines[0] = f": {lines[0]}"


def keep_tags(app, doctree):
    """Sphinx wraps a formula in a `split`, where a tag is an error. JupyterLab does not."""
    for formula in doctree.findall(nodes.math_block):
        if not formula.get("nowrap") and r"\tag" in (tex := formula.astext().strip()):
            formula[:] = [nodes.Text(rf"\begin{{equation*}}{tex}\end{{equation*}}")]
            formula["nowrap"] = True


def drop_waiting(app, doctree):
    """An exercise's stub prints that it waits for code, which no one can type into a page."""
    for cell in doctree.findall(nodes.container):
        if "tag_answer" in cell["classes"]:
            del cell[1:]


def drop_thebe(app, pagename, template, context, doctree):
    """The book does not use Thebe, whose script is included twice and raises an error."""
    scripts = context["script_files"]
    scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename} {s.attributes.get('body')}"]
    if doctree:  # its settings, which name a stranger's repository
        settings = r'(?s)<script type="text/x-thebe-config">.*?</script>'
        context["body"] = re.sub(settings, "", context["body"])


def setup(app):
    # MyST-NB reads an image's width from the output's metadata, but not its alternative text.
    render_image = NbElementRenderer.render_image

    def render_image_with_alt(self, data):
        images = render_image(self, data)
        if alt := data.output_metadata.get(data.mime_type, {}).get("alt"):
            images[0]["alt"] = alt
        return images

    NbElementRenderer.render_image = render_image_with_alt
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("autodoc-process-docstring", keep_colons, priority=400)  # before Napoleon
    app.connect("doctree-read", keep_tags, priority=600)  # after the previews are made
    app.connect("doctree-read", drop_waiting)
    app.connect("html-page-context", drop_thebe)
    app.add_js_file("narrow.js", loading_method="defer", priority=501)  # after previews.js
