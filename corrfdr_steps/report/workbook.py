"""The main tables as .xlsx, with ids typed as text, so that none becomes a date or a formula.

Arrow forms the sheets' XML (ECMA-376, part 1) a column at a time. Libraries that write a cell at a
time take longer than a small study's analysis.
"""

import re
import zipfile
from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corrfdr_steps.basics.atomic import replacing
from corrfdr_steps.numerics.arrays import tiles
from corrfdr_steps.report.result import Result

MOST_ROWS = 200_000
_LONGEST_TEXT = 32_767
_TEXT, _BOLD = 1, 2  # places in `cellXfs`

_HEAD = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATION = f"{_SCHEMAS}/officeDocument/2006/relationships"
_STYLES = f"""<styleSheet {_MAIN}>
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>
<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill>
<fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="3"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="49" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/></cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>"""
# Characters that XML cannot hold are written _xHHHH_, so text of that form must be marked too.
_CODED = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def _letters(column: int) -> str:
    """Return a column's name.

    >>> [_letters(column) for column in (0, 25, 26, 701, 702)]
    ['A', 'Z', 'AA', 'ZZ', 'AAA']
    """
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def _text_cell(text: str, style: int) -> str:
    coded = _CODED.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:_LONGEST_TEXT])
    words = escape(coded, quote=False)
    return f' s="{style}" t="inlineStr"><is><t xml:space="preserve">{words}</t></is></c>'


def _cells(column: pd.Series) -> pa.Array:
    """Return each cell's XML from the end of its address on, or null for an empty cell."""
    if column.dtype.kind in "biuf":
        numbers = column.to_numpy(float, na_value=np.nan)
        digits = pa.array(numbers, mask=~np.isfinite(numbers)).cast(pa.string())
        return pc.binary_join_element_wise("><v>", digits, "</v></c>", "")
    codes, texts = pd.factorize(column.to_numpy(object))
    cells = pa.array([_text_cell(str(text), _TEXT) for text in texts], pa.string())
    return cells.take(pa.array(codes, mask=codes < 0))


def _sheet(table: pd.DataFrame) -> Iterator[str]:
    widths, headings = "", ""
    for i, (name, kind) in enumerate(table.dtypes.items()):
        width = max(len(name) + 4, 12 if kind.kind in "fi" else 20)
        widths += f'<col min="{i + 1}" max="{i + 1}" width="{width}" customWidth="1"/>'
        headings += f'<c r="{_letters(i)}1"{_text_cell(name, _BOLD)}'
    area = f"A1:{_letters(table.shape[1] - 1)}{len(table) + 1}"
    yield (
        f'{_HEAD}<worksheet {_MAIN}><dimension ref="{area}"/><sheetViews>'
        '<sheetView workbookViewId="0"><pane xSplit="1" ySplit="1" topLeftCell="B2" '
        'activePane="bottomRight" state="frozen"/></sheetView></sheetViews>'
        f'<cols>{widths}</cols><sheetData><row r="1">{headings}</row>'
    )
    for part in tiles(len(table), 20_000):
        rows = pa.array(np.arange(part.start, part.stop) + 2).cast(pa.string())
        cells = [
            pc.binary_join_element_wise(f'<c r="{_letters(i)}', rows, '"', _cells(column), "")
            for i, (_, column) in enumerate(table.iloc[part].items())
        ]
        lines = pc.binary_join_element_wise(
            '<row r="', rows, '">', *cells, "</row>", "", null_handling="replace"
        )
        yield "".join(lines.to_pylist())
    yield f'</sheetData><autoFilter ref="{area}"/></worksheet>'


def _relations(targets: list[tuple[str, str]]) -> str:
    entries = "".join(
        f'<Relationship Id="rId{i}" Type="{_RELATION}/{kind}" Target="{target}"/>'
        for i, (kind, target) in enumerate(targets, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{entries}</Relationships>'


def _package(names: list[str]) -> dict[str, str]:
    """Return the files of a workbook, but for its sheets."""
    parts = [("worksheet", f"worksheets/sheet{i + 1}.xml") for i in range(len(names))]
    parts.append(("styles", "styles.xml"))
    kinds = "".join(
        f'<Override PartName="/xl/{target}" ContentType="application/'
        f'vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"/>'
        for kind, target in [("sheet.main", "workbook.xml"), *parts]
    )
    sheets = "".join(
        f'<sheet name="{name}" sheetId="{i}" r:id="rId{i}"/>' for i, name in enumerate(names, 1)
    )
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default Extension="rels" '
            'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{kinds}</Types>'
        ),
        "_rels/.rels": _relations([("officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": (
            f'<workbook {_MAIN} xmlns:r="{_RELATION}"><bookViews><workbookView/></bookViews>'
            f"<sheets>{sheets}</sheets></workbook>"
        ),
        "xl/_rels/workbook.xml.rels": _relations(parts),
        "xl/styles.xml": _STYLES,
    }


def write_workbook(result: Result, path: str | Path) -> None:
    """Write the main tables. Past 200,000 genes, those of least p are kept."""
    genes, name = result.genes, "genes"
    if len(genes) > MOST_ROWS:
        least = np.argpartition(genes["p"].to_numpy(), MOST_ROWS)[:MOST_ROWS]
        genes, name = result.take(np.sort(least)), f"top {MOST_ROWS:,} genes"
    tables = {name: genes, "thresholds": result.thresholds} | {
        extra: result.details[extra]
        for extra in ("lists", "gene_sets", "self_check")
        if extra in result.details
    }
    files = {name: iter([_HEAD, xml]) for name, xml in _package(list(tables)).items()} | {
        f"xl/worksheets/sheet{i}.xml": _sheet(table) for i, table in enumerate(tables.values(), 1)
    }
    with (
        replacing(path) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name, pieces in files.items():
            with book.open(name, "w") as file:
                for piece in pieces:
                    file.write(piece.encode())
