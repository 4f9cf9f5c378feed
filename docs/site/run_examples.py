"""Run the code of the tutorial, the guides and the page on frailty, as a reader would.

    python docs/site/run_examples.py [--update] [PAGE ...]

Each page runs in an empty folder that holds only the data files that its code names. They are
sought in the folder `BAYESFRAIL_HMD`, which also stands for `hmd`, and in `files` and `tables`
beside it. With `--update`, the pages get the new results:

- A block titled "Output" takes what the code before it printed. After a comment such as
  `<!-- shows: FIRST ... LAST -->`, it takes the lines from the one text to the other.
- An image takes the figure that the code before it drew, or else the PNG file that it wrote.
"""

import argparse
import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import time
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parents[1]
PAGES = [DOCS / "tutorial.md", *sorted(DOCS.glob("guides/*.md")), DOCS / "frailty.md"]
OUTPUT = 'text title="Output"'
PARTS = re.compile(
    r"^```(?P<kind>[^\n]+)\n(?P<body>.*?)^```$|^!\[[^\]]*\]\((?P<image>[^)]+)\)"
    r"|^<!-- shows: (?P<first>[^\n]+) \.\.\. (?P<last>[^\n]+) -->",
    re.M | re.S,
)
WIDTH = 100


def supply_data(code: str, hmd: Path, folder: Path) -> None:
    """Copy into the folder the data files that the code names."""
    words = set(re.findall(r"[\w.-]+", code))
    if "hmd" in words:
        shutil.copytree(hmd, folder / "hmd")
    for source in (hmd, hmd.parent / "files", hmd.parent / "tables"):
        for file in source.rglob("*.*"):
            if file.name in words:
                shutil.copy(file, folder)


def run_python(code: str, names: dict[str, Any]) -> str:
    """Run a block of Python, and return what it printed, warnings included."""
    printed = io.StringIO()

    def show(message: Warning | str, category: type[Warning], *_: object) -> None:
        print(f"{category.__name__}: {message}", file=printed)

    with contextlib.redirect_stdout(printed), warnings.catch_warnings():
        warnings.showwarning = show
        exec(code, names)
    return printed.getvalue()


def run_commands(code: str) -> str:
    """Run the `bayesfrail` commands of a shell block, and return what they printed."""
    printed = ""
    for line in code.replace("\\\n", " ").splitlines():
        if line.startswith("bayesfrail "):
            command = [sys.executable, "-m", *shlex.split(line, comments=True)]
            done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
            if done.returncode:
                sys.exit(f"{line}\nended with status {done.returncode}:\n{done.stderr}")
            printed += done.stdout
    return printed


def excerpt(printed: str, first: str, last: str) -> str:
    """Return the lines from the one that holds `first` to the next that holds `last`."""
    found = re.search(rf"^.*{re.escape(first)}(?s:.*?){re.escape(last)}.*", printed, re.M)
    if not found:
        sys.exit(f"The output lacks {first!r} followed by {last!r}:\n{printed}")
    return found[0] + "\n..."


def as_output(printed: str) -> str:
    """Return a block of output, with its long lines wrapped."""
    lines = (
        textwrap.fill(line.rstrip(), WIDTH, subsequent_indent="    ")
        for line in printed.strip("\n").splitlines()
    )
    return "\n".join([f"```{OUTPUT}", *lines, "```"])


def take_picture() -> Image.Image:
    """Return the figure that was just drawn, or else the PNG file that was written last."""
    if plt.get_fignums():
        plt.savefig("figure.png", dpi=110, bbox_inches="tight")
        plt.close("all")
    newest = max(Path().rglob("*.png"), key=lambda file: file.stat().st_mtime)
    picture = Image.open(newest).convert("RGB").quantize(128)
    newest.unlink()
    return picture


def run_page(page: Path, hmd: Path, update: bool) -> None:
    """Run a page's blocks in order, in a folder of their own."""
    text, names, printed = page.read_text("utf-8"), {"__name__": "__main__"}, ""

    def visit(part: re.Match[str]) -> str:
        nonlocal printed
        if part["kind"] == "python":
            printed = run_python(part["body"], names)
        elif part["kind"] == "sh":
            printed = run_commands(part["body"])
        elif part["first"]:
            printed = excerpt(printed, part["first"], part["last"])
        elif part["kind"] == OUTPUT:
            if not printed:
                sys.exit(f"{page.name} shows output for code that printed nothing.")
            return as_output(printed)
        elif part["image"]:
            picture = take_picture()
            if update:
                picture.save(page.parent / part["image"], optimize=True)
        return part[0]

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        code = "".join(p["body"] for p in PARTS.finditer(text) if p["kind"] in ("python", "sh"))
        supply_data(code, hmd, Path(folder))
        fresh = PARTS.sub(visit, text)
    if update:
        page.write_text(fresh, "utf-8")


def main() -> None:
    """Run the pages that were named, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES)
    parser.add_argument("--update", action="store_true", help="write the results into the pages")
    arguments = parser.parse_args()
    if not (hmd := os.environ.get("BAYESFRAIL_HMD")):
        sys.exit("Set BAYESFRAIL_HMD to the folder of HMD files; see docs/contributing.md.")
    plt.switch_backend("agg")
    for page in arguments.pages:
        start = time.perf_counter()
        run_page(page.resolve(), Path(hmd).resolve(), arguments.update)
        print(f"{page.name}: ran in {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
