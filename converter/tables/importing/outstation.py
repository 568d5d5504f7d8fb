"""The outstation's keys that a table implies. What the base or a setting's row says stays as it is."""

from converter.sheet.keys.definitions import Scalar
from converter.sheet.keys.outstation import OUTSTATION
from converter.tables import iec_types
from converter.tables.importing.draft import Draft
from converter.tables.report import Place, Report
from converter.tables.values import meaning

# The firmware has time-tagged types only, reads the devices for each interrogation, and sends every freeze.
LIKE_A_DSFGS1 = {
    "interrogation_time_tags": "true",
    "interrogation": "fresh",
    "total_time_tags": "true",
    "counter_mode": None,
}


def answer_like_a_dsfgs1(draft: Draft, place: Place, report: Report) -> None:
    for name, wanted in LIKE_A_DSFGS1.items():
        _suggest(draft, name, wanted, "to answer as a DSFGS1 did", place, report)
    if total := next((point for point in draft.points.values() if point.list_name == "totals"), None):
        message = (
            "a DSFGS1 took the counter request 1 for all groups, and 2 to 5 for groups 1 to 4; "
            "the control centre must now send 5 for all, and 1 to 4 for the groups"
        )
        report.add(total.place(("group",)), "note", message)


def follow_types_of_totals(draft: Draft, report: Report) -> None:
    """Type 15 or 37 holds for the whole station."""
    first_rows: dict[bool, Place] = {}
    for point in draft.points.values():
        if point.list_name == "totals" and point.iec_type:
            is_untagged = any(
                iec_types.is_untagged_total(point.record.cell(name).text) for name in ("ti", "type")
            )
            first_rows.setdefault(is_untagged, point.place(("type",)))
    if len(first_rows) > 1:
        message = f"totals are all of type 15 or all of type 37, but {first_rows[False]} has 37; choose one"
        report.add(first_rows[True], "error", message)
        return
    for is_untagged, place in first_rows.items():
        wanted, number = ("false", 15) if is_untagged else ("true", 37)
        _suggest(draft, "total_time_tags", wanted, f"to send totals as type {number}", place, report)


def _suggest(draft: Draft, name: str, wanted: str | None, why: str, place: Place, report: Report) -> None:
    key = OUTSTATION.keys[name]
    assert isinstance(key.form, Scalar)
    written = draft.data.get("outstation", {}).get(name)
    if meaning(key.default if written is None else written, key.form) == meaning(wanted, key.form):
        return
    if written is None:
        draft.put(("outstation", name), wanted, place)
        report.add(place, "note", f"outstation.{name} is set to {wanted}, {why}")
    else:
        remedy = f"set it to {wanted}" if wanted else "remove it"
        report.add(place, "warning", f"outstation.{name} stays as the sheet has it; {remedy} {why}")
