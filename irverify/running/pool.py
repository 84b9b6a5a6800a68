"""Jobs in worker processes, several at once."""

import os
from collections.abc import Sequence

from irverify.base.budget import Exhausted
from irverify.base.errors import IrverifyError
from irverify.base.pages import allow_release
from irverify.options.jobs import Job
from irverify.running import worker
from irverify.running.job import Done, preload, undecided
from irverify.running.messages import Order
from irverify.running.processes import CAN_FORK
from irverify.running.supervision import Progress, supervise


def outcomes(
    jobs: Sequence[Job], at_once: int | None = None, progress: Progress | None = None, own_process: bool = False
) -> list[Done]:
    """The outcome of each job, in order.

    Only with `own_process` are the workers forked, which a stranger's threads and memory would make unsafe.
    """
    at_once = at_once or _cores()
    done: dict[int, Done] = {}
    orders: dict[int, Order] = {}
    for index, job in enumerate(jobs):
        if isinstance(job.settings, IrverifyError):
            done[index] = Done(job.settings)
        else:
            orders[index] = Order(job, job.settings, cores=max(at_once // len(jobs), 1))
    fork = own_process and CAN_FORK
    if fork:
        allow_release()
    if fork and len(orders) > 1:
        preload([order.settings for order in orders.values()])
    indexes = list(orders)

    def tell(position: int, activity: str | None) -> None:
        if progress:
            progress(indexes[position], activity)

    results = supervise(list(orders.values()), at_once, tell, worker.serve if fork else None)
    for (index, order), result in zip(orders.items(), results, strict=True):
        outcome = undecided(order.job, order.settings, result) if isinstance(result, Exhausted) else result
        done[index] = outcome if isinstance(outcome, Done) else Done(outcome)
    return [done[index] for index in range(len(jobs))]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
