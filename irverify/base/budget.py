"""The time and the memory that each stage of a run may take, and the place where it says what it is doing."""

import copy
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

_T = TypeVar("_T")


class OutOfTime(Exception):
    """The budget is spent. A check catches this and reports what it had established."""


class OutOfEffort(Exception):
    """A method has done all the work that it was allowed. Whoever set the allowance goes on to the next."""


class Budget:
    """A deadline. It is a last resort: searches limit themselves by counted effort, so that reports repeat."""

    def __init__(
        self, seconds: float, progress: Callable[[str], None] | None = None, memory: int | None = None
    ) -> None:
        self.seconds = seconds
        self.memory = memory
        """The bytes past which the whole process is stopped. A solver should be told to give up well before."""
        self._deadline = time.monotonic() + seconds
        self._progress = progress
        self._allowances: list[list[float]] = []

    def counted(self, per_second: float) -> "Budget":
        """The same deadline, with one more allowance of work, in proportion to the whole time."""
        limited = copy.copy(self)
        limited._allowances = [*self._allowances, [per_second * self.seconds]]
        return limited

    def share(self, fraction: float) -> "Budget":
        """The same deadline, for work that sizes its effort by this part of the whole time."""
        part = copy.copy(self)
        part.seconds *= fraction
        return part

    def spend(self, work: float) -> None:
        """Call this before the work. A piece that overdraws the allowance is still done, and is the last."""
        self.check()
        if any(left <= 0 for (left,) in self._allowances):
            raise OutOfEffort
        for allowance in self._allowances:
            allowance[0] -= work

    def remaining(self) -> float:
        return self._deadline - time.monotonic()

    def check(self) -> None:
        if self.remaining() <= 0:
            raise OutOfTime

    def say(self, activity: str) -> None:
        """Name the work that starts now, if there is still time for it."""
        self.check()
        if self._progress is not None:
            self._progress(activity)


class Exhausted(Exception):
    """A stage gave no answer within its limits."""

    def __init__(self, reason: str, advice: str) -> None:
        super().__init__(reason, advice)
        self.reason = reason
        self.advice = advice

    @classmethod
    def time(cls, stage: str, seconds: float) -> "Exhausted":
        return cls(f"the time ran out ({seconds:g} s for {stage})", "raise --timeout")

    @classmethod
    def memory(cls, stage: str, limit: int | None = None) -> "Exhausted":
        if limit is None:
            return cls(f"the system's memory ran out during {stage}", "free some memory, or try -j 1")
        return cls(f"the memory ran out ({limit / 2**20:,.0f} MB for {stage})", "raise --memory")


class Watch:
    """Runs the stages of one job, each with a budget of its own.

    This one relies on a stage to look at its budget. That of a worker process also tells the supervisor, which stops
    a stage that overruns, and starts the job again with that stage marked as exhausted.
    """

    def __init__(
        self, seconds: float, progress: Callable[[str], None] | None = None, memory: int | None = None
    ) -> None:
        self.seconds = seconds
        self.memory = memory
        self._progress = progress

    def __call__(self, activity: str) -> None:
        if self._progress is not None:
            self._progress(activity)

    def run(self, stage: str, work: Callable[[Budget], _T]) -> _T:
        """Do one stage, whose name is a noun such as `compiling` or `the timing check`. Raises `Exhausted`."""
        self(stage)
        try:
            return work(Budget(self.seconds, lambda activity: self(f"{stage}: {activity}"), self.memory))
        except OutOfTime:
            raise Exhausted.time(stage, self.seconds) from None
        except MemoryError:
            raise Exhausted.memory(stage) from None

    def result(self, stage: str, work: Callable[[Budget], _T]) -> _T:
        """As `run`, for a stage whose value is small and can be pickled, so that it need not be computed again."""
        return self.run(stage, work)

    def once(self, key: object, work: Callable[[], _T]) -> _T:
        """Work that jobs of one run have in common. `repr(key)` says all that it depends on; its value is pickled."""
        return work()

    def each(self, works: Sequence[Callable[[], _T]]) -> list[_T]:
        """Independent pieces of work, such as the controllers of one program, each of which may run stages.

        They may be done at once in copies of this process, so only what they return or raise comes back, pickled.
        """
        return [work() for work in works]
