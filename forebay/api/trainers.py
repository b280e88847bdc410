"""The `training` package, found by its place beside this one.

Python looks in a script's own folder first. So where a user's script is called `training.py`, `import training` would
run that script again. The package is then loaded under another name, which its relative imports allow.
"""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from typing import TYPE_CHECKING

__all__ = ["comparison", "feeds", "page", "pipeline", "retraining", "samples", "stress", "study", "trainer"]

_OWN = Path(__file__).resolve().parents[2] / "training" / "__init__.py"
_OTHER_NAME = "forebay_training"


def _package_name() -> str:
    try:
        found = find_spec("training")
    except ValueError:  # a module of that name which was made without a spec
        found = None
    if found and found.origin and Path(found.origin).resolve() == _OWN:
        return "training"
    spec = spec_from_file_location(_OTHER_NAME, _OWN)
    assert spec and spec.loader
    sys.modules[_OTHER_NAME] = package = module_from_spec(spec)
    spec.loader.exec_module(package)
    return _OTHER_NAME


if TYPE_CHECKING:
    from training import comparison, feeds, pipeline, retraining, samples, stress, trainer
    from training.report import page
    from training.system import study
else:
    _name = _package_name()
    page = import_module(f"{_name}.report.page")
    study = import_module(f"{_name}.system.study")
    comparison, feeds, pipeline, retraining, samples, stress, trainer = (
        import_module(f"{_name}.{module}") for module in __all__ if module not in ("page", "study")
    )
