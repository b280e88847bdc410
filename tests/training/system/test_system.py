import json

import pytest

from forebay.core.devices import HOST
from forebay.errors import InputError, SpecError, UnknownModelError
from forebay.kinds import load_spec
from model_store import ModelStore
from tests.support import ask
from training import pipeline
from training.stress import Scenarios, picture
from training.trainer import Context


@pytest.fixture
def train_changed(samples, tmp_path):
    """Trains the sample's network on the stored streamflow sample, with one change to its text."""
    samples.manifest("seven-rivers")
    text = samples.spec_file("river-system").read_text().replace('= "seven-rivers.toml"', '= "seven-rivers"')

    def train(old="", new=""):
        (tmp_path / "system.toml").write_text(text.replace(old, new, 1))
        return pipeline.train(load_spec(tmp_path / "system.toml"), Context(store=samples.store))

    return train


def test_a_version_holds_its_own_copy_of_the_streamflow(samples, train_changed, tmp_path):
    elsewhere = ModelStore(str(tmp_path / "store"))
    manifest = elsewhere.register(train_changed())
    assert (manifest.evidence.details["streamflow"], manifest.evidence.verified) == ("seven-rivers:1", False)
    trained_along = samples.model("river-system")
    body = trained_along.examples()[0].body
    assert ask(elsewhere.load(manifest, HOST), body) == ask(trained_along, body)
    assert samples.manifest("river-system").spec["streamflow"] == "seven-rivers.toml"


@pytest.mark.parametrize(
    ("old", "new", "error", "message"),
    [
        ('site = "elm"', 'site = "elk"', SpecError, "inflows.elm.site: seven-rivers:1 has no site 'elk'"),
        ('= "seven-rivers"', '= "absent"', UnknownModelError, "streamflow: .*absent"),
        ('= "seven-rivers"', '= "river-system"', SpecError, "is of kind system"),
        ('= "seven-rivers"', '= "system.toml"', SpecError, "is a spec of kind system"),
        ("kind =", "until = 2000-01-01\nkind =", SpecError, "until: seven-rivers:1 was trained on records to 2025"),
    ],
)
def test_the_wrong_streamflow_is_refused(train_changed, old, new, error, message):
    with pytest.raises(error, match=message):
        train_changed(old, new)


def test_a_narrow_way_out_is_noted(train_changed):
    draft = train_changed('"gorse", to = "estuary"', '"gorse", to = "estuary", capacity = 1')
    assert any("'gorse'" in note and "overflows" in note for note in draft.evidence.notes)


def test_stress_maps_failure_over_flow_and_demand(samples, tmp_path):
    model = samples.model("river-system")
    body = model.examples()[0].body | {"traces": 200, "months": 12}
    (tmp_path / "request.json").write_text(json.dumps(body))
    surface = pipeline.stress(model, Scenarios(tmp_path / "request.json", flow=[1, 0.7], demand=[1, 1.3]), Context())
    chance = surface.table.set_index([surface.x, surface.y])[surface.value]
    assert chance[1, 1] == ask(model, body)["any_failure_probability"]
    assert chance[1, 1] < min(chance[0.7, 1], chance[1, 1.3]) < chance[0.7, 1.3]
    assert f"{chance[0.7, 1]:.1%}" in picture(surface)


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        (Scenarios(temperature=[1]), "--temperature: it is for quality"),
        (Scenarios(temperature_columns=["air"]), "--temperature-column: "),
        (Scenarios(threshold=0), "--threshold: "),
        (Scenarios(flow=[-1]), "--flow: "),
    ],
)
def test_stress_refuses_what_a_system_cannot_use(samples, scenarios, message):
    with pytest.raises(InputError, match=message):
        pipeline.stress(samples.model("river-system"), scenarios, Context())
