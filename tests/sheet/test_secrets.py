import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from converter.sheet.loader import check_text
from tests.sheet.samples import REMOTE_BUS, iec104, load, only_problem, sheet

SECRET = "Zq7xW"


def remote(*lines, top=""):
    bus = "".join(f"\n    {line}" for line in ("protocol: dsfg-b", "port: tcp://127.0.0.1:8000", *lines))
    return top + sheet(bus="@").replace(" {@}", bus)


def password(loaded):
    return loaded.buses["main"].password.reveal()


def test_a_secret_comes_from_the_sheet_a_variable_or_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("STATION_PASSWORD", "from env")
    (tmp_path / "pw.txt").write_bytes("from file\r\n".encode("utf-16"))
    forms = ("0815", "${STATION_PASSWORD}", "{file: pw.txt}")
    loaded = [load(remote(f"password: {form}"), tmp_path / "sheet.yaml") for form in forms]
    assert [password(one) for one in loaded] == ["0815", "from env", "from file"]


def test_printed_settings_show_no_secret():
    loaded = load(
        sheet(f"access_codes: {SECRET}", "crc_start: 47111", bus=f"{REMOTE_BUS}, password: {SECRET}")
    )
    assert password(loaded) == SECRET
    shown = f"{loaded} {loaded!r} {loaded.devices[0].access_codes[0]}"
    assert SECRET not in shown
    assert "47111" not in shown


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (remote("password: ${NOT_SET_HERE}"), "NOT_SET_HERE is not set"),
        (remote("password: {file: none.txt}"), "'none.txt': it does not exist"),
        (remote("password: {file: pipe}"), "no regular file"),
        (
            iec104("tls: {certificate: there, key: none.pem, client_ca: there}"),
            "'none.pem': it does not exist",
        ),
    ],
)
def test_what_is_absent_is_a_warning_on_a_laptop_and_an_error_at_the_station(tmp_path, text, cause):
    (tmp_path / "there").touch()
    os.mkfifo(tmp_path / "pipe")
    assert cause in only_problem(text, "warning", path=tmp_path / "s.yaml").message
    assert cause in only_problem(text, "error", path=tmp_path / "s.yaml", at_station=True).message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (remote(f"password: {SECRET * 4}"), "at most 16 characters"),
        (remote(f"password: {SECRET}ä"), "printable ASCII"),
        (remote(f'password: "{SECRET}\\x1f"'), "printable ASCII"),
        (remote("password: ${LONG_ONE}"), "at most 16 characters"),
        (remote("password: {file: empty}"), "empty, too long or no text"),
        (remote(f"password: ${{{SECRET}"), "no proper variable"),
        (remote(f"password: {{value: {SECRET}}}"), "is no secret"),
        (remote("password:"), "is no secret"),
        (sheet(f"access_codes: {SECRET}, 4242"), "must be a list"),
        (sheet(f"access_codes: [1, 2, {SECRET}]"), "at most 2"),
        (sheet(f"crc_start: {SECRET}"), "not a whole number"),
    ],
)
def test_a_bad_secret_is_refused_without_showing_it(tmp_path, monkeypatch, text, cause):
    monkeypatch.setenv("LONG_ONE", SECRET * 4)
    (tmp_path / "empty").write_text("\n")
    problem = only_problem(text, path=tmp_path / "s.yaml")
    assert cause in problem.message
    assert SECRET not in repr(problem)


@pytest.mark.parametrize(
    "text",
    [
        *(
            remote(f"{key}: {SECRET}")
            for key in ("pasword", "Passwort", "kennwort", "pw", "pin", "code", "login")
        ),
        *(
            remote(f"password{mark}{SECRET}", "baud: 300")
            for mark in (" ", ":", "=", " = ", ": *", ": !", ": @", ': "', ": [", ": a: ")
        ),
        remote(f"password: {SECRET}", f"password: {SECRET}"),
        remote(f"  password {SECRET}"),
        remote(f"\tpassword: {SECRET}"),
        remote("password:", f"  {SECRET}ä"),
        remote("password:", f"  name: {SECRET}: x"),
        remote(f"baud: 1  # password is {SECRET}"),
        remote("password: *pw", top=f"templates:\n  name: &pw {SECRET}ä\n"),
        remote("password: *pw", top=f"templates: [&pw {SECRET}ä]\n"),
        remote("password: *pw", top=f"shared: &pw {SECRET}\n"),
        sheet(bus=f"{REMOTE_BUS}, password: {SECRET}, baud: 1"),
        sheet(bus=f"{REMOTE_BUS}, baud: 1, 'password': \"a, name: {SECRET}\""),
        sheet(bus=f"{REMOTE_BUS}, password: abc,{SECRET}"),
        sheet(bus=f"{REMOTE_BUS}, password:{SECRET}"),
        sheet(bus=f"{REMOTE_BUS}, pasword {SECRET}"),
        sheet(bus=f"{REMOTE_BUS} password: {SECRET}"),
        sheet(bus=f"protocol: dsfg-b, port: 'tcp://me:{SECRET}@box:1'"),
        sheet(bus=f"password: {SECRET}, {REMOTE_BUS}").replace("{password", "'{password"),
        sheet(f"access\todes: [{SECRET}]"),
        sheet("access_codes:", f"- {SECRET}ä"),
        sheet("acces_codes:", f"  - {SECRET}", f" - {SECRET}"),
        sheet("access_codes: [1,", f"  {SECRET}ä]"),
        sheet(f"access: 0{SECRET}"),
    ],
)
def test_no_mistake_brings_a_secret_into_a_message(text):
    problems = check_text(text).problems
    assert problems
    assert SECRET.lower() not in repr(problems).lower()


def test_what_is_harmless_beside_a_secret_still_shows():
    problem = only_problem(sheet(bus=f"protocol: dsfg-b, password: {SECRET}, port: COM1"))
    assert problem.source == "  main: {protocol: dsfg-b, password: ***, port: COM1}"
    assert problem.source[problem.caret :] == "COM1}"


SHEETS = [
    remote(f"password: {SECRET}", "baud: 1"),
    sheet(f"access_codes: [{SECRET}, '{SECRET}']", bus=f"password: {SECRET}, {REMOTE_BUS}, baud: 1"),
    sheet("access_codes:", f"  - {SECRET}", f'  - "{SECRET}"', "time_tags: x"),
]


@settings(max_examples=400)
@given(
    st.sampled_from(SHEETS),
    st.integers(-25, 12),
    st.sampled_from(["", *"\t\n :,'\"[]{}-#&*x"]),
    st.booleans(),
)
def test_no_slip_of_one_key_near_a_secret_shows_it(text, offset, typed, overwrites):
    index = text.rindex(SECRET) + offset
    damaged = text[:index] + typed + text[index + overwrites :]
    assert SECRET not in repr(check_text(damaged).problems)
