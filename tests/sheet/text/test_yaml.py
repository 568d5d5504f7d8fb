"""YAML as people save it, and YAML that must not hold us up."""

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from converter.sheet.checks.centres import MAX_NETWORKS
from converter.sheet.keys.table import MAX_BUSES
from converter.sheet.loader import check_file, check_text, load_sheet
from converter.sheet.problems import collector
from converter.sheet.problems.collector import MAX_PROBLEMS
from converter.sheet.text import document, nodes
from converter.sheet.text.decoding import DecodeError, decode
from tests.sheet.samples import iec104, load, measurement, only_problem, point, sheet
from tests.support.peers import ROOT

EXAMPLE = (ROOT / "mappings" / "station.yaml").read_text(encoding="utf-8")


@pytest.fixture(params=["libyaml", "python"])
def any_parser(request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(nodes, "Parser", yaml.SafeLoader)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends_give_the_same_sheet(tmp_path, encoding, newline):
    path = tmp_path / "sheet.yaml"
    path.write_bytes(EXAMPLE.replace("\n", newline).encode(encoding))
    assert load_sheet(path) == load(EXAMPLE, path)
    assert load_sheet(path).name == "Regulating station Mühlenweg"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("m³\n".encode() + "°C".encode("cp1252"), "line 2 is not UTF-8 like the rest"),
        ("a\nMühle".encode("cp850"), "line 2 is not UTF-8 or Windows-1252"),
        ("a: b".encode("utf-16") + b"x", "not UTF-16"),
        (b"\x7fELF\0\0\0\x01 and more", "no text file"),
    ],
)
def test_bytes_that_have_no_one_reading_are_refused(data, cause):
    with pytest.raises(DecodeError, match=cause):
        decode(data)


def test_a_spreadsheet_is_pointed_to_import(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(b"PK\x03\x04\0\0")
    assert "dsfg-converter import" in check_file(tmp_path / "a.xlsx").errors[0].message


def test_keywords_and_elements_take_any_letter_case():
    loud = point(
        "MEASUREMENTS",
        "Element: BBA, IOA: 0X1, Every: 5 S, TYPE: Float",
        device="Name: Run, ADDRESS: a, common_address: 7, bus: MAIN",
    )
    assert load(loud) == load(measurement(""))


@pytest.mark.usefixtures("any_parser")
@pytest.mark.parametrize("text", ["no", "on", "0815", "010", "1e3", "12:30", "2024-01-01", "Null", "0,01 °C"])
def test_text_stays_as_it_was_typed(text):
    assert load(measurement(f"name: {text}")).devices[0].measurements[0].name == text


def test_leading_zeros_are_never_octal():
    (device,) = load(sheet("address: 010", "online: {ioa: [010, 08]}", "crc_start: 04711")).devices
    assert (device.address, device.online.ioa, device.crc_start) == ("J", 10 + 8 * 256, 4711)


@pytest.mark.usefixtures("any_parser")
def test_own_keys_beat_merged_ones_and_the_first_merged_wins():
    templates = (
        "templates:\n  - &a {every: 1s, group: 1, unit: a}\n  - &b {every: 2s, name: b, threshold: 3}\n"
    )
    text = templates + point("measurements", "group: 5, <<: [*a, *b], element: bba, ioa: 1, threshold: null")
    (entry,) = load(text).devices[0].measurements
    assert (entry.every, entry.group, entry.unit, entry.name, entry.threshold) == (1, 5, "a", "b", 0)


def test_document_marks_and_empty_lists_are_accepted():
    assert load("---\n" + sheet("totals:", top="outstation:\n---\n")) == load(sheet())


@pytest.mark.usefixtures("any_parser")
@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (sheet(top="\ttime_tags: device"), 7, "tab"),
        (sheet("time_tags: device", "\tcrc_start: 1"), 8, "tab"),
        (sheet(top="\xa0\xa0\xa0\xa0time_tags: device"), 7, "no-break"),
        (sheet("time_tags:\xa0device"), 7, "no-break"),
        (sheet("time_tags: \x1bdevice"), 7, "control character"),
        (sheet("name: 'Run", "bus: main"), 7, "quote is never closed"),
        (sheet('name: "C:\\qdir"'), 7, "backslash"),
        (sheet("online: {ioa: 1", "bus: main"), 8, "the { of line 7 is not closed"),
        (sheet("online: {ioa: [1, 2}"), 7, "the [ of line 7 is not closed"),
        (sheet("name: Run: one"), 7, "in quotes"),
        (sheet("time_tags device", "bus: main"), 7, "needs a colon"),
        (sheet("bus: main", top="   time_tags: device"), 8, "line it up"),
        (sheet("unit: %"), 7, "cannot start with this character"),
        (sheet("access_codes: [${ONE}, ${TWO}]"), 7, 'write "${NAME}"'),
        (sheet("online: *none"), 7, "no finished anchor"),
        (sheet("online: &self {ioa: *self}"), 7, "no finished anchor"),
        (sheet("online: {<<: 5}"), 7, "keys of a mapping"),
        (sheet("online: {{ioa: 1}}"), 7, "doubled brackets"),
        (sheet("name: !!python/name:os.getcwd ''"), 7, "no YAML tags"),
        (sheet(top="---\nversion: 1"), 7, "second YAML document"),
        ("```yaml\n" + sheet() + "```\n", 1, "Markdown fence"),
        ("# nothing yet\n", 1, "the sheet is empty"),
        ("ioa;element\n1;bba\n", 1, "starts with 'version: 1'"),
    ],
)
def test_a_syntax_error_names_its_line_and_cause(text, line, cause):
    problem = only_problem(text)
    assert (problem.line, cause in problem.message) == (line, True), problem.message


def test_an_alias_bomb_is_refused_without_expanding_it():
    levels = "".join(f"  - &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]\n" for n in range(12))
    assert "aliases expanded" in only_problem(f"templates:\n  - &a0 x\n{levels}").message


def test_a_merge_bomb_is_refused():
    levels = "".join(f"  - &a{n + 1} {{<<: [{', '.join([f'*a{n}'] * 10)}]}}\n" for n in range(12))
    assert "aliases expanded" in only_problem(f"templates:\n  - &a0 {{x: 1}}\n{levels}").message


def test_plain_values_count_against_the_limit_too(monkeypatch):
    monkeypatch.setattr(nodes, "MAX_VALUES", 50)
    assert "values" in only_problem(f"templates: [{'1, ' * 60}]").message


@pytest.mark.parametrize(
    "text",
    ["a: " + "[" * 100_000, "- &a0 x\n" + "".join(f"- &a{n + 1} [*a{n}]\n" for n in range(2000))],
    ids=["brackets", "aliases"],
)
def test_deep_nesting_is_refused(text):
    assert "nested over" in only_problem(text).message


def test_an_endless_text_is_refused():
    assert "over 4096 characters" in only_problem(sheet(top="name: " + "x" * 5000)).message


def test_an_oversized_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(document, "MAX_SHEET_BYTES", 2**20)
    (tmp_path / "big.yaml").write_text(sheet() + "#" * 2**20)
    assert "larger than 1 MiB" in check_file(tmp_path / "big.yaml").errors[0].message


@pytest.mark.parametrize("text", ["a: [" + "1, " * 60 + "]", "\n" * 60, "- - - x\n" * 15])
def test_too_many_values_are_refused_before_the_parser_starts(tmp_path, monkeypatch, text):
    monkeypatch.setattr(document, "MAX_VALUES", 50)
    monkeypatch.setattr(document, "compose", None)
    (tmp_path / "big.yaml").write_text(text)
    assert "over 50 values and lines" in check_file(tmp_path / "big.yaml").errors[0].message


def test_the_check_stops_after_too_many_errors():
    errors = check_text(point("totals", *["element: xa, ioa: 0"] * (MAX_PROBLEMS + 50))).errors
    assert len(errors) == MAX_PROBLEMS + 1
    assert "mend those above" in errors[-1].message


def test_the_check_stops_when_aliases_repeat_an_error_too_often(monkeypatch):
    monkeypatch.setattr(collector, "MAX_REPEATS", 10)
    errors = check_text(sheet(f"totals: [&bad {{element: xa, ioa: 0}}{', *bad' * 20}]")).errors
    assert ["too often" in error.message for error in errors] == [False, True]


def test_too_many_buses_or_group_networks_are_refused():
    buses = "".join(f"  b{n}: {{port: /dev/b{n}, address: X}}\n" for n in range(MAX_BUSES))
    assert "at most 64" in only_problem(sheet().replace("iec104", buses + "iec104")).message
    allow = ", ".join(f"'::{n + 1}'" for n in range(MAX_NETWORKS + 1))
    assert "join them" in only_problem(iec104(f"groups: [{{name: a, allow: [{allow}]}}]")).message


PIECES = st.sampled_from(
    [
        *"[]{},:-#&*!|>'\"?\t\n ",
        "",
        "null",
        "[]",
        "{}",
        "[[]]",
        "{a: b}",
        ": ",
        "\n- ",
        "0",
        "-1",
        "1e99",
        "*meter_run",
        "<<: ",
        "ä",
    ]
)


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 10**6), PIECES), min_size=1, max_size=3))
def test_a_damaged_sheet_gives_problems_or_a_sheet_but_never_a_crash(edits):
    words = EXAMPLE.split(" ")
    filled = [index for index, word in enumerate(words) if word]
    for position, piece in edits:
        index = filled[position % len(filled)]
        words[index] = piece + "".join(words[index].partition("\n")[1:])
    checked = check_text(" ".join(words))
    assert (checked.sheet is None) == bool(checked.errors)
    assert all(problem.line >= 1 and problem.column >= 1 and problem.render() for problem in checked.problems)
