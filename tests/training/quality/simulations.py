"""What the tests on simulated records share."""

from forebay.kinds.quality.spec import QualitySpec


def spec_with(**keys):
    named = {"name": "x", "kind": "quality", "data": "x.csv", "target": "turbidity_ntu", "flow": "flow_m3_s"}
    return QualitySpec.model_validate(named | {"effort": "quick"} | keys)
