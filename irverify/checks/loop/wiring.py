"""Finds which input is the reading and which the set point, from what the code does with them and not from names."""

from collections.abc import Iterable, Sequence

from irverify.base.budget import Budget
from irverify.base.errors import UsageError
from irverify.checks.subject import Subject
from irverify.engines.loop.pairing import opposed
from irverify.engines.loop.wiring import Wiring
from irverify.linear.transfer import channels
from irverify.lti.notation.plants import read_plant
from irverify.lti.plant.description import Plant
from irverify.model.step import Step
from irverify.settings import Settings


def plant_of(settings: Settings) -> Plant:
    if settings.plant is None:
        raise UsageError("this check needs the plant: add --plant TF")
    values, rate = settings.plant_params, settings.sample_rate
    return read_plant(settings.plant, values, rate, settings.plant_delay, settings.loop_gain)


def wire(subject: Subject, plant: Plant, budget: Budget) -> Wiring | None:
    """None if no input reaches an output."""
    step, settings = subject.step, subject.settings
    inputs = [variable.name for variable in step.inputs]
    _require("--plant", "output", plant.inputs, [output.name for output in step.outputs])
    _require("--plant", "input", plant.outputs, inputs)
    _require("--reading", "input", filter(None, [settings.reading]), plant.outputs or inputs)
    _require("--setpoint-input", "input", filter(None, [settings.setpoint_input]), inputs)
    found = list(channels(step, subject.nominal.modes or filter(None, [subject.nominal.whole]), budget))
    # An input that only moves a limit, and an output that only flags one, are on no path of the linear model.
    paths = [each.names for each in found] or _dependences(step)
    drives = plant.inputs or tuple(dict.fromkeys(output for _, output in paths))
    if not plant.inputs and not settings.outputs and "return" in drives:
        drives = ("return",)  # What is also stored is most likely there to be logged.
    live = [name for name in inputs if any((name, output) in paths for output in drives)]
    if not live:
        return None
    if len(drives) > plant.input_count:
        raise UsageError(
            f"--plant: the code has several transfer functions, to {', '.join(drives)}; "
            "choose the output that drives the plant with --output"
        )
    readings = plant.outputs or ((settings.reading,) if settings.reading else ())
    if len(live) == 1 and not settings.reading and len(readings) <= 1:
        return Wiring(drives, readings or (live[0],), (readings or live)[0])
    pairs = [
        (setpoint, reading)
        for setpoint in ([settings.setpoint_input] if settings.setpoint_input else live)
        for reading in ([settings.reading] if settings.reading else readings or live)
        if setpoint != reading and setpoint not in readings
    ]
    if settings.setpoint_input in readings:
        return Wiring(drives, readings, settings.setpoint_input, readings.index(settings.setpoint_input))
    if len(pairs) > 1:
        linear = {each.names[0]: each.h for each in found[::-1] if each.names[1] == drives[0] and each.h and each.h.num}
        pairs = opposed(step, linear, drives, pairs, bool(readings or settings.setpoint_input))
    if len(pairs) == 1:
        setpoint, reading = pairs[0]
        return Wiring(drives, readings or (reading,), setpoint, readings.index(reading) if readings else 0)
    if readings and set(live) <= set(readings):
        return Wiring(drives, readings, None, readings.index(settings.reading or readings[0]))
    raise UsageError(
        f"--plant: the code has several transfer functions (from {', '.join(live)}), and it is not plain which is the "
        "reading and which the set point; name them with --reading and --setpoint-input, or fix the other inputs "
        "with --input NAME=VALUE"
    )


def describe(wiring: Wiring) -> str:
    """The way round the loop."""
    drives, readings = ", ".join(wiring.drives), ", ".join(wiring.readings)
    way = f"from the output ({drives}) through the plant to the"
    if wiring.is_single and wiring.setpoint:
        error = readings if wiring.setpoint in wiring.readings else f"{wiring.setpoint} - {readings}"
        return f"{way} error ({error})"
    follows = f", and {wiring.readings[wiring.followed]} follows {wiring.setpoint}" if wiring.setpoint else ""
    return f"{way} reading{'s' * (len(wiring.readings) > 1)} ({readings}){follows}"


def _require(flag: str, kind: str, names: Iterable[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise UsageError(f"{flag}: '{name}' is no {kind} of the loop; there are: {', '.join(known) or 'none'}")


def _dependences(step: Step) -> list[tuple[str, str]]:
    behind = {output.name: step.behind([output.value]) for output in step.outputs}
    return [(variable.name, name) for name, seen in behind.items() for variable in step.inputs if variable in seen]
