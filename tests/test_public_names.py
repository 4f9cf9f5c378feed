import inspect
import re
import runpy
import subprocess
import sys
from functools import cached_property, reduce
from pathlib import Path
from types import FunctionType, MethodType

import pytest

import bayesfrail as bf

ROOT = Path(__file__).parents[1]


def test_the_manual_lists_every_public_name_once():
    listed = (ROOT / "docs" / "api.md").read_text("utf-8").partition("\n## ")[2]
    assert sorted(re.findall(r"`(\w+)`", listed)) == sorted(bf.__all__), "update docs/api.md"


def test_every_public_name_and_method_has_a_docstring():
    for name, _ in runpy.run_path(str(ROOT / "tests/releases/names.py"))["public_names"]():
        value = reduce(lambda owner, part: getattr(owner, part, None), name.split("."), bf)
        if isinstance(value, type | FunctionType | MethodType | property | cached_property):
            assert inspect.getdoc(value), name


def test_no_public_name_imports_pymc_or_hides_another():
    script = (
        "import sys, bayesfrail; from bayesfrail import *;"
        "assert not {'pymc', 'pytensor', 'arviz', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert len(set(bf.__all__)) == len(bf.__all__)
    assert not set(bf.__all__) & {path.stem for path in Path(bf.__file__).parent.iterdir()}


@pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_links_lead_to_files_and_headings(page):
    for file, heading in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert heading in {re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles}
