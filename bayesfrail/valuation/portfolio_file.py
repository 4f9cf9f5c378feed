"""The columns of a portfolio's file, and what in it could make a value wrong."""

import re
from pathlib import PurePath
from typing import Any

from bayesfrail.data.readers import number_formats, vocabulary
from bayesfrail.data.readers.named_columns import NamedColumns, read_columns
from bayesfrail.data.readers.sheet import Cells
from bayesfrail.errors import DataError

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
}
"""The other headers that mean each role."""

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


def read_portfolio(source: Any, **options: Any) -> NamedColumns:
    """Find the table, and refuse it if it says more than a valuation would heed."""
    roles = {role: others.split(", ") for role, others in ROLES.items()}
    table = read_columns(source, roles, ("age", "amount"), flag="--portfolio-option", **options)
    table.check_unused(_could_change_value)
    _check_amounts(table)
    header = table.headers["age"]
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


def stated_sex(table: NamedColumns) -> str:
    """Return the sex that the title, or the name of the sheet or file, gives all members."""
    return vocabulary.sex_in(_captions(table)) or ""


def _captions(table: NamedColumns) -> str:
    return f"{table.title} {table.sheet.page or PurePath(table.name).stem}"


def _check_amounts(table: NamedColumns) -> None:
    header = table.headers["amount"]
    words = " ".join(vocabulary.tokens(header))
    if vocabulary.is_scaled(header) or re.search(_NOT_YEARLY, words):
        raise DataError(
            f"{table.name}: {header!r} is not a yearly amount in whole units of money. Convert "
            "the column, and call it 'amount'."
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
