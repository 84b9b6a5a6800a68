"""Work under watch, from its first worker to its outcome.

A solver or compiled code cannot be interrupted from Python, and may crash. So a worker that overruns its time or its
memory is killed, and another takes the work up: it is handed the results so far, and passes over the stage at fault.
"""

import contextlib
import os
import signal
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from irverify.base.budget import Exhausted
from irverify.base.errors import ToolError
from irverify.base.pages import release_code
from irverify.running import memory
from irverify.running.messages import Kind, Order, Receiver, Stage, hand_over
from irverify.running.processes import Process, Serve

_GRACE_SECONDS = 5
"""A stage that looks at its budget needs a moment to say what it has found, and a short time-out ends no compiler."""
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.002, 0.025
_OUTSIDE_ANY_STAGE = "reading the program"
_SENT_BY_SOMEBODY = (-9, -signal.SIGTERM, -signal.SIGINT)

Progress = Callable[[int, str | None], None]
"""Told an order's index and what its worker is doing, and at last None."""
_Start = Callable[[Order, int], Process]
"""Given an order, and the descriptor that the worker is to print to."""


def supervise(orders: Sequence[Order], at_once: int, tell: Progress, serve: Serve | None) -> list[Any]:
    """What each worker sends as its outcome, or else the `Exhausted` or the `ToolError` that ended it.

    No worker and no file of theirs is left behind, even after Ctrl-C.
    """
    done: dict[int, Any] = {}
    waiting = deque(enumerate(orders))
    running: dict[int, _Supervision] = {}
    began = time.monotonic()
    with _workers(running, serve) as (scratch, start):
        while waiting or running:
            while waiting and len(running) < at_once:
                index, order = waiting.popleft()
                order = replace(order, channel=scratch / f"job{index}", settled={})
                running[index] = _Supervision(order, start, partial(tell, index))
                tell(index, "starting")
            release_code(before="waiting")
            # Waiting adds no more than a hundredth to a run.
            time.sleep(min(max((time.monotonic() - began) / 100, _SHORTEST_PAUSE), _LONGEST_PAUSE))
            for index, supervision in list(running.items()):
                supervision.attend()
                if supervision.outcome is None:
                    continue
                done[index] = supervision.outcome
                tell(index, None)
                if waiting and supervision.is_fit():
                    later, order = waiting.popleft()
                    supervision.go_on(order, partial(tell, later))
                    running[later] = supervision
                else:
                    supervision.stop()
                del running[index]
    return [done[index] for index in range(len(orders))]


@contextlib.contextmanager
def _workers(running: dict[int, "_Supervision"], serve: Serve | None) -> Iterator[tuple[Path, _Start]]:
    """A folder for the workers, and the way to start one. At the end, those that are still running are killed."""
    try:
        with contextlib.ExitStack() as stack:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="irverify-", ignore_cleanup_errors=True))
            lifeline = os.pipe()
            for end in lifeline:
                stack.callback(os.close, end)
            try:
                yield Path(scratch), lambda order, log: Process(order, lifeline, log, serve)
            finally:
                for supervision in running.values():
                    supervision.stop()
    except OSError as error:
        raise ToolError(f"the worker process could not be run: {error}") from None


class _Supervision:
    def __init__(self, order: Order, start: _Start, say: Callable[[str], None]) -> None:
        self.outcome: Any = None
        self._order = order
        self._start = start
        self._say = say
        self._files = contextlib.ExitStack()
        self._is_started = False
        self._begin()

    def attend(self) -> None:
        """Take the worker's messages, and stop it if it has passed a limit. Call it until there is an outcome."""
        has_ended = self._process.has_ended()
        for kind, content in self._messages:
            self._take(kind, content)
        name = self._stage[0] if self._stage else _OUTSIDE_ANY_STAGE
        if self.outcome is not None or (self._is_delegating and not has_ended):
            return
        if has_ended:
            self._after_death(name)
        elif time.monotonic() - self._since > self._order.settings.timeout * 1.1 + _GRACE_SECONDS:
            self._pass_over(Exhausted.time(name, self._order.settings.timeout))
        elif memory.resident(self._process.pid) > self._order.settings.memory:
            self._pass_over(Exhausted.memory(name, self._order.settings.memory))

    def is_fit(self) -> bool:
        """Whether the worker can take another order, which it does in half the time of a fresh one."""
        return not self._process.has_ended() and memory.resident(self._process.pid) < self._order.settings.memory / 10

    def go_on(self, order: Order, say: Callable[[str], None]) -> None:
        self._order = replace(order, channel=self._order.channel, settled={})
        self.outcome, self._say, self._since = None, say, time.monotonic()
        hand_over(self._order)

    def stop(self) -> None:
        if self._is_started:
            self._is_started = False
            with self._files:
                self._process.kill()

    def _begin(self) -> None:
        channel = self._order.channel
        channel.with_suffix(".next").unlink(missing_ok=True)
        self._messages = Receiver(self._files.enter_context(channel.open("w+b")))
        self._log = self._files.enter_context(channel.with_suffix(".log").open("w+b"))
        self._stage: Stage | None = None
        self._gives_result = self._is_delegating = False
        self._kills = memory.system_kills()
        self._since = time.monotonic()
        self._process = self._start(self._order, self._log.fileno())
        self._is_started = True

    def _take(self, kind: Kind, content: Any) -> None:
        if kind == "activity":
            self._say(content)
        elif kind == "outcome":
            self.outcome = content
        elif kind == "delegating":
            self._is_delegating, self._since = content, time.monotonic()
        else:
            if kind == "end" and self._stage and content is not None:
                self._order.settled[self._stage] = content
            self._stage, self._gives_result = content if kind == "start" else (None, False)
            self._since = time.monotonic()

    def _pass_over(self, exhausted: Exhausted) -> None:
        self.stop()
        if self._stage is None:
            self.outcome = exhausted
        else:
            self._order.settled[self._stage] = exhausted
            self._begin()

    def _after_death(self, stage: str) -> None:
        status = self._process.status or 0
        self._log.seek(0)
        said = self._log.read().decode(errors="replace").strip()
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        last_words = "".join(f": {line[:200]}" for line in said.splitlines()[-1:])
        if status in _SENT_BY_SOMEBODY and memory.system_kills() > self._kills:
            self._pass_over(Exhausted.memory(stage))
        elif status not in _SENT_BY_SOMEBODY and self._gives_result:
            advice = "if memory is short, free some or try -j 1; otherwise report this as a bug"
            self._pass_over(Exhausted(f"the process for {stage} {how}{last_words}", advice))
        else:
            self.stop()
            self.outcome = ToolError(f"the worker process {how}, so there is no verdict{last_words}")
            self.outcome.add_note(said)
