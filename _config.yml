title: An iterative method for first-kind integral equations
author: the dsmlib developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "_build", "**.ipynb_checkpoints"]

execute:
  execute_notebooks: cache
  run_in_temp: true  # a chapter must need no file beside it
  timeout: 600  # seconds for one cell, with room for a busy machine
  stderr_output: error

parse:
  myst_enable_extensions: [amsmath, dollarmath, colon_fence]

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false  # book/_ext/dsmbook/printing does its work
  latex_documents: {targetname: dsmlib.tex}

sphinx:
  extra_extensions: [sphinx-mathjax-offline, sphinx.ext.autodoc, sphinx.ext.napoleon, sphinx.ext.viewcode]
  local_extensions:
    dsmbook: book/_ext
  config:
    include_patterns: ["book", "book/**"]  # keeps out a virtual environment of any name
    nitpicky: true
    myst_heading_anchors: 3
    myst_heading_slug_func: dsmbook.slug
    nb_execution_raise_on_error: true
    nb_ipywidgets_js: {}
    nb_mime_priority_overrides: [[html, application/vnd.jupyter.widget-view+json, null]]
    html_context: {default_mode: auto}
    html_extra_path: [book/_moved]  # old addresses, each of which leads to its new one
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_theme_options: {navbar_persistent: [], home_page_in_toc: true}
    copybutton_exclude: .linenos, .gp, .go  # an example is copied without its prompts and output
    autodoc_typehints: none
    autodoc_preserve_defaults: true
    autodoc_member_order: bysource
    toc_object_entries_show_parents: hide
    default_role: code
    napoleon_google_docstring: false
    napoleon_attr_annotations: false
    napoleon_use_param: false
    napoleon_use_rtype: false
    latex_additional_files: [book/_latex/dsmbook.sty, book/_latex/dsmfonts.sty]
    latex_domain_indices: false
    latex_table_style: [booktabs]  # colorrows overflows the stack of TeX Live 2026
    latex_elements:
      papersize: a4paper
      pointsize: 11pt
      extraclassoptions: oneside
      geometry: \usepackage[hmargin=23mm, top=22mm, bottom=26mm]{geometry}
      pxunit: 0.56bp
      fontenc: \usepackage{mathpazo}\usepackage[no-math]{fontspec}
      fontpkg: \usepackage{dsmfonts}
      fvset: \fvset{fontsize=\fontsize{9}{10}\selectfont}
      fncychap: ""
      makeindex: ""
      printindex: ""
      preamble: \usepackage{dsmbook}
