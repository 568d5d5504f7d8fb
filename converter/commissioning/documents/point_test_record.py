"""The record of a point-to-point test, to be signed."""

from collections import Counter
from datetime import datetime

from converter.commissioning.documents.document import Cell, Document, Table, signatures
from converter.commissioning.documents.handover import (
    ADDRESS_HEADINGS,
    Fact,
    address_cells,
    facts_table,
    moment,
    station_facts,
    titled,
)
from converter.commissioning.documents.language import Language
from converter.commissioning.listing import Listed
from converter.commissioning.point_test.results import Results, Step, Verdict
from converter.gateway.wording import type_numbers
from converter.sheet.settings import Sheet

KIND = "point test"


def summary(results: Results, say: Language) -> str:
    counts = Counter(results.verdict(point) for point in results.points)
    return ", ".join(f"{counts[verdict]} {say(verdict.value)}" for verdict in Verdict if counts[verdict])


def point_test_record(sheet: Sheet, results: Results, say: Language) -> Document:
    outcome = "every point has passed" if results.is_passed else "NOT every point has passed"
    facts: list[Fact] = [("Points", summary(results, say)), ("Result", say(outcome))]
    headings = say.each(
        *ADDRESS_HEADINGS,
        *("Type", "Device", "Name", "Sent or received", "Acknowledged by", "Right at the control centre"),
        *("Result", "Time", "User", "Remark"),
    )
    rows = [_row(sheet, point, results, say) for point in results.points]
    tables = [
        facts_table("Station", station_facts(sheet, say) + facts, say),
        Table(say("Points"), headings, rows),
        signatures(say),
    ]
    return Document(KIND, titled("Record of the point test", sheet, say), say, tables)


def _row(sheet: Sheet, point: Listed, results: Results, say: Language) -> list[Cell]:
    result = results.of(point)
    steps = result.steps if result else []
    return [
        *address_cells(sheet, point),
        *(type_numbers(point.type_ids), point.device, point.name or point.element or say(point.kind)),
        "\n".join(line for step in steps for line in _traffic(step, point, say)),
        "\n".join(", ".join(step.acknowledged_by) or "–" for step in steps if step.value),
        "\n".join(say.truth(step.is_right) for step in steps),
        say(results.verdict(point).value),
        moment(datetime.fromisoformat(result.time), say) if result else "",
        result.user if result else "",
        result.remark if result else "",
    ]


def _traffic(step: Step, point: Listed, say: Language) -> list[str]:
    if step.value:
        sent = f" ({say('sent as')} {step.sent_as})" if step.sent_as else ""
        flags = f" [{step.flags}]" if step.flags else ""
        return [say.numbers(f"{say(step.value)} {point.unit}".rstrip() + sent) + flags]
    return [
        f"{say(one.verb)} {say.numbers(say(one.value))} ({say('Type')} {one.type_id}), {say('refused')}"
        for one in step.commands
    ]
