"""The JSON Schema for editors, made from the table of keys. It describes the usual spelling of each value."""

import json
from typing import Any

from converter.sheet.keys.buses import BUS
from converter.sheet.keys.definitions import PROTOCOLS, Form, Key, ListOf, Named, Scalar, Section
from converter.sheet.keys.table import SHEET
from converter.sheet.problems.problem import either
from converter.sheet.settings import Protocol


def schema_text() -> str:
    """What schema.json holds."""
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "dsfg-converter mapping sheet",
        "description": "One gas metering station: its buses, its devices and their IEC 60870-5 points.",
        **_form(SHEET),
        "anyOf": [{"required": ["iec104"]}, {"required": ["iec101"]}],
    }
    return json.dumps(schema, indent=2) + "\n"


def _form(form: Form) -> dict[str, Any]:
    if isinstance(form, Scalar):
        return dict(form.schema)
    if isinstance(form, Section):
        return _section(form)
    if isinstance(form, Named):
        return {
            "type": "object",
            "minProperties": 1,
            "maxProperties": form.most,
            "additionalProperties": _form(form.item),
        }
    if isinstance(form, ListOf):
        item = _form(form.item)
        schema = {"type": "array", "items": item, "minItems": form.least}
        schema |= {"maxItems": form.most} if form.most else {}
        return {"anyOf": [schema, item]} if isinstance(form.item, Scalar) else schema
    return {}


def _section(section: Section) -> dict[str, Any]:
    schema = {
        "type": "object",
        "properties": {name: _key(key) for name, key in section.keys.items()},
        "required": [key.name for key in section.required if all(v.required for v in key.variants.values())],
        "additionalProperties": False,
    }
    return schema | {"allOf": [_bus_rule(protocol) for protocol in PROTOCOLS]} if section is BUS else schema


def _key(key: Key) -> dict[str, Any]:
    only = "" if key.protocols == PROTOCOLS else f" Only with protocol {either(key.protocols)}."
    schema: dict[str, Any] = {"description": key.description + only}
    if key.default and isinstance(key.form, Scalar):
        is_text = key.form.kind not in ("integer", "number", "boolean")
        schema["default"] = key.default if is_text else json.loads(key.default)
    forms = [_form(form) for form in dict.fromkeys(one.form for one in (key, *key.variants.values()))]
    return schema | (forms[0] if len(forms) == 1 else {"anyOf": forms})


def _bus_rule(protocol: Protocol) -> dict[str, Any]:
    """A device's protocol stands elsewhere in the sheet, out of a schema's reach; a bus states its own."""
    is_default = protocol == BUS.keys["protocol"].default
    refused = {name: False for name, key in BUS.keys.items() if protocol not in key.protocols}
    narrowed = {
        name: _form(key.variants[protocol].form) for name, key in BUS.keys.items() if protocol in key.variants
    }
    return {
        "if": {
            "properties": {"protocol": {"const": protocol}},
            "required": [] if is_default else ["protocol"],
        },
        "then": {"properties": refused | narrowed},
    }
