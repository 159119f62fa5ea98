import json

import jsonschema
import pytest

import rbcontrol as rb
from rbcontrol.results.contents import Contents
from tests.cases import ROOT
from tests.studies import command

STORED = sorted((ROOT / "tests" / "released" / "format_1").glob("*/result.json"))


@pytest.fixture(scope="module")
def schema():
    return json.loads(command("schema", "--result").stdout)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.parent.name)
def test_the_type_holds_all_of_a_stored_result(path, schema):
    data = json.loads(path.read_text())
    assert Contents.from_data(data).to_data() == data
    jsonschema.validate(data, schema)


def test_damage_is_named_by_its_key(schema):
    data = json.loads((STORED[0].parent.parent / "design" / "result.json").read_text())
    data["margins"]["gain_down"] = "low"
    with pytest.raises(rb.InputError, match=r"damaged \(margins.gain_down"):
        repr(rb.Result(data))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(data, schema)
