import os
import subprocess
import sys

import pytest

from tests.support import ROOT

AFTER_A_COMMAND = """
import contextlib
from forebay_cli.main import main
with contextlib.suppress(SystemExit):
    main()
import numpy, threadpoolctl, torch
print({torch.get_num_threads()} | {pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
"""


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="with one core there is only ever one thread")
@pytest.mark.parametrize(("settings", "threads"), [({}, "{1}"), ({"OMP_NUM_THREADS": "2"}, "2")])
def test_the_libraries_get_one_thread_unless_the_user_asks_for_more(settings, threads):
    env = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")} | settings
    command = [sys.executable, "-c", AFTER_A_COMMAND, "--version"]
    done = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True, check=True)
    assert threads in done.stdout.splitlines()[-1]
