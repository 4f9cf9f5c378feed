"""The commands of a release still write its files, with its columns, sheets and keys."""

import pytest

from . import outputs
from .records import RELEASES, assert_kept, read

MARKS = {"validate": pytest.mark.compiles, "calibrate": pytest.mark.compiles}
COMMANDS = [
    pytest.param(release, name, id=f"{release.name}-{name}", marks=MARKS.get(name, ()))
    for release in RELEASES
    for name in read(release / "outputs.json")
]


@pytest.mark.parametrize(("release", "name"), COMMANDS)
def test_a_command_writes_what_it_did(release, name, tmp_path, request):
    then = read(release / "outputs.json")[name]
    more = [request.getfixturevalue("hmd_dir")] if name == "reproduce" else []
    assert_kept(then["files"], outputs.written(then["line"], release, tmp_path, *more))


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_extras_and_summaries_keep_their_keys(release):
    assert_kept(read(release / "keys.json"), outputs.in_python(release))
