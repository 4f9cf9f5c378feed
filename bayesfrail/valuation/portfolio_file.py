"""The columns of a portfolio's file, and what in it could make a value wrong."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from bayesfrail.data.readers import headings, number_formats, vocabulary
from bayesfrail.data.readers.named_columns import NamedColumns, read_columns
from bayesfrail.data.readers.sheet import Cells
from bayesfrail.errors import DataError
from bayesfrail.simulate.closure import OLDEST_AGE
from bayesfrail.valuation.interest import HIGHEST_RATE, LOWEST_RATE

_BORN = "DOB, date of birth, born, birthday, geburtsdatum, date de naissance, geboortedatum"


def _of_spouse(words: str) -> str:
    people = ("spouse", "spouses", "partner", "partners", "dependant", "dependent", "survivor")
    return ", ".join(f"{person} {word}" for person in people for word in words.split(", "))


ROLES = {
    "age": "current age, attained age, member age, age last birthday, age at valuation, "
    "age at valuation date, alter, edad, leeftijd",
    "amount": "pension, annual pension, yearly pension, pension pa, pension per year, "
    "pension per annum, pension amount, annual amount, yearly amount, amount pa, annuity, "
    "annual annuity, annual benefit, jahresrente",
    "count": "lives, no of lives, number of lives, members, no of members, number of members, "
    "headcount, anzahl",
    "start_age": "NRA, NPA, retirement age, normal retirement age, pension age, "
    "normal pension age, vesting age, commencement age, rentenalter",
    "sex": "gender, sexe, sexo, geschlecht, geslacht",
    "population": "",
    "birth_date": _BORN,
    "escalation": "escalation rate, increase, increase rate, pension increase, indexation, COLA",
    "guarantee": "guarantee period, guarantee years, guaranteed years, remaining guarantee, "
    "guarantee remaining, guarantee left, years certain, certain period",
    "spouse_age": _of_spouse("age"),
    "spouse_birth_date": _of_spouse(f"birth date, {_BORN}"),
    "spouse_sex": _of_spouse("sex, gender"),
    "spouse_amount": _of_spouse("amount, pension, annual pension"),
    "spouse_share": _of_spouse("share, fraction, proportion, percent, percentage, pct")
    + ", reversion, reversionary share, reversionary percentage",
    "member_share": "",
}
"""The other headers that mean each role."""

_LONGEST_GUARANTEE = 40
_MOST_GROUPS = 50
_WIDOW = "follows a pension of 0. Give a widow or widower a row of their own."
_NOT_YEARLY = r"month|mensu|monat|maand|week|quarter|fortnight|\bp ?[mw]\b|\bpcm\b|\bmth"
_OTHER_AGE = r"retire|entry|join|start|commence|death|exit|leav|spouse|partner|month|next|issue"
_NAMES = re.compile(
    r"\b(id|ref|reference|key|code|nino|ssn|(sur|fore|first|last)?name|initials|postcode|zip|phone"
    r"|address|e ?mail|notes?|comments?|remarks?)$|^(policy|member|contract|record|row|serial)"
    r"( no| nr| num| number)?$"
)
_TERMS = re.compile(
    r"\b(age|sex|gender|status|lives|start|defer|retire|escalat|increas|index|inflat|revalu|spouse"
    r"|partner|widow|revers|joint|guarant|term\b|frequen|currenc|birth|dob\b|death|dead|deceas)"
)
_BENEFITS = (
    r"^(m|f|w|y|n|yes|no|true|false|(fe)?males?|(wo)?m[ae]n|rpi|cpi|lpi|level|fixed)$|\b(defer"
    r"|active|preserved|dead|died|deceased|suspended|spouse|widow|orphan|joint|temporary|guarantee"
    r"|escalat|index|monthly|weekly|quarterly)"
)


def read_portfolio(source: Any, groups: Sequence[str] = (), **options: Any) -> NamedColumns:
    """Find the table, and refuse it if it says more than a valuation would heed."""
    table = _find(source, options)
    kept = set(map(vocabulary.key, groups))
    table.unused[:] = [name for name in table.unused if vocabulary.key(name) not in kept]
    table.check_unused(_could_change_value)
    for role in ("amount", "spouse_amount"):
        if role in table:
            _check_amounts(table, role)
    header = table.headers.get("age", "")
    if "age" not in table.columns.named and re.search(_OTHER_AGE, header.lower()):
        raise DataError(
            f"{table.name}: {header!r} does not seem to be the age in years on the valuation "
            f"date. Give that age, or if it is, {table.columns.how_to_name('age')}."
        )
    if "population" in table and "sex" in table:
        raise DataError(
            f"{table.name} has both 'population' and 'sex'. Leave out the one that does not apply "
            f"with ignore= ({table.columns.flag_for('ignore', 'HEADER')})."
        )
    if "start_age" not in table and re.search(r"\bdeferred", _captions(table).lower()):
        table.doubt(
            f"{table.name} speaks of deferred members but has no column start_age, so every "
            "pension is valued as in payment."
        )
    return table


def _find(source: Any, options: dict[str, Any]) -> NamedColumns:
    """Return the table with amounts and ages, or else that with amounts and dates of birth."""
    roles = {role: others.split(", ") for role, others in ROLES.items()}
    options = {"flag": "--portfolio-option", "private": True, **options}
    try:
        return read_columns(source, roles, ("age", "amount"), **options)
    except DataError as error:
        if "no column 'age'" not in str(error):
            raise
        without_age = error
    if hasattr(source, "seek"):
        source.seek(0)
    try:
        return read_columns(source, roles, ("birth_date", "amount"), **options)
    except DataError as error:
        if "no column 'birth_date'" not in str(error):
            raise
        raise DataError(f"{without_age} A column birth_date will also do.") from None


def members_in(table: NamedColumns, date_order: str | None) -> pd.DataFrame:
    """Return the columns of `Portfolio.members` that the table has."""
    each = table.numbers("amount")
    count = table.numbers("count") if "count" in table else 1.0
    if not 0 < (total := (each * count).sum()) < np.inf:
        raise DataError(f"The amounts in {table.name} add up to {total:g}. Check them.")
    group = next((role for role in ("population", "sex") if role in table), None)
    members: dict[str, Any] = _ages(table, "", date_order) | {
        "amount": each * count,
        "count": count,
    }
    members["population"] = np.asarray(table.labels(group)) if group else stated_sex(table)
    if "start_age" in table:
        members["start_age"] = starts = table.numbers("start_age", small=True, blank=0)
        table.refuse(starts >= OLDEST_AGE, f"ages must be below {OLDEST_AGE}.")
    if "escalation" in table:
        members["escalation"] = rises = table.numbers(
            "escalation", blank=np.nan, percent=True, signed=True
        )
        outside = (rises < LOWEST_RATE) | (rises > HIGHEST_RATE)
        table.refuse(outside, "is no yearly rate. Write 3% or 0.03.", "escalation")
    if "guarantee" in table:
        years = members["guarantee"] = table.numbers("guarantee", small=True, blank=0)
        in_months = bool(re.search(_NOT_YEARLY, table.headers["guarantee"].lower()))
        doubtful = years > (0 if in_months else _LONGEST_GUARANTEE)
        table.refuse(doubtful, "must be the years of guarantee that are left.", "guarantee")
    return pd.DataFrame(members | _spouses(table, each, date_order), index=table.rows)


def _ages(table: NamedColumns, whose: str, date_order: str | None) -> dict[str, Any]:
    """Return the `age` of the members, or their `birth_date`; `whose` may be "spouse_"."""
    age, born = f"{whose}age", f"{whose}birth_date"
    if age not in table and born not in table:
        return {}
    if age not in table:
        try:
            return {born: table.dates(born, order=date_order, blank=bool(whose))}
        except DataError as error:
            how = f"date_order='dmy' or 'mdy' ({table.columns.flag_for('date_order', 'dmy')})"
            raise DataError(str(error).replace("the order of the dates", how)) from None
    if born in table:
        headers = table.headers[age], table.headers[born]
        table.doubt(
            "{}: ages are taken from {!r}. To count them from {!r}, leave out the first with "
            "ignore=.".format(table.name, *headers)
        )
    ages = table.numbers(age, small=True, blank=np.nan if whose else None)
    table.refuse(ages >= OLDEST_AGE, f"ages must be below {OLDEST_AGE}.")
    return {age: ages}


def _spouses(table: NamedColumns, amounts: np.ndarray, date_order: str | None) -> dict[str, Any]:
    """Return the spouse's age and sex, and the shares of the pension that each survivor gets."""
    found = _ages(table, "spouse_", date_order)
    married = ~pd.isna(next(iter(found.values()))) if found else np.zeros(len(table), bool)
    theirs, own = np.full(len(table), np.nan), np.ones(len(table))
    if "spouse_amount" in table and "spouse_share" in table:
        raise DataError(f"{table.name} has both spouse_amount and spouse_share. Keep one.")
    if "spouse_share" in table:
        theirs = _share(table, "spouse_share", np.nan)
    elif "spouse_amount" in table:
        theirs = table.numbers("spouse_amount", blank=np.nan)
        table.refuse((theirs > 0) & (amounts == 0), _WIDOW, "spouse_amount")
        theirs = theirs / np.where(amounts > 0, amounts, 1.0)
        given = theirs[theirs > 0]
        if "%" in table.headers["spouse_amount"] or (given.size and np.median(given) < 0.02):
            raise DataError(
                f"{table.name}: {table.headers['spouse_amount']!r} seems to hold shares, not "
                "amounts. Call it spouse_share, and write 50% or 0.5."
            )
    if "member_share" in table:
        own = _share(table, "member_share", 1.0)
    table.refuse(
        married & np.isnan(theirs) & (own == 1),
        "a spouse has no spouse_share or spouse_amount. Give one, or 0 for none.",
    )
    theirs = np.nan_to_num(theirs)
    matters = (theirs > 0) | (own < 1)
    table.refuse(
        matters & ~married,
        "the pension depends on a spouse who has no spouse_age or spouse_birth_date. Give one, or "
        "clear the spouse's pension.",
    )
    found = {name: pd.Series(ages).where(matters).to_numpy() for name, ages in found.items()}
    if "spouse_sex" in table:
        sexes = np.asarray(table.cells("spouse_sex").labels(vocabulary.standard_sex))
        unknown = matters & ~np.isin(sexes, ["male", "female", ""])
        table.refuse(unknown, "is not a known sex. Write M or F.", "spouse_sex")
        found["spouse_population"] = np.where(matters, sexes, "")
    return found | {"spouse_share": theirs, "member_share": own}


def _share(table: NamedColumns, role: str, blank: float) -> np.ndarray:
    shares = table.numbers(role, blank=blank, percent=True)
    table.refuse(shares > 1, "is more than the whole pension. Write 50% or 0.5.", role)
    return shares


def groups_in(table: NamedColumns, groups: Sequence[str]) -> pd.DataFrame:
    """Return the columns named in `groups`, and the other unused ones that hold a few labels."""
    kept, found = set(map(vocabulary.key, groups)), {}
    for name in table.names:
        if vocabulary.key(name) in kept:
            found[name] = table.labels(name)
        elif name in table.unused and not _NAMES.search(" ".join(vocabulary.words(name))):
            labels = table.labels(name)
            found |= {name: labels} if len(labels.categories) <= _MOST_GROUPS else {}
    return pd.DataFrame(found, index=table.rows)


def stated_sex(table: NamedColumns) -> str:
    """Return the sex that the title, or the name of the sheet or file, gives all members."""
    return headings.sex_in(_captions(table)) or ""


def _captions(table: NamedColumns) -> str:
    return f"{table.title} {table.sheet.page or PurePath(table.name).stem}"


def _check_amounts(table: NamedColumns, role: str) -> None:
    header = table.headers[role]
    words = " ".join(vocabulary.tokens(header))
    if vocabulary.is_scaled(header) or re.search(_NOT_YEARLY, words):
        raise DataError(
            f"{table.name}: {header!r} is not a yearly amount in whole units of money. Convert "
            f"the column, and call it '{role}'."
        )
    yearly = re.search(r"annual|annum|year|jahr|\bp ?a\b", f"{words} {table.title.lower()}")
    monthly = re.search(_NOT_YEARLY, table.title.lower()) and not yearly
    if (monthly or vocabulary.is_scaled(table.title)) and "amount" not in table.columns.named:
        raise DataError(
            f"{table.name}: the title suggests that the amounts are not yearly, or not in whole "
            f"units of money. Convert them, or if {header!r} is right as it is, "
            f"{table.columns.how_to_name('amount')}."
        )
    if "count" in table and re.search(r"\b(total|sum|aggregate)\b", words):
        count = table.headers["count"]
        raise DataError(
            f"{table.name}: {header!r} seems to be for all the lives in a row, but would be "
            f"multiplied by {count!r}. Leave that out with ignore={[count]!r} "
            f"({table.columns.flag_for('ignore', count)})."
        )


def _could_change_value(header: str, cells: Cells) -> bool:
    """Whether an unused column is more than names, references and remarks."""
    words = " ".join(vocabulary.words(header))
    cells = cells[cells.filled]
    if _TERMS.search(words):
        return True
    if _NAMES.search(words):
        is_remark = re.search(r"note|comment|remark|code", words)
        return bool(is_remark and cells.matches(_BENEFITS).any())
    numeric = cells.matches(r"^\W{0,3}\d") | ~number_formats.parse(cells, ".").faulty
    return bool(numeric.mean() > 0.2 or cells.matches(_BENEFITS).any())
