"""Pin what requirements.txt installs, and check that every pin has wheels everywhere.

Usage: make lock [LOCK_FLAGS=--upgrade]. Without flags, every pin that still fits is kept.
"""

import itertools
import os
import subprocess
import sys
import tomllib
from pathlib import Path

from .pythons import SUPPORTED

ROOT = Path(__file__).resolve().parents[1]
LOCK = "requirements-lock.txt"
PLATFORMS = (
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-msvc",
)
MACOS = "14.0"
# The newest releases of these two, which JupyterLab needs, lack wheels for Intel Macs.
BOUNDS = """
argon2-cffi-bindings<26 ; sys_platform == "darwin" and platform_machine == "x86_64"
argon2-cffi-bindings>=26 ; sys_platform != "darwin" or platform_machine != "x86_64"
nbconvert<7.18 ; sys_platform == "darwin" and platform_machine == "x86_64"
nbconvert>=7.18 ; sys_platform != "darwin" or platform_machine != "x86_64"
"""


def wanted():
    """What requirements.txt asks for, with dsmlib replaced by all that it needs."""
    text = (ROOT / "requirements.txt").read_text("utf-8") + BOUNDS
    lines = [line.partition("#")[0].strip() for line in text.splitlines()]
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    extras = settings["project"]["optional-dependencies"]
    return [
        *(line for line in lines if line and not line.startswith("-")),
        *settings["build-system"]["requires"],
        *settings["project"]["dependencies"],
        *extras["plot"],
        *extras["dev"],
    ]


def resolve(requirements, *arguments):
    """Whether uv can resolve the requirements. If not, it says why."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "-", *arguments]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": MACOS}
    done = subprocess.run(
        command, input=requirements.encode(), cwd=ROOT, env=environment, stdout=subprocess.DEVNULL
    )
    return done.returncode == 0


def main(flags):
    written = resolve(
        "\n".join(wanted()),
        f"--output-file={LOCK}",
        "--universal",
        f"--python-version={SUPPORTED[0]}",
        "--no-annotate",
        "--custom-compile-command=make lock",
        *flags,
    )
    if not written:
        sys.exit("The requirements could not be resolved.")
    pins = (ROOT / LOCK).read_text("utf-8")
    # The resolution has just cached every list of files, so these need no network.
    for python, platform in itertools.product(SUPPORTED, PLATFORMS):
        target = f"--python-version={python}", f"--python-platform={platform}"
        if not resolve(pins, "--only-binary=:all:", "--no-deps", "--offline", *target):
            sys.exit(
                f"A pin has no wheel for Python {python} on {platform}."
                " Bound that package in tools/lock.py, and lock again."
            )
    print(f"Every pin has wheels for Python {', '.join(SUPPORTED)} on {len(PLATFORMS)} platforms.")


if __name__ == "__main__":
    main(sys.argv[1:])
