"""Buttons that only a published site can have. Each appears if its variable is set.

DSMLIB_REPOSITORY_URL  the repository on GitHub or GitLab, for the source, Binder and Colab buttons
DSMLIB_BRANCH          its branch, if that is not main
DSMLIB_SITE_URL        the site's own address, to which the links of a downloaded chapter lead
DSMLIB_PDF             the typeset book, which is copied into the site and linked from each page
"""

import os
import re
import shutil
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from sphinx.errors import ConfigError

PDF = "dsmlib.pdf"
COLAB_BRANCH = "colab-notebooks"  # .github/workflows/pages.yml pushes _build/colab to it
ADDRESS = re.compile(
    r"https://(?:www\.)?(?P<host>[\w.-]*?(?P<provider>github|gitlab)[\w.-]*)"
    r"/(?P<path>[\w.-]+(?:/[\w.-]+)+)/?",
    re.ASCII,
)


class Repository(NamedTuple):
    provider: str  # github or gitlab
    host: str
    path: str  # owner/name, or on GitLab also group/subgroup/name
    branch: str

    @classmethod
    def parse(cls, url, branch):
        """The theme puts both arguments into HTML as they are, so only plain ones pass."""
        match = ADDRESS.fullmatch(url)
        if not match or is_inner_page(match["provider"], match["path"].split("/")):
            raise ConfigError(
                "DSMLIB_REPOSITORY_URL must be the front page of a repository on GitHub or GitLab, "
                f"such as https://github.com/owner/name, with no branch; got {url!r}"
            )
        if not re.fullmatch(r"[\w./+-]+", branch):
            raise ConfigError(
                f"DSMLIB_BRANCH may hold letters, digits and ._/+- only; got {branch!r}"
            )
        return cls(match["provider"], match["host"], match["path"].removesuffix(".git"), branch)

    @property
    def url(self):
        return f"https://{self.host}/{self.path}"

    def launchers(self, file):
        """The address at which each service opens a notebook.

        BinderHub takes the first slash after a GitLab path or a whole URL to begin the branch.
        The theme's own buttons leave the slashes before it unescaped.
        """
        spec = {
            "github.com": f"gh/{self.path}",
            "gitlab.com": f"gl/{quote(self.path, safe='')}",
        }.get(self.host, f"git/{quote(self.url, safe='')}")
        found = {"Binder": f"https://mybinder.org/v2/{spec}/{self.branch}?urlpath=lab/tree/{file}"}
        if self.host == "github.com":
            colab = "https://colab.research.google.com/github"
            found["Colab"] = f"{colab}/{self.path}/blob/{COLAB_BRANCH}/{file}"
        return found


def is_inner_page(provider, parts):
    """Whether a path goes on past the repository, as owner/name/tree/main does."""
    if provider == "github":
        return len(parts) > 2
    return bool({"-", "tree", "blob"} & set(parts[2:]))


def repository(config):
    """The repository that the site is built for, or None."""
    return Repository.parse(config.dsm_url, config.dsm_branch) if config.dsm_url else None


def configure(app, config):
    config.dsm_url = os.environ.get("DSMLIB_REPOSITORY_URL", "")
    config.dsm_branch = os.environ.get("DSMLIB_BRANCH") or "main"
    config.dsm_pdf = os.environ.get("DSMLIB_PDF", "")
    config.dsm_site = os.environ.get("DSMLIB_SITE_URL", "").rstrip("/")
    if config.dsm_site and not re.fullmatch(r"https?://[\w.:/~%+-]+", config.dsm_site):
        raise ConfigError(
            "DSMLIB_SITE_URL must be the address of the site's top folder, such as "
            f"https://owner.github.io/name; got {config.dsm_site!r}"
        )
    if source := repository(config):
        config.html_theme_options.update(
            repository_provider=source.provider,
            repository_url=source.url,
            repository_branch=source.branch,
            use_repository_button=True,
            use_source_button=True,
        )


def link_launchers(app, pagename, template, context, doctree):
    source = repository(app.config)
    if not source or context.get("page_source_suffix") != ".ipynb":
        return
    logos = {"Binder": "logo_binder.svg", "Colab": "logo_colab.png"}  # the theme's
    buttons = [
        {
            "type": "link",
            "url": url,
            "text": name,
            "tooltip": f"Run this chapter on {name}",
            "icon": f"_static/images/{logos[name]}",
        }
        for name, url in source.launchers(f"{pagename}.ipynb").items()
    ]
    group = {
        "type": "group",
        "buttons": buttons,
        "tooltip": "Run this chapter",
        "icon": "fas fa-rocket",
        "label": "launch-buttons",
    }
    context["header_buttons"].insert(0, group)


def copy_pdf(app):
    if app.builder.format != "html":
        return
    copy = Path(app.outdir) / PDF
    copy.unlink(missing_ok=True)
    if app.config.dsm_pdf:
        if not Path(app.config.dsm_pdf).is_file():
            raise ConfigError(f"DSMLIB_PDF names no file: {app.config.dsm_pdf!r}; run `make pdf`")
        shutil.copyfile(app.config.dsm_pdf, copy)


def link_pdf(app, pagename, template, context, doctree):
    """The theme's own ".pdf" button only prints the page, with its folds shut."""
    for group in context["header_buttons"]:
        if group["label"] == "download-buttons":
            group["buttons"] = [b for b in group["buttons"] if b["label"] != "download-pdf-button"]
    if app.config.dsm_pdf:
        button = {
            "type": "link",
            "url": context["pathto"](PDF, 1),
            "tooltip": "The whole book as a PDF",
            "text": "PDF",
            "label": "book-pdf-button",
        }
        context["header_buttons"].append(button)


def setup(app):
    for name in ("dsm_url", "dsm_branch", "dsm_site", "dsm_pdf"):
        app.add_config_value(name, "", "html")
    app.connect("config-inited", configure)
    app.connect("builder-inited", copy_pdf)
    app.connect("html-page-context", link_launchers, priority=502)
    app.connect("html-page-context", link_pdf, priority=502)  # after the theme's buttons
