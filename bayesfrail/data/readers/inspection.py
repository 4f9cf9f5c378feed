"""Say how one table was understood, before any sex or window is chosen."""

from bayesfrail.data.ranges import count, listing, spans
from bayesfrail.data.readers import hmd_files, vocabulary
from bayesfrail.data.readers.records import Table


def describe(table: Table) -> dict[str, str]:
    """Return headings, and what was found under each."""
    head, records = table.header, table.records
    layout = {"year": "years across", "age": "ages across", None: "a row for each year and age"}
    used = [f"{role} from {_column(table, j)}" for role, j in head.keys.items()]
    if not head.across:
        for j, found in head.columns.items():
            what = vocabulary.QUANTITIES.get(found.get("quantity", ""), "")
            meaning = " ".join(filter(None, (found.get("sex"), what))) or "numbers"
            used.append(f"{meaning} from {_column(table, j)}")
    taken = {*head.keys.values(), *head.columns}
    marks = records["mark"][records["value"].isna() & (records["fault"] == "")]
    written = listing(repr(mark) if mark else "blank" for mark in marks.unique())
    faulty = records[records["fault"] != ""]
    is_open = records["last_age"].max() == vocabulary.OPEN
    facts = {
        "Format": f"{table.sheet.format}, decimal {'comma' if table.decimal == ',' else 'point'}",
        "Layout": f"{layout[head.across]}; header on row {table.sheet.numbers[head.row]}",
        "Holds": listing(
            vocabulary.QUANTITIES[q] for q in table.labels("quantity") if q != "other"
        ),
        "Country": table.place or hmd_files.PLACES.get(table.code or "", table.code or ""),
        "Columns": "; ".join(used),
        "Not used": listing(name for j, name in enumerate(head.names) if name and j not in taken),
        "Populations": listing(table.labels("population")),
        "Sexes": listing(table.labels("sex")) or "not stated",
        "Years": spans(records["year"]),
        "Ages": spans(records["age"]) + "+" * int(is_open),
        "Missing": f"{count(len(marks), 'cell')} ({written})" if len(marks) else "",
        "Unusable": f"{count(len(faulty), 'cell')}, first {table.where(faulty.iloc[0])}"
        if len(faulty)
        else "",
    }
    return {heading: text for heading, text in facts.items() if text}


def _column(table: Table, column: int) -> str:
    name = table.header.names[column]
    return repr(name) if name else f"column {column + 1}"
