"""How far one control centre has got in one archive, and how that is stored."""

import json
from collections.abc import Mapping
from typing import NamedTuple


class Cursor(NamedTuple):
    """Its fields are stored, as a note in format 1."""

    order: int  # the last entry that is dealt with
    identity: str = ""  # of the device that holds it
    stamp: str = ""  # that entry's time as the device wrote it, by which we know it again
    instant: float | None = None  # of the last entry that had one
    current_at: float = 0.0  # the entries after it are no older, whatever a wrong clock has written on them
    base: str | None = None  # the last readable value, unscaled, since the sheet may change
    flaws: int = 0  # the counter flags that the next difference inherits
    is_blank: bool = False  # `order` was never read; it gives the first difference its base
    seek: float | None = None  # go on with the first entry from this instant, wherever that is
    wanted_to: int = 0  # up to this entry, age is no reason to leave one out

    @property
    def position(self) -> float:
        """The time that it has reached."""
        if self.seek is not None:
            return self.seek
        return self.current_at if self.instant is None else self.instant

    @property
    def ignores_age(self) -> bool:
        return self.order < self.wanted_to or (self.is_blank and self.seek is not None)


def dump(cursors: Mapping[str, Cursor]) -> str:
    """Centres that have got equally far share one record."""
    names: dict[Cursor, list[str]] = {}
    for name, cursor in cursors.items():
        names.setdefault(cursor, []).append(name)
    return json.dumps([{"centres": some, **cursor._asdict()} for cursor, some in names.items()])


def load(note: str) -> dict[str, Cursor]:
    """Raises ValueError."""
    try:
        records = [(record.pop("centres"), Cursor(**record)) for record in json.loads(note)]
        return {name: cursor for names, cursor in records for name in names}
    except (TypeError, KeyError, AttributeError) as error:
        raise ValueError(str(error)) from error
