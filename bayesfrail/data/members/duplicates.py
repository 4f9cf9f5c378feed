"""Rows that repeat a life, whose exposure and death would be counted twice."""

import numpy as np
import pandas as pd

from bayesfrail.data.members.exposure import INSTANT
from bayesfrail.data.members.spells import rows_of
from bayesfrail.data.ranges import count, listing
from bayesfrail.data.readers.named_columns import NamedColumns
from bayesfrail.errors import DataError

CHOICES = ("refuse", "keep", "drop", "merge")


def codes(table: NamedColumns, column: str) -> np.ndarray:
    """Number a column's distinct cells from 0, without making a Python string of each."""
    cells = table.cells(column).compact()
    return pd.factorize(cells.texts.dictionary_encode().indices.to_numpy()[cells.codes])[0]


def resolve(
    table: NamedColumns, spells: pd.DataFrame, choice: str, doubts: list[str]
) -> pd.DataFrame:
    """Return `spells` with repeated lives dealt with as `choice` says, and name their rows.

    With an identifier, a life may have several spells if they follow one another. Without one,
    equal rows may be different people, so they are kept unless the choice is "drop".
    """
    flag = table.columns.flag_for("duplicates", "CHOICE")
    if choice == "merge" and "id" not in table:
        how = table.columns.how_to_name("id")
        raise DataError(
            f"Merging needs a column of identifiers in {table.name}: add 'id', or {how}."
        )
    if choice == "drop" or "id" not in table:
        columns = [*table.places, *table.unused]
        copy = pd.DataFrame({name: codes(table, name) for name in columns}).duplicated().to_numpy()
        where = f"{table.name}, {rows_of(table, copy)}" if copy.any() else ""
        if where and choice == "drop":
            doubts.append(f"{where}: dropped, as exact copies of earlier rows.")
            spells = spells[~copy]
        elif where:
            (table.notes if choice == "keep" else doubts).append(
                f"{where}: duplicates of earlier rows, kept since no identifier shows whether they "
                f"are the same lives. If they are, give duplicates='drop' ({flag})."
            )
    if "id" not in table:
        return spells
    life = np.where(table.cells("id").filled, codes(table, "id"), -1 - np.arange(len(table)))
    if choice == "merge":
        spells = _merged(table, spells, life[spells.index], doubts)
    earlier, later = _clashes(spells, life[spells.index])
    if not len(later):
        return spells
    pairs = (f"{a} and {b}" for a, b in zip(table.rows[earlier], table.rows[later], strict=True))
    found = (
        f"{table.name} has duplicates: the same identifier at the same time, or after its death, "
        f"in rows {listing(pairs, 10)}."
    )
    if choice != "keep":
        raise DataError(
            f"{found} Correct them, or give duplicates= ({flag}): 'drop' for exact copies, 'merge' "
            "for several pensions of one life that end together, or 'keep' for different lives."
        )
    doubts.append(f"{found} They were kept, as different lives.")
    return spells


def _clashes(spells: pd.DataFrame, life: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of records of one life in which the later starts before the earlier ends."""
    birth = spells["birth"].to_numpy() if "birth" in spells else 0.0
    start = birth + spells["entry"].to_numpy()
    stop = np.where(spells["death"].isna(), birth + spells["exit"].to_numpy(), np.inf)
    order = np.lexsort((stop, start, life))
    first, second = order[:-1], order[1:]
    clash = (life[first] == life[second]) & (start[second] < stop[first] - INSTANT)
    pairs = np.sort(spells.index.to_numpy()[np.stack([first[clash], second[clash]])], axis=0)
    earlier, later = pairs[:, np.argsort(pairs[0])]
    return earlier, later


def _merged(
    table: NamedColumns, spells: pd.DataFrame, life: np.ndarray, doubts: list[str]
) -> pd.DataFrame:
    """Join the rows of a life that end together: the first entry, and the sum of the amounts."""
    ends = [spells[name] for name in ("birth", "exit") if name in spells]
    together = spells.groupby([life, spells["death"].isna(), *ends], sort=False)
    spells = spells.assign(entry=together["entry"].transform("min"))
    if "amount" in spells:
        spells["amount"] = together["amount"].transform("sum")
    extra = together.cumcount().to_numpy() > 0
    if extra.any():
        doubts.append(
            f"{table.name}: merged {count(int(extra.sum()), 'row')} into an earlier row of the "
            f"same life, adding any amounts ({rows_of(table, spells.index[extra].to_numpy())})."
        )
    return spells[~extra]
