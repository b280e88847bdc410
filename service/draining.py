"""The moment between SIGTERM and the server's own shutdown, which finishes the requests in flight.

That shutdown closes idle connections at once, and so loses any request that is on its way along one. Here each answer
first says `Connection: close`, which makes busy clients hang up by themselves.
"""

from __future__ import annotations

import signal
import threading
import time
from types import FrameType

_QUIET_S, _LONGEST_S = 0.3, 2.0


class Drain:
    def __init__(self) -> None:
        self.begun = False
        self.last_request = 0.0

    def intercept_sigterm(self) -> None:
        """Call in the main thread, after the server has set its own handler."""
        shut_down = signal.getsignal(signal.SIGTERM)
        assert callable(shut_down)

        def wait() -> None:
            end = time.perf_counter() + _LONGEST_S
            while time.perf_counter() < min(end, self.last_request + _QUIET_S):
                time.sleep(0.05)
            shut_down(signal.SIGTERM, None)

        def begin(_number: int, _frame: FrameType | None) -> None:
            if not self.begun:
                self.begun = True
                threading.Thread(target=wait, daemon=True).start()

        signal.signal(signal.SIGTERM, begin)
