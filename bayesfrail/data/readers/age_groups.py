"""From the ages or years that a table has to one run of bands, without gaps or overlaps."""

import numpy as np
import pandas as pd

from bayesfrail.data.ranges import listing, spans
from bayesfrail.data.readers.ages_and_years import ABOVE, OPEN
from bayesfrail.data.readers.inputs import Inputs
from bayesfrail.data.readers.number_formats import State
from bayesfrail.errors import DataError


def open_group(records: pd.DataFrame, found: Inputs, name: str) -> pd.DataFrame:
    """Keep an open group only if it is above every other age."""
    is_open = records["last_age"] == OPEN
    if not is_open.any():
        return records
    known = records["state"] != State.MISSING
    if (records["age"] == ABOVE).any():
        records = _place_above(records, known & ~is_open, found, name)
        return open_group(records, found, name)
    closed = records["last_age"][~is_open & known]
    top = max(records["age"][is_open & (known | ~(is_open & known).any())].max(), closed.max() + 1)
    lower = is_open & (records["age"] != top)
    if (lower & known).any():
        groups = listing(f"{age}+" for age in np.unique(records["age"][lower & known]))
        found.notes.append(
            f"{name}: left out the open group {groups} in {spans(records['year'][lower & known])}, "
            "since the table has single ages there."
        )
    if not (is_open & ~lower).any():
        return records[~lower]
    return records[~lower & (is_open | (records["age"] < top))]


def _place_above(
    records: pd.DataFrame, closed: pd.Series, found: Inputs, name: str
) -> pd.DataFrame:
    """Start an open group without a number, such as Y_OPEN, where its year's other ages end."""
    oldest = records[closed].sort_values("last_age").groupby("year").last()
    above = records[records["age"] == ABOVE]
    first = above["year"].map(oldest["last_age"] + 1)
    # A download of some ages only may have left out those between.
    apart = (first <= 95) & (above["value"] < 0.3 * above["year"].map(oldest["value"]))
    if apart.mean() > 0.5:
        found.notes.append(f"{name}: left out the open group, too small to follow the other ages.")
    above = above[first.notna() & (apart.mean() <= 0.5)]
    above = above.assign(age=first[above.index].astype(np.int16))
    return pd.concat([records[records["age"] != ABOVE], above])


def tile(
    records: pd.DataFrame, axis: str, found: Inputs, name: str
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the records of the finest bands, and the edges of those: each start, then the end."""
    end = f"last_{axis}"
    records = _ends_not_included(records, axis, found, name)
    if axis == "age":
        records = _labelled_by_first_age(records, found, name)
    labels = records.groupby([axis, end])["inside"].any()
    bands = {
        band for band, inside in labels.items() if inside or band[0] == band[1] or band[1] == OPEN
    } or set(labels.index)
    for band in sorted(
        (b for b in bands if b[0] < b[1] < OPEN or OPEN < b[0] < b[1]), key=lambda b: b[0] - b[1]
    ):
        parts = {b for b in bands if band[0] <= b[0] and b[1] <= band[1] and b != band}
        covered = {value for first, last in parts for value in range(first, last + 1)}
        if band in bands:  # A subtotal goes, and so do parts that leave some of a band out.
            bands -= {band} if len(covered) == band[1] - band[0] + 1 else parts
    kept = (
        pd.MultiIndex.from_frame(records[[axis, end]]).isin(bands)
        if len(bands) < len(labels)
        else None
    )
    if kept is not None:
        others = records[~kept].drop_duplicates([axis, end]).to_dict("records")
        written = (found.tables[one["table"]].written(one, axis) for one in others)
        found.notes.append(f"{name}: left out the grouped {axis}s {listing(written, 4)}.")
        records = records[kept]
    if not bands:
        raise DataError(f"{name} has an open group only, with no first age. Add the other ages.")
    edges: list[int] = []
    ordered = sorted(bands)
    for before, (first, last) in zip([None, *ordered], ordered, strict=False):
        if before and first <= before[1]:
            raise DataError(
                f"{name}: the {axis}s {before[0]}-{before[1]} and {first}-{last} overlap. Keep "
                "one set of bands, in which nobody is counted twice."
            )
        if before:  # What is missing among single years is single, and among bands a band.
            single = before[0] == before[1] and (first == last or last == OPEN)
            edges += range(before[1] + 1, first)[: None if single else 1]
        edges.append(first)
    return records, np.array([*edges, ordered[-1][1] + 1])


def _ends_not_included(records: pd.DataFrame, axis: str, found: Inputs, name: str) -> pd.DataFrame:
    """Read 0-5, 5-10 as 0-4, 5-9."""
    first, last = records[axis], records[f"last_{axis}"]
    wide = (last > first) & (last != OPEN)
    starts, ends = set(first[wide | (last == OPEN)]), set(last[wide])
    if not ends or len(starts & ends) < max(len(ends) - 1, 1):
        return records
    if axis == "year" and (last - first)[wide].max() < 3:
        raise DataError(
            f"{name}: its years, such as {first[wide].min()}-{last[wide].min()}, overlap or run "
            "across two calendar years. Give calendar years, or label each with one year."
        )
    found.notes.append(f"{name}: each band of {axis}s was taken to end where the next one starts.")
    return records.assign(**{f"last_{axis}": last - wide})


def has_steps(labels: np.ndarray) -> bool:
    """Whether single labels go up in regular steps, as 60, 65, 70 do."""
    steps = np.diff(labels)
    twice = (steps[1:] == steps[:-1]) & (steps[1:] > 1)
    regular = np.any(twice & (steps[1:] >= 4)) or np.any(twice[1:] & twice[:-1])
    return bool(regular or (steps.size and steps.min() > 1))


def _labelled_by_first_age(records: pd.DataFrame, found: Inputs, name: str) -> pd.DataFrame:
    """Read the ages 0, 1, 5, 10 as the bands 0, 1-4, 5-9."""
    is_open = records["last_age"] == OPEN
    labels = np.unique(records["age"])
    wanted = np.unique(records["age"][records["inside"]])
    if (records["last_age"] > records["age"])[~is_open].any() or not has_steps(labels):
        return records
    if len(labels) < 3 or np.any(labels[labels >= 5][1:] % 5 > 0):
        if not has_steps(wanted):
            return records
        shown = listing(wanted[np.argmax(np.diff(wanted) > 1) :][:5])
        raise DataError(
            f"{name}: ages go {shown}, so each seems to be an age band. Write each band like "
            "60-64. If the ages between are just missing, add their rows with NA."
        )
    top = OPEN if is_open.any() or labels[-1] >= 75 else 2 * labels[-1] - labels[-2] - 1
    ends = np.append(labels[1:] - 1, top).astype(np.int16)
    found.doubt(
        f"{name}: ages go {listing(labels[:4])} and so on, and each was read as the start of a "
        f"band, the last being {labels[-1]}{'+' if top == OPEN else f'-{top}'}."
    )
    return records.assign(last_age=ends[np.searchsorted(labels, records["age"])])
