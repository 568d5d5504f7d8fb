"""Checks of the points that follow an archive or a logbook."""

from converter.dsfg import recorder
from converter.sheet.fields import Fields
from converter.sheet.keys.definitions import DSFG

_WHY_NOT = {
    "threshold": "every entry is sent",
    "additive_threshold": "every entry is sent",
    "attention": "each attention telegram of the device makes us look for entries",
    "time_element": "each entry has its own time",
    "hold": "the device decides what it records",
    "cyclic": "each entry is sent once",
}


def check_archives(device: Fields, top: Fields) -> None:
    is_untimed = top["outstation"] and top["outstation"].values.get("total_time_tags") is False
    for name in ("measurements", "totals", "events"):
        for point in device.each(name):
            if point["archive"]:
                _check_archive(point, name)
                if is_untimed and name == "totals":
                    point.error(
                        "archive", "archive entries need their times; remove 'total_time_tags: false'"
                    )
            elif point["archive"] is False and "catch_up" in point.values:
                point.error("catch_up", "'catch_up' is only for archives; add 'archive: true', or remove it")


def _check_archive(point: Fields, list_name: str) -> None:
    for key, why in _WHY_NOT.items():
        if key in point.values and point[key] != point.section.keys[key].default_value:
            point.error(key, f"'{key}' means nothing with 'archive: true', as {why}; remove it")
    element = point["element"]
    if not element or point.protocol not in DSFG:
        return
    if not recorder.is_archive(element):
        point.error(
            "element",
            f"{element} is no archive; name a channel's entries like caafd, or a logbook's like cbaad",
        )
    elif element in recorder.LOGBOOKS and list_name != "events":
        point.warn("element", f"{element} is a logbook and holds event numbers; list it under 'events'")
