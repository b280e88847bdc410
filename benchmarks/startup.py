"""How long a newcomer waits."""

from __future__ import annotations

import os
import socket
import subprocess
import sys
import tempfile
import time

from benchmarks.common import best_times, print_table

COMMAND = [sys.executable, "-m", "forebay_cli"]


def demo_seconds(data_home: str) -> float:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    started, settings = time.perf_counter(), os.environ | {"XDG_DATA_HOME": data_home}
    arguments = [*COMMAND, "demo", "--port", str(port)]
    with subprocess.Popen(arguments, env=settings, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as demo:
        try:
            if not demo.stdout or b"ready" not in demo.stdout.readline():
                sys.exit("the demo stopped before it was ready")
            return time.perf_counter() - started
        finally:
            demo.terminate()
            demo.communicate()


def main() -> None:
    (helping,) = best_times(lambda: subprocess.run([*COMMAND, "--help"], capture_output=True, check=True))
    rows = [["`forebay --help`", f"{helping:.2f}"]]
    with tempfile.TemporaryDirectory() as folder:
        rows += [[f"`forebay demo`, {which} start", f"{demo_seconds(folder):.0f}"] for which in ("first", "second")]
    print_table("Start-up", ["Command", "Seconds until ready"], rows)


if __name__ == "__main__":
    main()
