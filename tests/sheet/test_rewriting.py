import pytest
import yaml
from hypothesis import example, given
from hypothesis import strategies as st

from converter.sheet.loader import check_file, check_text
from converter.sheet.problems.problem import SheetError
from converter.sheet.rewriting import read_plain, write_plain
from tests.sheet.samples import load, sheet
from tests.support.peers import ROOT


@pytest.mark.parametrize("path", sorted((ROOT / "mappings").glob("*.yaml")), ids=lambda path: path.name)
def test_a_sheet_that_is_read_and_written_means_the_same(path):
    assert check_text(write_plain(read_plain(path)), path).require() == check_file(path).require()


def test_scalars_stay_as_typed_and_secrets_unresolved(tmp_path):
    path = tmp_path / "sheet.yaml"
    path.write_text(
        sheet("Access_Codes: ${CODE}", "online: {ioa: [010, 0x1]}", "totals:", top="templates: [a]")
    )
    data = read_plain(path)
    assert list(data) == ["version", "buses", "iec104", "devices"]
    assert data["devices"] == [
        {
            "name": "Run",
            "address": "A",
            "common_address": "7",
            "access_codes": ["${CODE}"],
            "online": {"ioa": ["010", "0x1"]},
        }
    ]


def test_a_duplicate_key_is_not_silently_dropped(tmp_path):
    (tmp_path / "sheet.yaml").write_text(sheet(top="version: 1"))
    with pytest.raises(SheetError, match="duplicate key"):
        read_plain(tmp_path / "sheet.yaml")


def test_keys_are_written_in_order_with_one_point_a_line():
    device = {"totals": [{"ioa": [1, 2], "element": "baaa"}], "access_codes": ["0815"], "name": "no"}
    assert write_plain({"devices": [device], "version": 1}, "First\nSecond").splitlines() == [
        "# First",
        "# Second",
        "version: 1",
        "",
        "devices:",
        '  - name: "no"',
        '    access_codes: ["0815"]',
        "    totals:",
        "      - {element: baaa, ioa: [1, 2]}",
    ]


@given(
    st.text(
        st.sampled_from("a01 :#,-[]{}&*!|>'\"%@`~?=.\\³_+e") | st.characters(categories=["L", "S", "P"]),
        min_size=1,
        max_size=8,
    )
)
@example("null")
@example("%")
@example("12:30")
@example("a: b")
def test_any_name_survives_for_us_and_for_other_readers(name):
    name = name.strip() or "x"
    totals = [{"name": name, "element": "xa", "ioa": 1}]
    device = {"name": name, "address": "A", "common_address": 1, "totals": totals}
    bus = {"port": "/dev/a", "address": "X"}
    text = write_plain({"version": 1, "buses": {"b": bus}, "iec101": {"port": "/dev/b"}, "devices": [device]})
    (loaded,) = load(text).devices
    assert (loaded.name, loaded.totals[0].name) == (name, name)
    assert str(yaml.safe_load(text)["devices"][0]["totals"][0]["name"]) == name
