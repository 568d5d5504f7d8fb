import json
import re
from importlib.resources import files

import pytest
import yaml
from jsonschema import Draft7Validator

from converter.sheet.keys.definitions import FormError, Scalar
from converter.sheet.keys.schema import schema_text
from converter.sheet.keys.table import ALL_KEYS, SHEET
from converter.sheet.loader import check_text
from tests.sheet.samples import METER_BUS, REMOTE_BUS, iec104, measurement, point, sheet
from tests.support.peers import ROOT

SHIPPED = files("converter.sheet").joinpath("schema.json").read_text()
SCHEMA = json.loads(SHIPPED)
SCALAR_KEYS = [
    one for key in ALL_KEYS for one in (key, *key.variants.values()) if isinstance(one.form, Scalar)
]


def test_the_shipped_schema_is_current():
    assert schema_text() == SHIPPED, "run: convert-validate --schema > converter/sheet/schema.json"


def test_the_schema_is_one_and_explains_every_key():
    Draft7Validator.check_schema(SCHEMA)
    assert all(
        key.description.endswith(".") and json.dumps(key.description)[1:-1] in SHIPPED for key in ALL_KEYS
    )


@pytest.mark.parametrize("path", sorted((ROOT / "mappings").glob("*.yaml")), ids=lambda path: path.name)
def test_the_examples_fit_the_schema(path):
    Draft7Validator(SCHEMA).validate(yaml.safe_load(path.read_bytes()))


@pytest.mark.parametrize(
    ("text", "is_valid"),
    [
        (sheet("access_codes: ['${CODE}', {file: code}]", "online: {ioa: [1, 2]}"), True),
        (iec104("allow: 10.0.0.1"), True),
        (point("totals", "element: 1.8.0, ioa: 1", bus=METER_BUS, device="name: M, common_address: 1"), True),
        (measurement("treshold: 1"), False),
        (measurement("scale: {x0: 0}"), False),
        (point("totals", "element: baaa"), False),
        (point("totals", "element: baaa, ioa: [1, 2, 3, 4]"), False),
        (sheet("access_codes: [a, b, c]"), False),
        (sheet(iec=""), False),
        (sheet(bus="port: /dev/a, address: X, baud: 300"), False),
        (sheet(bus="port: /dev/a, address: X, password: p"), False),
        (sheet(bus=REMOTE_BUS + ", role: master"), False),
    ],
)
def test_schema_and_loader_agree_on_whole_sheets(text, is_valid):
    assert Draft7Validator(SCHEMA).is_valid(yaml.safe_load(text)) == is_valid
    assert (check_text(text).sheet is not None) == is_valid


def loads(form, value):
    try:
        form.parse(str(value))
    except FormError:
        return False
    return True


def test_schema_and_loader_agree_at_the_edges_of_every_range_and_on_every_choice():
    for key in SCALAR_KEYS:
        schema = key.form.schema
        edges = [schema[name] for name in ("minimum", "maximum", "exclusiveMinimum") if name in schema]
        values = [edge + step for edge in edges for step in (-1, 0, 1)]
        values += [*schema["enum"], "other", 99] if "enum" in schema else []
        if key.name == "framing":  # an editor's YAML reader takes 7E1 and 8E1 for these numbers
            values = [value for value in values if value not in (70, 80)]
        for value in values:
            assert Draft7Validator(schema).is_valid(value) == loads(key.form, value), (key.name, value)


def test_the_reference_has_every_key_with_its_default_and_choices():
    page = "".join(page.read_text(encoding="utf-8") for page in sorted(ROOT.glob("docs/sheet*.md")))
    rows = [
        [cell.strip() for cell in line.split("|")[1:3]]
        for line in page.splitlines()
        if line.startswith("| `")
    ]
    documented = {
        (name, default.strip("`")) for names, default in rows for name in re.findall(r"`([\w.]+)`", names)
    }
    names = {part for name, _ in documented for part in name.split(".")}
    defaults = {(name.rpartition(".")[2], default) for name, default in documented}
    for section in SHEET.sections():
        for key in section.keys.values():
            assert key.name in names, f"{key.name} of {section.title}"
            assert key.default is None or (key.name, key.default) in defaults, f"default of {key.name}"
            assert all(
                f"`{choice}`" in page or "decades" in choice for choice in getattr(key.form, "choices", ())
            )


def test_the_reference_shows_a_valid_sheet_and_a_real_message():
    page = (ROOT / "docs" / "sheet.md").read_text(encoding="utf-8")
    example = page.partition("```yaml\n")[2].partition("```")[0]
    assert check_text(example).problems == ()
    (problem,) = check_text(example.replace("every: 10s", "evry: 10s"), "station.yaml").problems
    assert problem.render() in page
