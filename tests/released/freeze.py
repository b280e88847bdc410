"""Write a store as this release does, with its specs and answers: `python -m tests.released.freeze`.

Run it once for each release. The folders of earlier releases never change. All records are simulated.
"""

import json
import re
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import forebay
from forebay.core.devices import HOST
from forebay.core.keys import KeyFile, NamedKey, hash_of
from forebay.kinds import all_routes, load_spec
from model_store import FORMAT, ModelStore
from tests.support import ask, sample_names
from training import pipeline
from training.samples import write_sample
from training.trainer import Context

# Beside each sample as it is, the settings that store another shape of state; and the sample's keys that they exclude.
VARIANTS = {
    "river-turbidity": {
        "read": ("use_last_reading = true", ""),
        "ahead": ("use_last_reading = true\nlead_days = 2", "horizon_days"),
        **{
            method: (f'method = "{method}"\nuntil = 2020-12-31', "horizon_days")
            for method in ("cqrnn", "qr", "linear", "mars", "knn")
        },
    },
    "upland-reservoir": {"threshold": ('method = "threshold"', "")},
    "lake-level": {"single": ("", "members"), "copula": ('method = "copula"', "members")},
    "snow-basins": {"attention": ('method = "attention"', ""), "pcr": ('method = "pcr"', "")},
    "seven-rivers": {"ann": ('method = "ann"', ""), "ar": ('method = "ar"', "")},
}
VERIFIED = "river-turbidity-linear"
STUDY = """model = "river-system"
title = "A simulated system"
max_annual_failure = 0.05
demands = ["city", "north_transfer"]
years = 5
traces = 100
demand_growth = 0.01
stress = { inflow = [0.8, 1], demand = [1, 1.2] }

[[option]]
name = "Raise Highmoor"
changes = { "reservoirs.highmoor.capacity" = 240 }
"""


def specs():
    for name, sample in sample_names().items():
        yield sample
        for variant, (keys, excluded) in VARIANTS.get(name, {}).items():
            text = sample.spec.replace(f'name = "{name}"', f'name = "{name}-{variant}"\n{keys}')
            text = re.sub(f"(?m)^{excluded} =.*\n", "", text)
            yield replace(sample, name=f"{name}-{variant}", spec=text)


def small(example):
    fields = all_routes()[example.route].question.model_fields
    fewer = {"traces": 2, "months": 6} if "streamflow" in example.route else {}
    # An outlook without a date would start on whichever day the test is run.
    day = {"date": "2026-12-21"} if "storage" in example.route else {}
    return day | example.body | ({"seed": 1} if "seed" in fields else {}) | fewer


def studied(folder):
    """Each option's risk."""
    options = forebay.study(folder / "study.toml", store=folder / "store").attrs["answer"]["options"]
    return {name: option["risk"] for name, option in options.items()}


def main():
    folder = Path(__file__).parent / f"format_{FORMAT}_release_{forebay.__version__}"
    (folder / "specs").mkdir(parents=True)
    store, answers = ModelStore(str(folder / "store")), []
    for sample in specs():
        with tempfile.TemporaryDirectory() as scratch:
            spec_file = write_sample(sample, Path(scratch))[0]
            draft = pipeline.train(load_spec(spec_file), Context(store=store))
            shutil.copy(spec_file, folder / "specs")
            # Reports are most of a version's size, so only their shortest sections are kept.
            shortest = sorted(draft.sections, key=lambda section: len(section.model_dump_json()))[:2]
            manifest = store.register(replace(draft, sections=shortest))
            store.promote(manifest.name, 1, force=True, reason="The first version.")
            if manifest.name == VERIFIED:
                forebay.verify(VERIFIED, Path(scratch) / "simulated_river.csv", store=folder / "store")
        if manifest.name == "little-nerang":
            store.promote(manifest.name, store.register(replace(draft, sections=[])).version)
            store.rollback(manifest.name)
        model = store.load(manifest, HOST)
        for example in model.examples():
            body = small(example)
            answers.append({"route": example.route, "body": body, "answer": ask(model, body, example.route)})
    (folder / "answers.json").write_text(json.dumps(answers, separators=(",", ":")))
    (folder / "study.toml").write_text(STUDY)
    (folder / "study.json").write_text(json.dumps(studied(folder)))
    keys = [NamedKey(name=f"a {role}", sha256=hash_of(role.encode()), role=role) for role in ("reader", "operator")]
    (folder / "keys.toml").write_text(KeyFile(key=keys).as_toml())


if __name__ == "__main__":
    main()
