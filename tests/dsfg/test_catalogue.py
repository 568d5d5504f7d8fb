import json

import pytest
from click.testing import CliRunner

from converter.cli.elements import command
from converter.dsfg.catalogue import CATALOGUE, Role, look_up, search
from converter.dsfg.telegram import is_element_address
from converter.dsfg.values import DataType


def test_every_row_is_whole_and_points_at_known_elements():
    assert len(CATALOGUE) > 600
    for address, known in CATALOGUE.items():
        assert is_element_address(address) and known.name and known.german
        assert not known.unit_element or CATALOGUE[known.unit_element].name.startswith("Unit of")
        assert (known.role is Role.EVENT) == bool(known.time_element)
        assert not known.time_element or CATALOGUE[known.time_element].data_type is DataType.TIME


def test_what_an_element_is_good_for():
    assert CATALOGUE["baba"].is_counter and not CATALOGUE["babb"].is_counter
    assert CATALOGUE["dahb"].is_gas_quality and not CATALOGUE["bdje"].is_gas_quality
    assert CATALOGUE["bcdba"].is_writable and not CATALOGUE["bdde"].is_writable


@pytest.mark.parametrize(
    ("address", "role"),
    [("cazzd", Role.ARCHIVE), ("cbdad", Role.ARCHIVE), ("cabge", Role.SECRET), ("cabe", Role.SETTING)],
)
def test_a_recorders_elements_are_known_in_every_group(address, role):
    assert look_up(address).role is role


@pytest.mark.parametrize("address", ["", "c", "caa", "qaaa", "zzzzz"])
def test_an_unknown_address_is_no_error(address):
    assert look_up(address) is None


@pytest.mark.parametrize(
    ("words", "address"),
    [
        ("BRENNWERT", "daaa"),
        ("methane", "dahb"),
        ("Ueberdruck", "bdec"),
        ("störmenge 2", "bada"),
        ("cabfd", "ca??d"),
    ],
)
def test_search_in_both_languages(words, address):
    assert address in search(words) and "aaa" not in search(words)


def test_the_command_lists_what_fits_and_fails_when_nothing_does():
    found = CliRunner().invoke(command, ["bdde", "--format", "json"])
    assert json.loads(found.stdout) == [
        {
            "address": "bdde",
            "name": "Pressure",
            "german": "Absolutdruck",
            "unit": "bar",
            "type": None,
            "role": "measured",
        }
    ]
    nothing = CliRunner().invoke(command, ["Kaffee"])
    assert (nothing.exit_code, nothing.stdout) == (1, "") and "'Kaffee'" in nothing.stderr
