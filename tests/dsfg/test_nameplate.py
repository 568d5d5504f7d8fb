import pytest

from converter.dsfg.nameplate import answer_for
from converter.dsfg.telegram import parse_telegram
from tests.support.wire import spelled, wire

VALUES = {"aaa": "X", "aba": "Maker", "abb": "Model", "aca": "2D2DCDB7"}


@pytest.mark.parametrize(
    ("request_text", "answer"),
    [
        ("A|J|M|2|abb^aaa", "R|N|M|2|abb|Model^aaa|X"),
        ("A|J|V|2|ab^abz", "R|N|M|2|aba|Maker^abb|Model"),
        ("A|J|V|2|b^c", "R|N|M|0"),
        ("A|J|V|2|c^b", "R|N|A|1|?"),
        ("A|J|M|2|aaa^bba", "R|N|A|1|#"),
        ("A|J|M|2|aaa", "R|N|A|1|?"),
        ("A|J|M|1|AAA", "R|N|A|1|?"),
        ("A|J|O|2|caafd|||1^caafd|||2", "R|N|A|1|#"),
        ("E|J|M|1|aba|Other", "R|N|A|1|!"),
        ("T|J|T|1|hello", "T|N|T|1|hello"),
    ],
)
def test_requests_are_answered_or_refused_under_their_tid(request_text, answer):
    request = parse_telegram(wire(f"|255|77|1|1|C|{request_text}~"))
    assert spelled(answer_for(request, "X", VALUES).encode()) == f"|255|77|1|1|X|{answer}~"


@pytest.mark.parametrize("request_text", ["T|N|T|1|hello", "D|N|M|1|bba|1", "E|N|M|1|aba|Other"])
def test_what_wants_no_answer_gets_none(request_text):
    assert answer_for(parse_telegram(wire(f"|255|77|1|1|C|{request_text}~")), "X", VALUES) is None
