"""What MkDocs needs beyond docs/: the README, the notebooks, the API, the flags and formulas."""

import html
import inspect
import json
import re
import runpy
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from typer.main import get_command

import bayesfrail as bf
from bayesfrail.cli.app import app

ROOT = Path(__file__).parents[2]
# The reference shows what the tests of releases hold fixed, and nothing else.
PROMISED = dict(runpy.run_path(str(ROOT / "tests/releases/names.py"))["public_names"]())
PUBLIC = [*(getattr(bf, name) for name in bf.__all__), bf.priors.Prior]
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_files(files: Files, config: Any) -> Files:
    """Add the README as the first page, the files that pages link to, the API and the flags."""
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
    files.append(File.generated(config, "flags.md", content="\n".join(_flags())))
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


def _flags() -> Iterator[str]:
    """Yield the lines of a page with each command's help."""
    yield "# Flags\n\nThis is what `bayesfrail COMMAND --help` shows."
    for name, command in get_command(app).commands.items():
        yield f"\n## {name}\n\n{inspect.cleandoc(command.help)}\n"
        for flag in (flag for flag in command.params if not getattr(flag, "hidden", False)):
            words = [*(word for word in flag.opts if word.startswith("-")), flag.metavar]
            default = f" Default: {flag.default}." if flag.default and flag.show_default else ""
            label = " ".join(filter(None, words)) or flag.name.upper()
            yield f"- `{label}`: {html.escape(flag.help or '', quote=False)}{default}"


def _api_sections() -> Iterator[tuple[str, list[str]]]:
    for section in (ROOT / "docs/api.md").read_text("utf-8").split("\n## ")[1:]:
        yield section.partition("\n")[0], re.findall(r"`(\w+)`", section)


def _entries(name: str) -> Iterator[str]:
    """Yield mkdocstrings' instructions for a public name, and for the names of a module."""
    value = reduce(getattr, name.split("."), bf)
    options = {"members": []}
    if inspect.isclass(value):
        bases = [base for base in value.__mro__[1:] if base in PUBLIC]
        options = {
            "members": _own_members(name, value, bases),
            "merge_init_into_class": PROMISED[name],
            "show_bases": set(value.__bases__) <= set(bases),
        }
    yield f"::: bayesfrail.{name}\n    options: {json.dumps(options)}\n"
    if inspect.ismodule(value):
        for inner in value.__all__:
            yield from _entries(f"{name}.{inner}")


def _own_members(name: str, cls: type, bases: list[type]) -> list[str]:
    """Return the promised members of a class that neither its docstring nor a base class shows."""
    promised = (
        other.partition(f"{name}.")[2] for other in PROMISED if other.startswith(f"{name}.")
    )
    shown = {*getattr(cls, "__dataclass_fields__", ()), *(m for base in bases for m in dir(base))}
    return [member for member in promised if member not in shown]
