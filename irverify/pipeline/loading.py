"""Compiling a program, finding its controllers and making a model of each."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import cparse
import mcu_models
from irverify.base.budget import Budget, Exhausted, OutOfEffort, OutOfTime, Watch
from irverify.base.errors import IrverifyError, SourceError, ToolError, UsageError
from irverify.machine.build import as_built
from irverify.model.layout import Layout
from irverify.model.step import Step
from irverify.pipeline.models import Model, Rank, model_of, not_compiled, unmodelled
from irverify.program.analysis.laws import Law
from irverify.program.analysis.roots import INIT_PREFIX, Root
from irverify.program.analysis.whole import Analysis
from irverify.program.compiling import compile_sources
from irverify.program.execution.state.machine import Source
from irverify.program.execution.state.statics import Statics
from irverify.program.harness.entries import controllers
from irverify.program.harness.entries.controllers import Candidates
from irverify.program.harness.entries.focus import FEW_OPERATIONS, Focus
from irverify.program.harness.entries.inits import init_source
from irverify.program.harness.entries.startup import MainRun
from irverify.program.harness.inference.trials import Inferred, infer
from irverify.program.harness.names import Names
from irverify.program.harness.record import Basis, Entry, Ground, Slice
from irverify.program.harness.signatures import pointer_parameters
from irverify.program.ir.records import Function
from irverify.program.waivers.allowances import Allowances
from irverify.results.controller import Controller, Unreached
from irverify.settings import Settings
from irverify.terms.term import Term

_T = TypeVar("_T")
_LEAST_SECONDS = 3
"""A very short time-out is meant for the checks, and should still find the controller."""
_BLOCKS_A_SECOND = 400
"""For a thread that was not named, and whose parts can be verified in its place."""
_MOST_PARTS = 8
_LEAST_SHARE = 15
_FEW_BLOCKS = 4000
"""For all the trials of a thread beside the main controller, or of one that may need no abridging."""
_FIRST_SHARE, _LATER_SHARE = 2, 5
"""Of the time-out, for executing a project's likeliest controller, and for whatever else might be one."""


@dataclass(frozen=True)
class Loaded:
    settings: Settings
    """With the files that a folder stood for, and with what the build adds."""
    mcu: mcu_models.Mcu
    analysis: Analysis | None
    """None for a linked file with no source."""
    models: tuple[Model, ...]

    @property
    def program(self) -> cparse.Program:
        return self.analysis.program if self.analysis else cparse.Program("")

    @property
    def steps(self) -> tuple[Step, ...]:
        return tuple(model.step for model in self.models)


@dataclass(frozen=True, eq=False)
class _Attempt:
    """What came of executing one entry."""

    entry: Entry
    found: Sequence[Inferred] = ()
    failure: IrverifyError | Exhausted | None = None
    rank: Rank = Rank.MAIN

    @property
    def is_small(self) -> bool:
        return bool(self.found) and all(len(f.main.sample.effects.operations) <= FEW_OPERATIONS for f in self.found)

    def skips(self, function: Function) -> bool:
        return any(function is skipped for each in self.found for skipped, _ in each.main.sample.world.skips)

    @property
    def has_gaps(self) -> bool:
        """Whether it failed, or rests on code that is not modelled."""
        return self.failure is not None or any(each.main.sample.has_gaps for each in self.found)

    def runs(self, function: Function) -> bool:
        executed = (name for each in self.found for name in each.main.sample.effects.functions)
        return function.name in (self.entry.function.name, *executed)


@contextmanager
def own_errors() -> Iterator[None]:
    try:
        yield
    except mcu_models.McuError as error:
        raise UsageError(str(error)) from None
    except cparse.CompilerFailure as error:
        raise ToolError(str(error)) from None
    except cparse.CompileError as error:
        raise SourceError(str(error)) from None


def load(settings: Settings, watch: Watch | None = None) -> Loaded:
    """Raises `Exhausted` if the program cannot even be read within the limits."""
    with own_errors():
        settings, mcu = as_built(settings)
        if settings.has_source:
            return _Loader(settings, mcu, watch or Watch(settings.timeout)).load(offers_all=False)
    described = (Controller(str(settings.elf), entry, mcu.name, (str(settings.elf),)) for entry in settings.entries)
    models = (Model(Step(each.entry, (), (), (), ()), each, Layout()) for each in described)
    return Loaded(settings, mcu, None, tuple(models))


def discover(settings: Settings) -> tuple[Controller, ...]:
    """The controllers, described and not checked. Where a run would ask which is meant, all that it would offer."""
    with own_errors():
        loaded = _Loader(*as_built(settings), Watch(settings.timeout)).load(offers_all=True)
    return tuple(model.description for model in loaded.models if model.rank is not Rank.TENTATIVE)


def _assemble(triple: str, *statement: Any) -> list[Term] | None:
    from irverify.machine.inline.statement import run

    return run(triple, *statement)


class _Loader:
    def __init__(self, settings: Settings, mcu: mcu_models.Mcu, watch: Watch) -> None:
        self._asked, self._mcu, self._watch = settings, mcu, watch
        self._names = Names(settings)
        self._is_project = any(path.is_dir() or path.suffix == ".ino" for path in settings.files)
        self._init = settings.init.strip() if settings.init else None
        self._runs: list[MainRun] = []
        self._inits: dict[str, str] = {}
        self._executed: dict[Function, _Attempt] = {}
        self._spent = 0.0
        """The seconds that a project's candidates have taken. They share the time-out."""
        self._analysis = self._read({})
        self._settings = replace(settings, files=self._analysis.program.files or settings.files)

    def _stage(self, name: str, work: Callable[[Budget], _T]) -> _T:
        return self._watch.run(
            name, lambda budget: work(budget if budget.seconds > _LEAST_SECONDS else Budget(_LEAST_SECONDS))
        )

    def _read(self, appended: dict[Path, str]) -> Analysis:
        program = compile_sources(self._asked, self._mcu, self._watch, appended)
        analysis = self._stage("reading the program", lambda budget: Analysis(program, self._is_project))
        self._focus = Focus(analysis)
        return analysis

    def load(self, offers_all: bool) -> Loaded:
        settings = self._settings
        if settings.entries:
            attempts, assembled = self._stated(list(dict.fromkeys(settings.entries)))
        else:
            attempts, assembled = self._guessed(offers_all)
        analysis, program = self._analysis, self._analysis.program
        allowances = Allowances(settings.allow_wrap, program, settings.wrapv)
        outcomes = [self._models(attempt, allowances) for attempt in attempts]
        failures = [each for each in outcomes if isinstance(each, IrverifyError)]
        is_forgiving = settings.checks == ("sharing",) or (len(failures) < len(outcomes) and not settings.entries)
        if failures and not is_forgiving:
            raise failures[0]
        models: list[Model] = []
        for attempt, outcome in zip(attempts, outcomes, strict=True):
            if isinstance(outcome, Exception) and attempt.rank is not Rank.MAIN:
                continue
            if isinstance(outcome, Exhausted):
                models.append(unmodelled(analysis, attempt.entry, outcome.reason, outcome.advice))
            elif isinstance(outcome, IrverifyError):
                models.append(unmodelled(analysis, attempt.entry, str(outcome), "mend that, or choose with --entry"))
            else:
                models += [replace(each, rank=attempt.rank) for each in outcome]
        if not assembled and not any(isinstance(outcome, Exception) for outcome in outcomes):
            allowances.check_all_matched()
            signals = [each.name for m in models for each in (*m.description.inputs, *m.description.outputs)]
            self._names.check_all_matched(dict.fromkeys(model.description.entry for model in models), signals)
        models += [not_compiled(name, program) for name in assembled]
        return Loaded(settings, self._mcu, analysis, tuple(self._placed(models)))

    def _candidates(self) -> Candidates:
        return Candidates(self._analysis)

    def _stated(self, names: Sequence[str]) -> tuple[list[_Attempt], list[str]]:
        assembled = [name for name in names if self._analysis.program.is_in_assembly(name)]
        entries = [controllers.stated(name, self._analysis) for name in names if name not in assembled]
        return self._attempts(entries), assembled

    def _guessed(self, offers_all: bool) -> tuple[list[_Attempt], list[str]]:
        """Every controller. Failing that, whatever comes closest to one, if only one function does."""
        entries = self._stage("finding the controllers", lambda _: self._candidates().threads())
        is_firmware = self._is_project and (bool(entries) or self._analysis.roots.is_whole)
        if is_firmware and (chosen := self._around_laws(entries)):
            has_feedback = any(law.is_feedback for law in self._focus.laws)
            return chosen, [] if has_feedback else self._candidates().broken_handlers()
        threads = self._attempts(entries, min(len(entries), _LATER_SHARE) if self._is_project else 1)
        chosen = list(filter(self._is_controller, threads))
        chosen += self._parts(chosen)
        filters: list[_Attempt] = []
        # Beside a controller that runs, what a whole program never calls is dead.
        while not (chosen and self._analysis.roots.is_whole) and (fresh := self._filters(chosen, filters)):
            filters += fresh
            chosen += filter(self._is_controller, fresh)
        if self._is_project and any(each.runs(law.function) for each in chosen for law in self._focus.laws):
            # A library's setters and accessors hold state too.
            rest = [each for each in chosen if not self._focus.may_be_step(each.entry.function)]
            chosen = [each for each in chosen if each not in rest]
            chosen += [replace(each, rank=Rank.TENTATIVE) for each in rest if each.found]
        if self._is_project:
            chosen = [each for each in chosen if not isinstance(each.failure, Exhausted)] or chosen
        if chosen:
            return chosen, self._candidates().broken_handlers()
        candidates = self._candidates()
        others = candidates.others()
        if name := candidates.broken([*(each.entry for each in (*threads, *filters)), *others]):
            return self._stated([name])
        fed = [each for each in (*filters, *threads) if any(one.main.sample.world.inputs for one in each.found)]
        if fed := [each for each in fed if not all(one.only_ticks for one in each.found)]:
            return fed, []
        others = [entry for entry in others if all(entry.function.name != each.entry.function.name for each in threads)]
        if len(others) == 1 or (offers_all and others):
            return self._attempts(others), []
        if idle := [each for each in (*filters, *threads) if not any(one.only_ticks for one in each.found)]:
            return idle, []
        if self._settings.checks == ("sharing",) and (first := candidates.any_thread()):
            return self._attempts([first]), []
        raise candidates.refusal(self._asked.files[0], others)

    def _around_laws(self, threads: Sequence[Entry]) -> list[_Attempt]:
        """For each piece of control arithmetic, the outermost function around it that can be followed in full."""
        laws, chosen = self._stage("finding the control arithmetic", lambda _: self._focus.laws), list[_Attempt]()
        for law in laws:
            # A function that the step could call, and does not as initialised, is another mode of it.
            if any(each.found and self._focus.calls(each.entry.function, law.function) for each in chosen):
                continue
            for function in self._focus.levels(law):
                is_main = function is law.function and not chosen and self._focus.is_sure(law)
                attempt = self._attempts([self._entry(function, law)], _FIRST_SHARE if is_main else _LATER_SHARE)[0]
                is_clear = not attempt.has_gaps and attempt.runs(law.function) and self._is_controller(attempt)
                if is_clear or is_main or (function is law.function and attempt.found):
                    chosen.append(attempt)
                    break
        has_feedback = any(law.is_feedback for law in laws)
        if chosen := chosen if has_feedback else list(filter(self._is_controller, chosen)):
            # Beside a mere filter, the main controller may be one that switches, or steps its output up and down.
            chosen += self._beside(chosen, threads, Rank.LESSER if has_feedback else Rank.MAIN)
        return chosen

    def _beside(self, chosen: Sequence[_Attempt], threads: Sequence[Entry], rank: Rank) -> list[_Attempt]:
        """The other controllers. Names only rank, so all that could be one is tried, though with little effort."""
        focus, analysis, found = self._focus, self._analysis, list(chosen)
        laws = [self._entry(law.function, law) for law in focus.running]
        reached = set(analysis.graph.reach(each.entry.function.name for each in chosen))
        filters = [] if analysis.roots.is_whole else self._candidates().filters(reached)
        for entry in {each.function: each for each in (*threads, *laws, *filters)}.values():
            if any(each.runs(entry.function) for each in found if each.rank is not Rank.TENTATIVE):
                continue
            attempt = self._attempts([entry], _LEAST_SHARE)[0]
            if attempt.is_small and self._is_controller(attempt):
                is_around = any(attempt.runs(each.entry.function) for each in found)
                is_mode = any(
                    focus.calls(each.entry.function, entry.function)
                    for each in chosen
                    if not each.skips(entry.function)
                )
                if not is_mode:
                    found.append(replace(attempt, rank=Rank.TENTATIVE if is_around or attempt.has_gaps else rank))
        return found[len(chosen) :]

    def _entry(self, function: Function, law: Law) -> Entry:
        why = f"the control arithmetic is in {law.function.source_name}"
        return Entry(function, Ground(Basis.DERIVED, why), self._analysis.roots.is_handler(function))

    def _parts(self, threads: Sequence[_Attempt]) -> list[_Attempt]:
        """A main loop is often a large state machine, with code that is not here, around a small controller."""
        wholes, found = [each for each in threads if each.has_gaps], []
        covered = set(self._analysis.graph.reach(each.entry.function.name for each in threads if not each.has_gaps))
        for whole in wholes:
            function = self._analysis.graph.defined[whole.entry.function.name]
            entries = self._candidates().parts(function, covered)[:_MOST_PARTS]
            covered.update(entry.function.name for entry in entries)
            for attempt in self._attempts(entries):
                is_last = (
                    attempt.found and not self._is_project and not self._candidates().parts(attempt.entry.function, ())
                )
                is_clear = (is_last or not attempt.has_gaps) and self._is_controller(attempt)
                found += [attempt] if is_clear else []
                wholes += [] if is_clear else [attempt]
        return found

    def _filters(self, chosen: Sequence[_Attempt], tried: Sequence[_Attempt]) -> list[_Attempt]:
        """The next to try. Where a function proves to be no controller, one that it calls still may."""
        covered = {*self._analysis.graph.reach(each.entry.function.name for each in chosen)}
        covered.update(each.entry.function.name for each in tried)
        is_first = not any(each in tried for each in chosen)
        found = self._stage("finding the filters", lambda _: self._candidates().filters(covered))
        if self._is_project:
            found.sort(key=lambda entry: not self._focus.may_be_step(entry.function))
        inner = set(self._analysis.graph.reach(each.entry.function.name for each in tried))
        return self._attempts([entry for entry in found if is_first or entry.function.name in inner])

    def _is_controller(self, attempt: _Attempt) -> bool:
        if attempt.found and not any(each.main.sample.effects.unsupported for each in attempt.found):
            return any(each.is_controller for each in attempt.found)
        function, candidates = self._analysis.graph.defined[attempt.entry.function.name], self._candidates()
        return any(each.is_controller for each in attempt.found) or (
            candidates.holds_state(function) or candidates.is_damaged(function)
        )

    def _attempts(self, entries: Sequence[Entry], share: int = 1) -> list[_Attempt]:
        """Each gets the time-out divided by `share`."""
        if self._init is not None and not self._init.isidentifier() and entries:
            entries = self._compile_init(entries, self._init)
        for entry in (each for each in entries if each.function not in self._executed or not self._is_project):
            began = time.monotonic()
            self._executed[entry.function] = self._attempt(entry, share)
            self._spent += time.monotonic() - began if self._is_project and not self._settings.entries else 0
        return [self._executed[entry.function] for entry in entries]

    def _compile_init(self, entries: Sequence[Entry], statements: str) -> list[Entry]:
        """The statements become a function for each entry, with its pointer parameters in scope."""
        if not self._settings.entries:
            words = set(re.findall(r"\w+", statements)) - set(self._analysis.module.global_names)
            wanted = words & {name for entry in entries for name in pointer_parameters(entry.function)}
            entries = [each for each in entries if wanted <= pointer_parameters(each.function).keys()] or entries
        appended: dict[Path, str] = {}
        for n, function in enumerate(entry.function for entry in entries):
            self._inits[function.name] = INIT_PREFIX + (f"_{n}" if n else "")
            home = self._home(function)
            appended[home] = appended.get(home, "") + init_source(function, statements, self._inits[function.name])
        self._analysis = self._read(appended)
        return [replace(entry, function=self._analysis.graph.defined[entry.function.name]) for entry in entries]

    def _home(self, entry: Function) -> Path:
        """The given file in which the entry's types are in scope."""
        program = self._analysis.program
        defined_in = program.sources.get(entry.location.file) if entry.location else None
        sources = [file for file in (*self._settings.files, *program.pulled_in) if file.suffix not in (".ll", ".bc")]
        if not sources:
            raise UsageError("--init: C statements need a C file to be compiled in; name a function instead")
        return next((file for file in sources if defined_in and file.resolve() == defined_in.resolve()), sources[0])

    def _attempt(self, entry: Entry, share: int) -> _Attempt:
        analysis, program, name = self._analysis, self._analysis.program, self._inits.get(entry.function.name)
        compiled = controllers.function_named(name, "--init", analysis) if name else None

        stage = f"executing {entry.function.source_name}"

        def work(budget: Budget, part: Slice | None, is_brief: bool) -> list[Inferred]:
            has_parts = entry.ground.basis is not Basis.STATED and self._candidates().parts(entry.function, ())
            is_thread = entry.function in analysis.roots.kinds and analysis.roots.kinds[entry.function].is_thread
            is_limited = has_parts and (is_thread or entry.ground.basis is Basis.GUESSED)
            blocks = int(_BLOCKS_A_SECOND * budget.seconds) if is_limited else None
            blocks = _FEW_BLOCKS if is_brief else blocks
            if (left := budget.seconds - self._spent) < -budget.seconds / 2:
                raise Exhausted.time("finding and executing the controllers", budget.seconds)
            if share > 1 or self._spent:
                budget = Budget(max(min(budget.seconds / share, left), _LEAST_SECONDS), memory=budget.memory)
            step = replace(entry, slice=part)
            try:
                statics, assemble = Statics(analysis.module, program), partial(_assemble, analysis.module.triple)
                source = Source(program, analysis.module, statics, analysis.writes, budget, assemble)
                return infer(source, analysis, step, self._names, self._init, compiled, self._runs, blocks)
            except OutOfTime:
                raise Exhausted.time(stage, budget.seconds) from None
            except OutOfEffort:
                reason = f"{entry.function.source_name} is too large to be executed as one step"
                raise Exhausted(reason, "name it with --entry, to give it all the time") from None

        def attempt(part: Slice | None, is_brief: bool) -> _Attempt:
            try:
                return _Attempt(entry, self._stage(stage, partial(work, part=part, is_brief=is_brief)))
            except (SourceError, Exhausted) as failure:
                return _Attempt(entry, failure=failure)

        part = self._focus.slice(entry.function) if self._is_project else None
        if part and (whole := self._focus.unabridged(entry.function, part)):
            first = attempt(whole, is_brief=True)
            if first.is_small and not first.has_gaps:
                return first
        return attempt(part, is_brief=share == _LEAST_SHARE)

    def _models(self, attempt: _Attempt, allowances: Allowances) -> list[Model] | IrverifyError | Exhausted:
        # A callback that serves several peripherals is run for each, and may do nothing for most.
        function = self._analysis.graph.defined[attempt.entry.function.name]
        is_callback = self._analysis.roots.kinds.get(function) is Root.CALLBACK
        found = [each for each in attempt.found if each.is_controller or not is_callback] or attempt.found
        stage = f"judging the wraps of {attempt.entry.function.source_name}"
        try:
            return attempt.failure or self._stage(stage, lambda _: [model_of(f, allowances) for f in found])
        except (SourceError, Exhausted) as failure:
            return failure

    def _placed(self, models: Sequence[Model]) -> Iterator[Model]:
        files, mcu, program = self._settings.files, self._mcu, self._analysis.program
        sure = [model for model in models if model.rank is not Rank.TENTATIVE]

        def left_by(verified: Sequence[Model]) -> tuple[Unreached, ...]:
            executed = {name for model in verified for name in model.executed}
            return tuple(controllers.not_analysed(self._analysis, executed, {model.step.entry for model in verified}))

        left = left_by(sure)
        for model in models:
            found = model.description
            description = replace(
                found,
                file=found.file or str(files[0]),
                files=tuple(map(str, files)),
                sources=tuple(map(str, program.read or program.sources.values())),
                not_analysed=left_by([*sure, model]) if model.rank is Rank.TENTATIVE else left,
                mcu=mcu.name,
                invocation=replace(found.invocation, int_bits=mcu.int_bits),
            )
            quiet = replace(model.undisturbed, int_bits=mcu.int_bits) if model.undisturbed else None
            step = replace(model.step, int_bits=mcu.int_bits)
            yield replace(model, step=step, description=description, undisturbed=quiet)
