"""Keeps the parts of `serve` running, and stops them in order."""

import logging
import os
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from radiusworker.processes import STOP_SIGNALS, end_with_parent

logger = logging.getLogger(__name__)

_LONGEST_PAUSE = 15
_STOP_SECONDS = 6


def child_environment() -> dict[str, str]:
    # A checkout is not installed, and may be run from another folder.
    root = Path(__file__).resolve().parents[1]
    if not (root / "manage.py").exists():
        return {"PYTHONSAFEPATH": "1"}  # or a folder named `locations` in the current one would be imported
    return {"PYTHONSAFEPATH": "1", "PYTHONPATH": str(root)}


def _prepare_child() -> None:
    # Ctrl-C reaches the whole process group. Only the supervisor takes it, so that the broker is the last to go.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    end_with_parent()


@dataclass
class Part:
    name: str
    command: list[str]
    stops_in_turn: int = 1  # lower turns stop first
    process: subprocess.Popen[bytes] | None = None
    started_at: float = 0
    start_after: float = 0
    pause: float = 0.25

    def keep_running(self, environment: dict[str, str]) -> None:
        now = time.monotonic()
        if self.process is not None and (code := self.process.poll()) is not None:
            self.pause = min(self.pause * 2, _LONGEST_PAUSE) if now - self.started_at < 30 else 0.5
            self.process, self.start_after = None, now + self.pause
            logger.error("The %s ended with code %d; starting it again in %g s", self.name, code, self.pause)
        if self.process is None and now >= self.start_after:
            self.started_at = now
            self.process = subprocess.Popen(
                self.command, env=environment, stdin=subprocess.DEVNULL, preexec_fn=_prepare_child
            )


class Supervisor:
    def __init__(self, parts: list[Part], environment: dict[str, str]) -> None:
        self.parts, self.environment = parts, {**os.environ, **environment}
        self.stopping = False

    def run(self) -> None:
        for stop in (*STOP_SIGNALS, signal.SIGHUP):
            if stop != signal.SIGHUP or signal.getsignal(stop) != signal.SIG_IGN:  # nohup is respected
                signal.signal(stop, self._stop)
        try:
            while not self.stopping:
                for part in self.parts:
                    part.keep_running(self.environment)
                time.sleep(0.1)
        finally:
            self._stop_parts()

    def _stop(self, *_: object) -> None:
        self.stopping = True

    def _stop_parts(self) -> None:
        deadline = time.monotonic() + _STOP_SECONDS
        for turn in sorted({part.stops_in_turn for part in self.parts}):
            processes = [part.process for part in self.parts if part.process and part.stops_in_turn == turn]
            for process in processes:
                process.terminate()
            for process in processes:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(max(deadline - time.monotonic(), 1))
                process.kill()
                process.wait()
