"""Who died, from the words and codes that member files use."""

from collections.abc import Sequence

import numpy as np

from bayesfrail.data.readers.named_columns import NamedColumns
from bayesfrail.data.readers.vocabulary import key, text
from bayesfrail.errors import DataError

_ROLES = ("died", "alive", "status")
_YES, _NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}
_DEAD = "d dead death died deceased dth tot verstorben decede deces overleden dod fallecido"
_LIVING = """a c l w alive living live active inforce censored censor survived survivor other
    pensioner inpayment current retired retirement deferred dependant dependent spouse widow widower
    left leaver exit exited withdrawn withdrawal lapse lapsed surrender surrendered transfer
    transferred transferout transferredout commuted commutation expired expiry ceased suspended
    terminated emigrated endofstudy lebend vivant levend"""


def read_status(table: NamedColumns, dead: str | Sequence[str] | None) -> np.ndarray | None:
    """Say which rows ended in death; None if the table has no status.

    A column that is surely about death comes before one called "status", which may then be the
    kind of membership, and is left to group by.
    """
    for role in _ROLES:
        if role in table and "death" not in table and table.has_dates(role):
            table.places["death"] = table.places.pop(role)
    roles = sorted((r for r in _ROLES if r in table), key=lambda r: r not in table.columns.named)
    if not roles:
        return None
    role = roles[0]
    for other in roles[1:]:
        del table.places[other]
    labels = table.labels(role)
    words = [key(label) for label in labels.categories]
    if dead is not None:
        given = [dead] if np.ndim(dead) == 0 else dead
        wanted = {text(word).casefold() for word in given}
        died = np.array([label.casefold() in wanted for label in labels.categories])
        if not died.any():
            raise DataError(f"No status in {table.name} is among {sorted(wanted)}. Check dead=.")
        return died[labels.codes]
    yes, no = (_NO, _YES) if role == "alive" else (_YES, _NO)
    died = np.array([word in yes or word in _DEAD.split() for word in words])
    living = np.array([word in no or word in _LIVING.split() for word in words])
    # A blank means survival only where nothing else does. Beside "alive" it may be an omission.
    if role != "alive" and not (living & np.isin(words, [*no, "a", "alive"])).any():
        living |= np.array([label == "" for label in labels.categories])
    flag = table.columns.flag_for("dead", "WORD")
    reason = f"is not known to mean death or survival. List what means death with dead= ({flag})."
    table.refuse(~(died | living)[labels.codes], reason, role)
    if "d" in words:
        table.notes.append(f"{table.name}: the status D was read as dead, not as deferred.")
    return died[labels.codes]
