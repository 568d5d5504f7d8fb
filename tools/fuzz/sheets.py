"""Sheets and point tables. Whatever is in them, the answer is a list of problems, never an exception."""

import io
import tempfile
import zipfile
from pathlib import Path

from converter.commissioning.listing import list_points
from converter.sheet.loader import check_text
from converter.sheet.text.decoding import DecodeError, decode
from converter.tables.formats.csv_file import write_csv
from converter.tables.formats.xlsx_file import write_workbook
from converter.tables.importing.importer import import_tables
from tools.fuzz.harness import Harness

_PLACE = Path("/nonexistent/sheet.yaml")
_SHEETS = (
    """\
version: 1
timezone: Europe/Berlin
buses: {a: {port: /dev/ttyS0, address: X, baud: 19200, timers: {ta: 50ms}}}
iec104: {listen: "0.0.0.0:2404", k: 12, t1: 15s, groups: [{name: g, allow: [10.0.0.0/8], read_only: no}]}
devices:
  - &one
    name: A
    address: 1
    common_address: [1, 0]
    crc_start: 0x4711
    access_codes: [0815, "${CODE}"]
    indications: [{ioa: 1, element: dei, bit: 9, revision: true, attention: 2s}]
    measurements:
      - {ioa: 2, element: bba, every: 3min, type: scaled, scale: {x0: 0, x100: 1.5, y0: 0, y100: 9}}
    totals: [{ioa: 3, element: baaa, every: 15min, overflow: 9decades, factor: 1e3}]
    events: [{ioa: 4, element: deq, time_element: der}]
    setpoints: [{ioa: [5, 0, 0], element: bckba, min: 0, max: 6, access: user, readback_ioa: 6}]
  - {<<: *one, name: B, address: B, common_address: 2, tunnel: {ioa: 9}}
""",
    """\
version: 1
buses:
  m: {protocol: iec62056-21, port: "tcp://[::1]:26864"}
  r: {protocol: dsfg-b, port: "tcp://127.0.0.1:8000", password: {file: secret}}
iec101: {port: /dev/ttyS1, mode: balanced, link_address: 12, ioa_size: 2}
outstation: {interrogation: cached, queue_size: 1000}
web: {listen: "127.0.0.1:8080"}
devices:
  - {name: M, bus: m, address: "0042", common_address: 1, totals: [{ioa: 1, element: "7-1:3.0.0"}]}
  - {name: R, bus: r, address: A, common_address: 2, online: {ioa: 1}}
""",
)
_POINTS = """\
device;address;common_address;list;name;element;ioa;type;every;bit;scale.x0;scale.x100;scale.y0;scale.y100
Run 1;A;1;measurements;Druck;bdde;100;scaled;20s;;0;99,5;0;1000
Run 1;A;1;indications;Alarm;bhfc;101;;1min;3;;;;
Run 1;A;1;totals;Vn;baaa;102;;15min;;;;;
"""
_DSFGS1 = """\
Messwerte
CASDU1;CASDU2;IOA1;IOA2;IOA3;TI;Instanz;DB1-DB5;Datentyp;Abfrageart;Zeit;Index_Messwertanpassung;Lk_Vorb
1;0;1;10;140;35;A;bdde;Rationale Zahl;Zykluszeit;20;0;aktiviert

Index;X0;X100;Y0;Y100
0;0;100;0;32000
"""
_GERMAN = """\
Nr.;Bezeichnung;TK;IOA;;;Busadresse;Datenelement;Zyklus [min];invertiert
;;;high;mid;low;;;;
1;Druck;36;0;1;2;A;bdde;15;
2;Reserve;30;0;1;3;A;;;ja
Anzahl:;;;2
Parameter;Wert
Baudrate Senderichtung;[9600] 9600 [Bd]
"""
_SETTINGS = "setting\tsetting_value\nversion\t1\nbuses.a.port\t/dev/ttyS0\niec104.listen\t127.0.0.1:2404\n"
_ROWS = [[cell or None for cell in line.split(";")] for line in _POINTS.splitlines()]


def _sheet(data: bytes) -> None:
    try:
        checked = check_text(decode(data), _PLACE)
    except DecodeError:
        return
    for problem in checked.problems:
        problem.render()
    assert (checked.sheet is None) == bool(checked.errors)
    if checked.sheet is not None:
        list(list_points(checked.sheet))


def _import(data: bytes, name: str) -> None:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / name
        path.write_bytes(data)
        imported = import_tables([path], _PLACE)
    errors = [str(finding) for finding in imported.findings if finding.severity == "error"]
    assert (imported.text is None) == bool(errors)


def _unpack(workbook: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


_WORKBOOK = write_workbook({"Points": _ROWS})
_PARTS = _unpack(_WORKBOOK)
_WORKSHEET = "xl/worksheets/sheet1.xml"
_ODD_CELLS = b"""<row r="5"><c r="A5"><f>1+1</f><v>2</v></c><c r="B5" t="b"><v>1</v></c>
<c r="G5"><v>1E2</v></c><c r="H5" t="e"><v>#REF!</v></c></row></sheetData>
<mergeCells><mergeCell ref="A2:A3"/></mergeCells>"""

_ODS_PART = "content.xml"  # a file that has it is read as ods
_ODS = b"""<d><style name="s"><p text-line-through-type="single"/></style><table name="P">
<table-column number-columns-repeated="9"/><table-row><table-cell><p>address</p></table-cell>
<table-cell><p>TI</p></table-cell><table-cell><p>element</p></table-cell><table-cell><p>ioa</p></table-cell>
</table-row><table-row visibility="filter"><table-cell number-rows-spanned="2"><p>A</p></table-cell>
<table-cell value-type="float" value="36"><p>36 s</p></table-cell><table-cell><p>bba</p></table-cell>
<table-cell number-columns-repeated="2"><p><span style-name="s">1</span>2</p></table-cell></table-row>
</table></d>"""


def _xlsx(data: bytes) -> None:
    """A first line that names a part puts the rest in its place: a zip file's CRC would stop a fuzzer."""
    head, _, content = data.partition(b"\n")
    if (part := head.decode("latin-1")) in (*_PARTS, _ODS_PART):
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for name, octets in (_PARTS | {part: content}).items():
                archive.writestr(name, octets)
        data = file.getvalue()
    _import(data, "table.xlsx")


SHEET = Harness(_sheet, [*(text.encode() for text in _SHEETS), _SHEETS[1].encode("utf-16")], 4096)
CSV = Harness(
    lambda data: _import(data, "table.csv"),
    [
        _POINTS.encode("cp1252"),
        _DSFGS1.encode(),
        _GERMAN.encode(),
        (_SETTINGS + "\n" + _POINTS.replace(";", "\t")).encode("utf-16"),
        write_csv(_ROWS, "."),
    ],
)
XLSX = Harness(
    _xlsx,
    [
        _WORKBOOK,
        f"{_ODS_PART}\n".encode() + _ODS,
        *(f"{name}\n".encode() + octets for name, octets in _PARTS.items() if "theme" not in name),
        f"{_WORKSHEET}\n".encode() + _PARTS[_WORKSHEET].replace(b"</sheetData>", _ODD_CELLS),
    ],
    8192,
)
