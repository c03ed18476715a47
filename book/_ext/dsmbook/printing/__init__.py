"""The book on paper: what the LaTeX builder needs. book/_latex/dsmbook.sty says how it looks.

Each step changes the tree of the whole book in place.
"""

from sphinx.transforms.post_transforms import SphinxPostTransform

from . import cells, outline, solutions, tables, text, tree


class BeforeOutputsAreChosen(SphinxPostTransform):
    default_priority = 3  # MyST-NB then keeps one format of each output, and drops the HTML
    formats = ("latex",)

    def run(self):
        tree.adopt_pages(self.document)
        solutions.move_to_the_back(self.document)
        cells.drop_folded_code(self.document)
        cells.shorten_stubs(self.document)
        cells.typeset_outputs(self.document)


class AfterLinksAreResolved(SphinxPostTransform):
    default_priority = 100
    formats = ("latex",)

    def run(self):
        cells.keep_captions_with_figures(self.document)
        tables.fit(self.document)
        text.typeset_displays(self.document)
        text.add_page_numbers(self.document)
        outline.mark_folded_sections(self.document)
        outline.arrange(self.document, self.env)
        text.declare_characters(self.document, self.app.outdir)


def setup(app):
    app.add_post_transform(BeforeOutputsAreChosen)
    app.add_post_transform(AfterLinksAreResolved)
