"""XTbML, the XML format of the Society of Actuaries' tables: reading and writing."""

import re
from collections.abc import Mapping
from dataclasses import replace
from xml.etree import ElementTree as ET

import pandas as pd

from bayesfrail.data.readers import headings, vocabulary
from bayesfrail.errors import DataError, LimitError
from bayesfrail.valuation.basis.tables_in_file import CENTRAL_RATES, FoundTable

MAX_BYTES = 16 * 2**20
"""The size of one file. The Society's largest are a twentieth of this."""

_SCALE = "22"
_MORTALITY = {"1", "2", "3", "4", "57", "78", "83", "84", "85"}
_BY_GENERATION = re.compile(r"generation table|year of birth|birth year", re.IGNORECASE)
_BY_ATTAINED_AGE = re.compile(r"q ?\[x ?[-–] ?t\]")
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def is_xml(raw: bytes) -> bool:
    """Whether a file starts as XML does, in UTF-8 or UTF-16."""
    return raw[:400].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def read(file: str, raw: bytes) -> list[FoundTable]:
    """Return the tables of a file. Select rates are joined to the ultimate ones after them."""
    root = _parse(file, raw)
    kind = root.find("ContentClassification/ContentType")
    code = None if kind is None else kind.get("tc")
    if kind is not None and code not in {None, _SCALE, *_MORTALITY}:
        raise DataError(
            f"{file} holds '{_words(kind)}', which is neither death rates nor an improvement "
            "scale. Choose another file."
        )
    title = _words(root.find("ContentClassification/TableName")) or file
    about = _words(root.find("ContentClassification/TableDescription"))
    found, select = [], list[pd.DataFrame]()
    for table in root.findall("Table"):
        name = _words(table.find("MetaData/TableDescription")) or title
        cells = _cells(file, table)
        if "duration" in cells and cells["duration"].nunique() > 1:
            if _BY_ATTAINED_AGE.search(name):
                cells["age"] -= cells["duration"] - cells["duration"].min()
            select.append(cells[cells["age"] >= 0])
            continue
        if "year" in cells and _BY_GENERATION.search(title):
            raise DataError(f"{file} is by year of birth. Give the rates of one calendar year.")
        cells = cells.drop(columns="duration", errors="ignore")
        sex = headings.sex_in(name) or headings.sex_in(title) or headings.sex_in(about)
        holds = "improvement" if code == _SCALE else None if CENTRAL_RATES.search(name) else "q"
        found.append(FoundTable(name, cells, sex, holds, pd.concat(select) if select else None))
        select = []
    if not found:
        lacks = "select rates but no ultimate ones" if select else "no table"
        raise DataError(f"{file} holds {lacks}. Choose another file.")
    return found if len(found) > 1 else [replace(found[0], name=title)]


class _WithoutDoctype(ET.TreeBuilder):
    """Stops at a document type: only there can entities that swell or fetch be declared."""

    def doctype(self, name: str, pubid: str | None, system: str | None) -> None:
        raise ET.ParseError("it declares a document type")


def _parse(file: str, raw: bytes) -> ET.Element:
    if len(raw) > MAX_BYTES:
        raise LimitError(f"{file} is more than the limit of {MAX_BYTES >> 20} MB for XTbML.")
    parser = ET.XMLParser(target=_WithoutDoctype())
    try:
        # Small pieces, because the parser reports an error only at the end of each.
        for start in range(0, len(raw), 256):
            parser.feed(raw[start : start + 256])
        root = parser.close()
    except (ET.ParseError, ValueError, LookupError) as error:
        raise DataError(f"{file} is not readable XTbML: {error}. Download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "XTbML":
        raise DataError(f"{file} is XML, but not XTbML. Give an XTbML, CSV or Excel file.")
    return root


def _words(element: ET.Element | None) -> str:
    return "" if element is None else vocabulary.text(element.text or "")[:300]


def _cells(file: str, table: ET.Element) -> pd.DataFrame:
    """Return a table's `value` by the labels of its axes."""
    if _words(table.find("MetaData/ScalingFactor")).strip("0."):
        raise DataError(f"{file} has a ScalingFactor other than 0. Give plain rates, or CSV.")
    axes = [_words(name).lower() for name in table.findall("MetaData/AxisDef/AxisName")]
    axes = ["duration" if axis.startswith("du") else axis for axis in axes]
    if axes not in (["age"], ["age", "year"], ["year", "age"], ["age", "duration"]):
        raise DataError(
            f"{file} has a table by {' and '.join(axes) or 'no axis'}. Only tables by age, by age "
            "and year, or by age and duration can be read."
        )
    try:
        rows = [
            (*map(int, outer), int(cell.attrib["t"]), float(cell.text))
            for axis in table.findall("Values/Axis")
            for outer in [[axis.attrib["t"]] if "t" in axis.attrib else []]
            for cell in axis.iter("Y")
            if cell.text and cell.text.strip()
        ]
        # An ultimate table may declare a duration that its values do not repeat.
        used = ["age"] if "duration" in axes and rows and len(rows[0]) == 2 else axes
        return pd.DataFrame(rows, columns=[*used, "value"])
    except (KeyError, ValueError):
        raise DataError(
            f"{file} has a value or a label that is not a number, or does not fit the table's "
            "axes. Correct it, or download the file again."
        ) from None


def scale_file(name: str, comment: str, matrices: Mapping[str, pd.DataFrame]) -> bytes:
    """Return the XTbML of a scale, with a table for each described matrix of ages by years."""
    root = ET.Element("XTbML")
    about = ET.SubElement(root, "ContentClassification")
    _add(about, TableIdentity=0, ProviderDomain="none", ProviderName="bayesfrail")
    _add(about, TableReference=name)
    ET.SubElement(about, "ContentType", tc=_SCALE).text = "Projection Scale"
    _add(about, TableName=name, TableDescription=name, Comments=comment, KeyWord="Projection Scale")
    for description, matrix in matrices.items():
        table = ET.SubElement(root, "Table")
        head = ET.SubElement(table, "MetaData")
        _add(head, ScalingFactor=0)
        ET.SubElement(head, "DataType", tc="2").text = "Floating Point"
        ET.SubElement(head, "Nation", tc="0").text = "Unknown"
        _add(head, TableDescription=description)
        _add_axis(head, "Age", ("3", "Age"), matrix.index)
        values = ET.SubElement(table, "Values")
        if matrix.columns.name != "year":
            _add_values(values, matrix.iloc[:, 0])
            continue
        _add_axis(head, "Year", ("2", "Ordinal Date"), matrix.columns)
        for age, row in matrix.iterrows():
            _add_values(ET.SubElement(values, "Axis", t=str(age)), row)
    ET.indent(root)
    # Plain ASCII is valid UTF-8, and survives readers that open the file in a local encoding.
    return b'<?xml version="1.0" encoding="utf-8"?>\n' + ET.tostring(root, "us-ascii")


def _add(parent: ET.Element, **texts: object) -> None:
    for tag, text in texts.items():
        ET.SubElement(parent, tag).text = _NOT_IN_XML.sub(" ", str(text))


def _add_axis(head: ET.Element, name: str, kind: tuple[str, str], labels: pd.Index) -> None:
    axis = ET.SubElement(head, "AxisDef", id=name)
    ET.SubElement(axis, "ScaleType", tc=kind[0]).text = kind[1]
    _add(axis, AxisName=name, MinScaleValue=labels[0], MaxScaleValue=labels[-1], Increment=1)


def _add_values(parent: ET.Element, values: pd.Series) -> None:
    axis = ET.SubElement(parent, "Axis")
    for label, value in values.items():
        ET.SubElement(axis, "Y", t=str(label)).text = repr(float(value))
