"""Work on a store in processes of their own, which are forked so that the imports are paid for once."""

import itertools
import multiprocessing
import os
import signal
import sys
import tempfile
from pathlib import Path

from forebay_cli.main import main
from model_store.objects import Objects
from tests.model_store import drafts

# A plain fork would copy obstore's threads in whatever state they are.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload([__name__, drafts.__name__, "model_store.upkeep", "pytest"])


def start(target, store, *arguments, **options):
    settings = {name: value for name, value in os.environ.items() if name.upper().startswith(("AWS_", "NO_PROXY"))}
    process = PROCESSES.Process(target=target, args=(store.objects.location, settings, *arguments), kwargs=options)
    process.start()
    return process


def forebay(store, *arguments, **settings):
    """The exit code of the command, and all that it printed."""
    with tempfile.NamedTemporaryFile() as output:
        process = start(command, store, arguments, output.name, settings)
        process.join()
        return process.exitcode, Path(output.name).read_text()


def command(location, environment, arguments, output=os.devnull, settings=(), pause=None):
    """`pause` is (step, pipe). Just before that use of the store it reports on the pipe, and is told whether to die.

    If so, it dies just after that use.
    """
    os.environ.update(environment | dict(settings), FOREBAY_STORE=location)
    for stream in (1, 2):
        os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), stream)
    if pause:
        _pause_at(*pause)
    sys.argv = ["forebay", *map(str, arguments)]
    main()


def _pause_at(step, pipe):
    steps = itertools.count()

    def stepping(method):
        def use(*given):
            doomed = False
            if next(steps) == step:
                pipe.send("paused")
                doomed = pipe.recv()
            result = method(*given)
            if doomed:
                os.kill(os.getpid(), signal.SIGKILL)
            return result

        return use

    for name in ("create", "replace", "delete", "keys", "folders"):
        setattr(Objects, name, stepping(getattr(Objects, name)))
