"""What the accounts of the checks with a plant have in common."""

from collections.abc import Iterator

from irverify.report.blocks import Plot
from irverify.report.numbers import count
from irverify.results.loop import LoopResult, show_params


def coverage(result: LoopResult) -> Iterator[str]:
    """How a proof covers the ranges, if there is more than one loop in them."""
    if result.method == "exact-runs" and result.runs > 1:
        yield f"all {result.runs:,} loops run"
    elif result.method == "enclosure":
        yield f"enclosed in {count(result.boxes, 'part')}"


def plots(result: LoopResult, title: str) -> Iterator[Plot]:
    if waves := result.plots:
        title += f" ({show_params(result.worst_params)})" if result.worst_params else ""
        linear = {"linear model": waves.linear} if waves.linear else {}
        levels = {} if result.setpoint is None else {"set point": result.setpoint}
        yield Plot(f"{title}: the reading", "counts", {**waves.readings, **linear}, levels)
        yield Plot(f"{title}: the output", "LSB", waves.drives)
