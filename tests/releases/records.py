"""Read and write what was recorded of each release, and compare it with the present."""

import json
from pathlib import Path

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("[0-9]*/names.json"))


def write(path, entries):
    """Write a dictionary as JSON with one entry on each line."""
    lines = (f"{json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def losses(then, now, where=""):
    """Return a line for each thing in `then` that `now` lacks or has changed. Additions pass.

    The exception is a list called "required", which may shrink but not grow.
    """
    if isinstance(then, dict) and isinstance(now, dict):
        found = []
        for key, value in then.items():
            place = f"{where} / {key}" if where else key
            if key not in now:
                found.append(f"{place} is gone")
            elif key == "required":
                found += [f"{where} now requires {name}" for name in now[key] if name not in value]
            else:
                found += losses(value, now[key], place)
        return found
    if isinstance(then, list) and isinstance(now, list | tuple) and len(then) == len(now):
        return [line for pair in zip(then, now, strict=True) for line in losses(*pair, where)]
    return [] if then == now else [f"{where} was {then!r} and is {now!r}"]


def assert_kept(then, now):
    lost = losses(then, now)
    assert not lost, "A promise of the release is broken:\n" + "\n".join(lost)
