"""Rich output in a notebook, and plain text that any console can print in a script."""

import sys
import unicodedata
from typing import Any

from IPython.core.getipython import get_ipython
from IPython.display import display

SPELLINGS = {"✓": "ok", "≤": "<=", "≥": ">=", "±": "+/-", "−": "-", "‖": "||", "√": "sqrt "}


class Brief(AssertionError):
    """An error that IPython shows as its message and notes alone, with no traceback."""

    def _render_traceback_(self) -> list[str]:
        return [f"{type(self).__name__}: {self}", *getattr(self, "__notes__", [])]

    def show_or_raise(self) -> None:
        """Show the error that is being handled, and raise it only if nobody reads, as in a build.

        A cell that raises makes Run All leave the later ones blank, and a reader who is far down
        the page would then see no reason.
        """
        shell: Any = get_ipython()
        if not getattr(shell, "parent_header", {}).get("content", {}).get("allow_stdin"):
            raise self
        shell.showtraceback()


def emit(data: dict[str, Any], metadata: dict[str, Any] | None = None, **options: Any) -> None:
    """Display data given by MIME type, or print their text/plain where there is no IPython."""
    text = printable(data["text/plain"])
    if get_ipython() is None:
        print(text)
    else:
        display(data | {"text/plain": text}, metadata=metadata, raw=True, **options)


def printable(text: str) -> str:
    """The text, with ASCII for each character that standard output cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "".join(c if c.encode(encoding, "ignore") else _spelled(c) for c in text)


def _spelled(character: str) -> str:
    if character in SPELLINGS:
        return SPELLINGS[character]
    if (name := unicodedata.name(character, "")).startswith("GREEK SMALL LETTER"):
        return name.split()[-1].lower().replace("lamda", "lambda")
    plain = unicodedata.normalize("NFKD", character)  # ₙ becomes n
    mark = "^" if unicodedata.decomposition(character).startswith("<super>") else ""
    return mark + plain if plain.isascii() else character.encode("unicode_escape").decode()
