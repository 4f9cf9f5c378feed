"""How mortality data is named, and shown in a terminal or a notebook."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from bayesfrail.data.ranges import listing, spans

if TYPE_CHECKING:
    from bayesfrail.data.mortality_data import MortalityData

SEXES = {"male": "males", "female": "females", "total": "both sexes"}


def joint_label(labels: Mapping[str, str]) -> str:
    """Name a set of populations: what their labels share, then their own names."""
    pieces = [label.split(", ") for label in labels.values()]
    shared = [piece for piece in pieces[0] if all(piece in other for other in pieces)]
    if set(shared) <= set(SEXES.values()):
        return ", ".join([listing(labels), *shared])
    return f"{', '.join(shared)}: {listing(labels)}"


def part_label(data: "MortalityData", names: Sequence[str]) -> tuple[str, str | None]:
    """Return the label and the sex of some of the populations of `data`."""
    sexes = {name.split()[-1] if name.strip() else "" for name in names}
    sex = data.sex or (sexes.pop() if len(sexes) == 1 and sexes <= set(SEXES) else None)
    everyone = listing(data.populations)
    if everyone in data.label:
        return listing(names).join(data.label.rsplit(everyone, 1)), sex
    return f"{data.label}: {listing(names)}", sex


def facts(data: "MortalityData") -> list[tuple[str, str]]:
    """Return headings and what the data holds under each."""
    observed = data.observed.values
    deaths, exposure = data.deaths.values[observed], data.exposure.values[observed]
    cells = f"{observed.size:,}"
    if not observed.all():
        cells += f", of which {np.sum(~observed):,} missing or without exposure"
    if np.any(deaths == 0):
        cells += f"; {np.sum(deaths == 0):,} with zero deaths"
    rows = [
        ("Populations", listing(data.populations)),
        ("Years", spans(data.years)),
        ("Ages", spans(data.ages) + ("" if data.open_age is None else "+")),
        ("Cells", cells),
        ("Deaths", f"{deaths.sum():,.0f}" + (" (simulated)" if data.simulated else "")),
        ("Exposure", f"{exposure.sum():,.0f} person-years"),
        ("Files", listing(source.name for source in data.sources)),
        *(("Note", note) for note in data.notes),
    ]
    return [(heading, text) for heading, text in rows if text]


def as_text(data: "MortalityData") -> str:
    """Return the facts as aligned lines."""
    lines = (f"  {heading:<12}{text}" for heading, text in facts(data))
    return "\n".join([f"MortalityData: {data.label}", *lines])


def as_html(data: "MortalityData") -> str:
    """Return the facts as a table, with the user's text escaped."""
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{heading}</th><td {left}>{escape(text)}</td></tr>"
        for heading, text in facts(data)
    )
    # The two classes stop MathJax from reading dollar signs in a label as mathematics.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<caption {left}><b>{escape(data.label)}</b></caption>{rows}</table>"
    )
