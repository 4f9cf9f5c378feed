import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import bayesfrail as bf

ROOT = Path(__file__).parents[1]


def test_the_api_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "make_api.py"))["page"]()
    assert page == (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), "run docs/make_api.py"
    assert "|  |" not in page, "a public name has no docstring"


def test_no_public_name_imports_pymc_or_hides_another():
    script = (
        "import sys, bayesfrail; from bayesfrail import *;"
        "assert not {'pymc', 'pytensor', 'arviz', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert len(set(bf.__all__)) == len(bf.__all__)
    assert not set(bf.__all__) & {path.stem for path in Path(bf.__file__).parent.iterdir()}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links_lead_to_files_and_headings(page):
    for file, heading in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert heading in {re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles}
