"""The terms in which the table of keys is written."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from converter.sheet.settings import Protocol

ScalarKind = Literal[
    "text", "secret", "path", "number", "integer", "duration", "choice", "boolean", "address"
]

CLASS_A: tuple[Protocol, ...] = ("dsfg-a",)
DSFG: tuple[Protocol, ...] = ("dsfg-a", "dsfg-b")
METER: Protocol = "iec62056-21"
PROTOCOLS: tuple[Protocol, ...] = (*DSFG, METER)


class FormError(ValueError):
    """Why a text is refused, and how to mend it. It never quotes the text, which may be a secret."""


@dataclass(frozen=True, eq=False)
class Scalar:
    """A single value. An `address` may also be a list of octets, and a `secret` may be `{file: path}`."""

    kind: ScalarKind
    parse: Callable[[str], Any]  # raises FormError
    schema: Mapping[str, Any]
    choices: tuple[str, ...] = ()
    octets: int = 0  # of an address
    may_be_empty: bool = False


@dataclass(frozen=True, eq=False)
class ListOf:
    """A list. Where its items are scalars, a single one may stand without brackets."""

    item: "Scalar | Section"
    least: int = 0
    most: int | None = None


@dataclass(frozen=True, eq=False)
class Named:
    """A mapping from names that the user chooses."""

    item: "Section"
    most: int


@dataclass(frozen=True, eq=False)
class Key:
    name: str
    form: "Form"
    description: str
    default: str | None = None  # as a user would write it
    required: bool = False
    protocols: tuple[Protocol, ...] = PROTOCOLS  # of the buses on which it means something
    variants: Mapping[Protocol, "Key"] = field(default_factory=dict)  # what stands in for it there
    hidden: bool = False  # its value shows in no message

    @cached_property
    def default_value(self) -> Any:
        return self.form.parse(self.default) if self.default and isinstance(self.form, Scalar) else None


class Section:
    """A mapping with fixed keys, in the order in which they are best written."""

    def __init__(self, title: str, *keys: Key) -> None:
        self.title = title  # with its article, for messages
        self.keys = {key.name: key for key in keys}
        self.required = [key for key in keys if key.required]

    def sections(self) -> Iterator["Section"]:
        """This one and all within it."""
        yield self
        for key in self.keys.values():
            form = key.form.item if isinstance(key.form, ListOf | Named) else key.form
            if isinstance(form, Section):
                yield from form.sections()


# None takes anything and is not read.
Form = Scalar | Section | ListOf | Named | None
