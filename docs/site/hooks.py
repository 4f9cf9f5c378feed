"""What MkDocs needs beyond docs/: the README, the notebooks, the API's pages and the formulas."""

import html
import inspect
import re
import runpy
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

import bayesfrail as bf

ROOT = Path(__file__).parents[2]
# The reference shows what the tests of releases hold fixed, and nothing else.
PROMISED = dict(runpy.run_path(str(ROOT / "tests/releases/names.py"))["public_names"]())
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_files(files: Files, config: Any) -> Files:
    """Add the README as the first page, the files that pages link to, and the API's pages."""
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    readme = readme.replace("](LICENSE)", "](LICENSE.txt)")
    files.append(File.generated(config, "index.md", content=readme))
    files.append(File.generated(config, "LICENSE.txt", abs_src_path=str(ROOT / "LICENSE")))
    for path in ROOT.glob("notebooks/*.ipynb"):
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))
    for title, names in _api_sections():
        text = "\n".join([f"# {title}\n", *(entry for name in names for entry in _entries(name))])
        page = f"api/{title.lower().replace(' ', '-')}.md"
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point links to notebooks at the site's copies, and link each name in the API's list."""
    if page.file.src_uri == "api.md":
        preface, heading, names = markdown.partition("\n## ")
        markdown = preface + heading + re.sub(r"`(\w+)`", r"[`\1`][bayesfrail.\1]", names)
    return markdown.replace("../notebooks/", "notebooks/")


def on_page_content(content: str, **_: Any) -> str:
    """Turn formulas into MathML, which browsers draw with no script."""

    def mathml(found: re.Match[str]) -> str:
        tag, display = found[1], "block" if found[1] == "div" else "inline"
        return f'<{tag} class="formula">{convert(html.unescape(found[2]), display=display)}</{tag}>'

    return FORMULA.sub(mathml, content)


def _api_sections() -> Iterator[tuple[str, list[str]]]:
    for section in (ROOT / "docs/api.md").read_text("utf-8").split("\n## ")[1:]:
        yield section.partition("\n")[0], re.findall(r"`(\w+)`", section)


def _entries(name: str) -> Iterator[str]:
    """Yield mkdocstrings' instructions for a public name, and for the names of a module."""
    value = reduce(getattr, name.split("."), bf)
    members = _own_members(name, value) if inspect.isclass(value) else []
    constructed = str(PROMISED.get(name, False)).lower()
    yield (
        f"::: bayesfrail.{name}\n    options:\n      members: {members}\n"
        f"      merge_init_into_class: {constructed}\n"
    )
    if inspect.ismodule(value):
        for inner in value.__all__:
            yield from _entries(f"{name}.{inner}")


def _own_members(name: str, cls: type) -> list[str]:
    """Return the promised members of a class, less those that a public base class shows."""
    public = [*(getattr(bf, other) for other in bf.__all__), bf.priors.Prior]
    bases = [base for base in cls.__mro__[1:] if base in public]
    members = (other.removeprefix(f"{name}.") for other in PROMISED if other.startswith(f"{name}."))
    return [member for member in members if not any(hasattr(base, member) for base in bases)]
