"""The names of populations, for titles and reports."""

from collections.abc import Mapping, Sequence

from bayesfrail.data.ranges import listing

SEXES = {"male": "males", "female": "females", "total": "both sexes"}


def joint_label(labels: Mapping[str, str]) -> str:
    """Name a set of populations: what their labels share, then their own names."""
    pieces = [label.split(", ") for label in labels.values()]
    shared = [piece for piece in pieces[0] if all(piece in other for other in pieces)]
    if set(shared) <= set(SEXES.values()):
        return ", ".join([listing(labels), *shared])
    return f"{', '.join(shared)}: {listing(labels)}"


def part_label(
    label: str, sex: str | None, populations: Sequence[str], names: Sequence[str]
) -> tuple[str, str | None]:
    """Return the label and the sex of some of the `populations`."""
    sexes = {name.split()[-1] if name.strip() else "" for name in names}
    sex = sex or (sexes.pop() if len(sexes) == 1 and sexes <= set(SEXES) else None)
    everyone = listing(populations)
    if everyone in label:
        return listing(names).join(label.rsplit(everyone, 1)), sex
    return f"{label}: {listing(names)}", sex
