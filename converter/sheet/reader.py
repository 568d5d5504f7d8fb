"""Reads a tree of nodes by the table of keys, and reports whatever does not fit."""

import re
from functools import lru_cache
from itertools import islice
from typing import Any

from converter.sheet.fields import Fields
from converter.sheet.keys.buses import BUS
from converter.sheet.keys.definitions import PROTOCOLS, Form, FormError, Key, ListOf, Named, Scalar, Section
from converter.sheet.keys.devices import DEVICE
from converter.sheet.keys.scalars import NAME, PATH, integer
from converter.sheet.keys.table import MAX_BUSES, SHEET
from converter.sheet.problems.collector import ProblemCollector
from converter.sheet.problems.problem import KeyPath, Severity, closest, either
from converter.sheet.references import AbsentError, References
from converter.sheet.settings import Protocol, Secret
from converter.sheet.text.nodes import Node

_OCTET = integer(0, 255)
_USUAL_OCTETS = {str(octet): octet for octet in range(256)}
_GLUED = re.compile(r"(\w+) ?[:= ]")
_FAULTY: Any = object()


class Reader:
    def __init__(self, collector: ProblemCollector, references: References) -> None:
        self._collector = collector
        self._references = references
        self._protocols: dict[str, Protocol | None] = {}  # by the bus's name in lower case
        self._seen: dict[tuple[Key, Protocol | None, str], Any] = {}  # most values recur in every point

    def read(self, root: Node) -> Fields:
        if buses := _child(root, "buses", SHEET):
            self._protocols = {
                name: _protocol_of(bus) for name, bus in islice(buses.entries.items(), MAX_BUSES)
            }
        return self._fields(SHEET, root, (), None)

    def _value(self, form: Form, node: Node, path: KeyPath, protocol: Protocol | None) -> Any:
        if isinstance(form, Scalar):
            return self._scalar(form, node, path)
        if isinstance(form, Section):
            if isinstance(node.value, dict) or (node.value == "" and not form.required):
                return self._fields(form, node, path, protocol)
            example = ", ".join(f"{key.name}: ..." for key in form.required or [*form.keys.values()][:1])
            return self._refuse(node, path, f"{_label(path)} needs keys; write them like {{{example}}}")
        if isinstance(form, ListOf):
            return self._list(form, node, path, protocol)
        return self._named(form, node, path) if form else None

    def _fields(self, section: Section, node: Node, path: KeyPath, protocol: Protocol | None) -> Fields:
        if section is BUS:
            protocol = _protocol_of(node)
        elif section is DEVICE:
            protocol = self._protocol_of_device(node)
        fields = Fields(section, node, path, protocol, self._collector)
        for name, child in node.entries.items():
            key = section.keys.get(name)
            if key is None:
                self._unknown(fields, name, child)
            elif type(text := child.value) is str and (key, protocol, text) in self._seen:
                fields.values[name] = self._seen[key, protocol, text]
            elif text is not None:
                self._read_key(fields, key, child)
        for key in section.required:
            if key.name not in fields.values and key.name not in fields.faulty:
                self._missing(fields, key)
        return fields

    def _read_key(self, fields: Fields, key: Key, node: Node) -> None:
        value = self._key(key, node, (*fields.path, key.name), fields.protocol)
        if value is _FAULTY:
            fields.faulty += (key.name,)
            return
        fields.values[key.name] = value
        if isinstance(node.value, str) and isinstance(key.form, Scalar) and not key.hidden:
            self._seen[key, fields.protocol, node.value] = value

    def _key(self, key: Key, node: Node, path: KeyPath, protocol: Protocol | None) -> Any:
        if protocol is None:
            return _FAULTY if key.variants else self._value(key.form, node, path, None)
        if protocol not in key.protocols:
            message = (
                f"'{key.name}' means nothing with protocol {protocol}, only with {either(key.protocols)}"
            )
            self._collector.add("error", node.key_line, node.key_column, f"{message}; remove it", path)
            return _FAULTY
        return self._value(key.variants.get(protocol, key).form, node, path, protocol)

    def _missing(self, fields: Fields, key: Key) -> None:
        if key.variants and not (fields.protocol and key.variants.get(fields.protocol, key).required):
            return
        about = key.description[0].lower() + key.description[1:].rstrip(".")
        fields.error(key.name, f"'{key.name}' is missing in {fields.section.title}; add it ({about})")
        fields.faulty += (key.name,)

    def _unknown(self, fields: Fields, name: str, node: Node) -> None:
        meant, hint = _guess(name, fields.section, node.value == "")
        if meant:
            fields.faulty += (meant,)
        quoted = self._collector.quote(node.key, node.key_line, node.key_column)
        message = f"unknown key{quoted} in {fields.section.title}; {hint}"
        self._collector.add("error", node.key_line, node.key_column, message, fields.path)

    def _list(self, form: ListOf, node: Node, path: KeyPath, protocol: Protocol | None) -> Any:
        of_scalars = isinstance(form.item, Scalar)
        if isinstance(node.value, list) or node.value == "":
            items = node.value if isinstance(node.value, list) else []
        elif of_scalars and not (isinstance(node.value, str) and re.search("[,; ]", node.value)):
            items = [node]
        else:
            how = "write it like [first, second]" if of_scalars else "start each entry with '- '"
            return self._refuse(node, path, f"{_label(path)} must be a list; {how}")
        if len(items) < form.least:
            return self._refuse(node, path, f"{_label(path)} is empty; add an entry")
        if form.most and len(items) > form.most:
            return self._refuse(node, path, f"{_label(path)} has too many entries; give at most {form.most}")
        values = [self._value(form.item, item, (*path, n), protocol) for n, item in enumerate(items)]
        valid = tuple(value for value in values if value is not _FAULTY)
        return _FAULTY if of_scalars and len(valid) < len(values) else valid

    def _named(self, form: Named, node: Node, path: KeyPath) -> Any:
        entries = node.entries
        if not entries or isinstance(entries.get("port", node).value, str):
            example = "{station: {port: /dev/ttyUSB0, address: X}}"
            return self._refuse(
                node, path, f"{_label(path)} needs a name for each entry; write it like {example}"
            )
        if len(entries) > form.most:
            return self._refuse(node, path, f"{_label(path)} has too many entries; give at most {form.most}")
        named = {}
        for child in entries.values():
            name = self._scalar(NAME, Node(child.key, child.key_line, child.key_column), path)
            value = _FAULTY if name is _FAULTY else self._value(form.item, child, (*path, name), None)
            if value is not _FAULTY:
                named[name] = value
        return named

    def _scalar(self, form: Scalar, node: Node, path: KeyPath) -> Any:
        text = node.value
        if form.kind == "secret":
            return self._secret(form, node, path)
        if form.octets and isinstance(text, list):
            return self._octets(form, text, node, path)
        if isinstance(text, list | dict):
            hint = (
                "put text that starts with a bracket in quotes"
                if form.kind == "text"
                else "remove the brackets"
            )
            return self._refuse(
                node, path, f"{_label(path)} takes a single value; {hint}, or check the indentation"
            )
        text = (text or "").strip()
        if not text and not form.may_be_empty:
            return self._refuse(node, path, f"{_label(path)} has no value; give one or remove it")
        try:
            return form.parse(text)
        except FormError as error:
            quoted = self._collector.quote(text, node.line, node.column)
            return self._refuse(node, path, f"{_label(path, bool(quoted))}{quoted} {error}")

    def _octets(self, form: Scalar, items: list[Node], node: Node, path: KeyPath) -> Any:
        if not 1 <= len(items) <= form.octets:
            return self._refuse(
                node, path, f"{_label(path)} has {len(items)} octets; give 1 to {form.octets}, low first"
            )
        octets = [
            _USUAL_OCTETS[item.value]
            if isinstance(item.value, str) and item.value in _USUAL_OCTETS
            else self._scalar(_OCTET, item, (*path, n))
            for n, item in enumerate(items)
        ]
        if _FAULTY in octets:
            return _FAULTY
        number = int.from_bytes(octets, "little")
        try:
            return form.parse(str(number))
        except FormError as error:
            return self._refuse(node, path, f"{_label(path, True)} {number} {error}")

    def _secret(self, form: Scalar, node: Node, path: KeyPath) -> Any:
        file = node.entries.get("file") if len(node.entries) == 1 else None
        try:
            if file and isinstance(file.value, str) and file.value:
                return Secret(form.parse(self._references.secret_in_file(PATH.parse(file.value))))
            if isinstance(node.value, str) and node.value:
                return Secret(form.parse(self._references.secret_in_text(node.value)))
            raise FormError("is no secret; write text in quotes, ${ENV_NAME} or {file: path}")
        except FormError as error:
            return self._refuse(node, path, f"{_label(path)} {error}")
        except AbsentError as error:
            self._refuse(node, path, str(error), self._references.severity_of_absence)
            return Secret("")

    def _refuse(self, node: Node, path: KeyPath, message: str, severity: Severity = "error") -> Any:
        has_text = isinstance(node.value, str) and node.value
        place = (node.line, node.column) if has_text else (node.key_line, node.key_column)
        self._collector.add(severity, *place, message, path)
        return _FAULTY

    def _protocol_of_device(self, device: Node) -> Protocol | None:
        """Where all buses speak the same, even a device with a wrong bus name can be checked."""
        protocols = set(self._protocols.values())
        bus = _child(device, "bus", DEVICE)
        if bus and isinstance(bus.value, str) and len(protocols) > 1:
            return self._protocols.get(bus.value.strip().lower())
        return protocols.pop() if len(protocols) == 1 else None


def _child(node: Node, name: str, section: Section) -> Node | None:
    """The value of a key, even of a misspelt one: what depends on it is then judged as it was meant."""
    entries = node.entries
    unknown = (key for key in islice(entries, len(section.keys)) if key not in section.keys)
    misspelt = (key for key in unknown if _guess(key, section, False)[0] == name)
    return entries.get(name) or entries.get(next(misspelt, name))


def _protocol_of(bus: Node) -> Protocol | None:
    node = _child(bus, "protocol", BUS)
    if node is None or node.value is None:
        return BUS.keys["protocol"].default_value if isinstance(bus.value, dict) else None
    written = node.value.strip().lower() if isinstance(node.value, str) else ""
    return next((protocol for protocol in PROTOCOLS if protocol == written), None)


def _label(path: KeyPath, before_value: bool = False) -> str:
    if isinstance(path[-1], int):
        return f"the {path[-2]} entry" if before_value else f"an entry of '{path[-2]}'"
    return str(path[-1]) if before_value else f"'{path[-1]}'"


@lru_cache(maxsize=256)
def _guess(name: str, section: Section, has_no_value: bool) -> tuple[str | None, str]:
    """The key that was probably meant, and how to mend the unknown one."""
    glued = _GLUED.match(name)
    if has_no_value and glued and glued[1] in section.keys:
        return glued[1], f"write '{glued[1]}: ' with a colon and a space"
    homes = [*dict.fromkeys(other.title for other in SHEET.sections() if name in other.keys)]
    meant = closest(name, section.keys)
    if meant and (not homes or meant.startswith(name)):
        return meant, f"did you mean '{meant}'?"
    if homes:
        return None, f"it belongs in {either(homes)}, so move it or check the indentation"
    if has_no_value:
        return None, "remove it, or put the text before it in quotes if that holds a comma"
    return None, f"remove it, or use {either(section.keys)}"
