"""Progress on stderr: a bar on a terminal, a few lines in a log."""

import sys
import time

_BAR = 30
_LOG_SECONDS = 10.0  # the least time between lines, which are also a tenth of the work apart


class Progress:
    """A context that reports progress under `label`, and clears its bar at the end. It is silent unless `enabled`."""

    def __init__(self, label: str, enabled: bool) -> None:
        self._label, self._enabled = label, enabled
        self._terminal = sys.stderr.isatty()
        self._began = self._shown_at = time.monotonic()
        self._shown = 0.0

    def update(self, done: float) -> None:
        """`done` is the share of the work that is finished."""
        now = time.monotonic()
        waited, left = now - self._shown_at, (now - self._began) * (1 - done) / max(done, 1e-9)
        if not self._enabled:
            return
        if self._terminal and (waited >= 0.1 or not self._shown):
            bar = ("#" * round(_BAR * done)).ljust(_BAR, ".")
            print(f"\r{self._label} [{bar}] {done:4.0%}, {left:.0f} s left\033[K", end="", file=sys.stderr, flush=True)
        elif not self._terminal and waited >= _LOG_SECONDS and done >= self._shown + 0.1:
            print(f"{self._label}: {done:.0%}, about {left:.0f} s left", file=sys.stderr, flush=True)
        else:
            return
        self._shown, self._shown_at = done, now

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._terminal and self._shown:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
