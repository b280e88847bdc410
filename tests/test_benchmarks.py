"""The benchmarks and load tests are too slow to run here, but must not be left behind by a change of names."""

import importlib
import pkgutil

import pytest

from tests.support import ROOT

# Locust patches the standard library when imported; tests/loadtests runs that file in a process of its own.
SCRIPTS = [
    f"{folder}.{module.name}"
    for folder in ("benchmarks", "loadtests")
    for module in pkgutil.iter_modules([str(ROOT / folder)])
    if module.name not in ("__main__", "locustfile")
]


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_imports_and_says_what_it_is(name):
    assert importlib.import_module(name).__doc__
