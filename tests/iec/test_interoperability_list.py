import re

from converter.iec.asdu import TypeId
from tests.support.peers import ROOT


def test_the_ticked_types_are_those_of_the_codec():
    text = (ROOT / "docs/interoperability.md").read_text()
    assert [int(number) for number in re.findall(r"^\| ☒ \| (\d+) \|", text, re.MULTILINE)] == sorted(TypeId)
