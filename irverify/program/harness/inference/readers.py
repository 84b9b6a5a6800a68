"""Which bodiless calls only fetch a value from the hardware, so that it is an input and not an unknown."""

import re
from collections.abc import Iterator, Sequence

from irverify.program.analysis.calls import FETCHES, ONLY_READS
from irverify.program.analysis.whole import Analysis
from irverify.program.execution.semantics.opaque import READS_BACK
from irverify.program.execution.state.effects import Call
from irverify.program.execution.state.objects import Object
from irverify.program.execution.state.values import Choice, Float, Int, Pointer, Value, alternatives
from irverify.program.harness.inference.roles import Reading, buffer_key, input_role
from irverify.program.harness.record import Basis, Role
from irverify.program.harness.sample import Sample
from irverify.terms.term import variables

_DRIVER = re.compile(r"(__HAL|HAL|LL|MAP|TIM|ADC(1[024])?|GPIO|USART|UART|SPI|I2C|DMA|EXTI|Timer_[ABD]|EUSCI|USCI)_\w+")
"""The names in ST's and TI's driver libraries."""
_STATUS = re.compile(r"\w+_(Get(IT|Flag)Status|IsActiveFlag\w*|ReadPin|Read(In|Out)putDataBit|IsInputPinSet)")
_PARSES = re.compile(r"ato[ilf]|strto\w+|strn?cmp|strlen|sscanf")


def find_readings(sample: Sample, analysis: Analysis) -> dict[Reading, Role]:
    """A proof of no overflow cannot tell an input from an unknown value. A witness or a linear model needs an input."""
    effects = sample.effects
    if not effects.unknowns:
        return {}
    calls = list(_unfed(sample, analysis))
    outcome = [*sample.results.values(), *sample.following.values(), *sample.evidence]
    used = set(variables(outcome)) & effects.unknowns.keys()
    polled = {c.name for c in calls if isinstance(c.result, Int) and c.result.term in effects.polled}
    found: dict[Reading, Role] = {}
    for call in calls:
        name = analysis.name(call.name)
        is_library = bool(_DRIVER.fullmatch(name)) or call.name in analysis.program.library_calls
        is_library |= analysis.is_project
        is_clock = call.name in polled and not any(isinstance(arg, Pointer | Choice) for arg in call.args)
        if isinstance(call.result, Int | Float) and call.result.term in used and (is_clock or is_library):
            what = "waited on, so taken for a clock" if is_clock else "given no signal, so taken for a reading"
            span = (0, 1) if _STATUS.fullmatch(name) else call.result.term.span
            found[f"{name}()"] = input_role(Basis.GUESSED, f"no body, and {what}", span)
        for target in _filled(call) if is_library and FETCHES.search(name) else ():
            found[buffer_key(target)] = input_role(Basis.GUESSED, f"filled by {name}, so an input", (0, 0))
    return found


def _unfed(sample: Sample, analysis: Analysis) -> Iterator[Call]:
    """The bodiless calls that no signal goes into, as an argument or through another call of the same library."""
    effects, program = sample.effects, analysis.program

    def is_signal(value: Value) -> bool:
        under = variables([value.term]) if isinstance(value, Int | Float) else []
        return not effects.missing.keys() >= set(under)

    calls = [
        event
        for event in effects.events
        if isinstance(event, Call) and event.name in analysis.module.functions
        if event.name not in analysis.graph.defined and event.name not in program.broken
    ]
    fed = [call for call in calls if call.name in effects.fed or any(map(is_signal, call.args))]
    names = [analysis.name(call.name) for call in fed]
    # The number that goes with a buffer which is to be filled is its length.
    fetching = {function.source_name for function, _ in sample.world.fetches if FETCHES.search(function.source_name)}
    owners = {_owner(name) for name in names if name not in fetching}
    for call in calls:
        name = analysis.name(call.name)
        if READS_BACK.search(name) and any(call.args[:1] == other.args[:1] for other in fed):
            continue
        is_command = analysis.is_project and _PARSES.fullmatch(name)
        if (
            is_command
            or (_DRIVER.fullmatch(name) and not any(map(is_signal, call.args)))
            or (_owner(name) not in owners and name not in names)
        ):
            yield call


def _owner(name: str) -> str:
    """The class or the prefix."""
    return re.split(r"[._]", name.lstrip("_"))[0]


def _targets(args: Sequence[Value]) -> list[Object]:
    pointers = (pointer for arg in args if isinstance(arg, Pointer | Choice) for _, pointer in alternatives(arg))
    return [pointer.target for pointer in pointers if pointer.target]


def _filled(call: Call) -> list[Object]:
    """The variables and arrays that it may write. A record is its handle."""
    constant = call.instruction.annotation.read_only
    written = [arg for n, arg in enumerate(call.args) if n not in constant and not ONLY_READS.fullmatch(call.name)]
    return [target for target in _targets(written) if target.ctype and not target.ctype.is_record]
