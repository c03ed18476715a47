"""The Pythons for which the lock has wheels. Run as a script, it refuses any other."""

import sys

SUPPORTED = ("3.11", "3.12", "3.13", "3.14")


def refusal(version):
    """Why this Python will not do, or None if it will."""
    if version in SUPPORTED:
        return None
    return (
        f"The book's locked toolchain needs Python {SUPPORTED[0]} to {SUPPORTED[-1]},"
        f" and this is {version}.\n"
        "Name another interpreter, as in: make book PYTHON=python3.13\n"
        "The library alone (pip install .) takes any Python from 3.11 on."
    )


if __name__ == "__main__":
    sys.exit(refusal(f"{sys.version_info.major}.{sys.version_info.minor}"))
