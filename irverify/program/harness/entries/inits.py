"""Finding the code that sets a controller up."""

import re
from dataclasses import replace

from irverify.program.analysis.roots import Root
from irverify.program.analysis.whole import Analysis
from irverify.program.harness.signatures import parameters, pointee, pointer_parameters
from irverify.program.ir.ctype import Kind
from irverify.program.ir.records import Function

THIS = "__irverify_this"
"""What a method's `this` is called in `--init`, where C++ would not take the keyword."""

_INIT_NAMES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?<!de)(?<!un)(?<!f)init",
        r"setup|begin|create",
        r"config|(?<!re)start|design",
        r"(?<!p)reset|clear",
    )
]
"""In order of preference."""
STEP_NAME = re.compile(
    r"^(?!init|setup|reset|config|clear).*(?:step|update|run|isr|handler|tick|process|task|callback)$", re.IGNORECASE
)


def init_rank(name: str) -> int | None:
    """The lower, the more the name suggests initialisation. None if it does not."""
    ranks = (rank for rank, pattern in enumerate(_INIT_NAMES) if pattern.search(name))
    return None if STEP_NAME.search(name) else next(ranks, None)


def is_constructor(function: Function) -> bool:
    return function.name.startswith("_ZN") and bool(re.search(r"C[12]E", function.name))


def obvious_inits(entry: Function, analysis: Analysis) -> list[Function]:
    """The set-up functions that share data with `entry`, by a global or by the type of a pointer parameter."""
    graph = analysis.graph
    reached = set(graph.reach([entry.name]))
    data = {name for name in reached if name not in graph.defined}
    records = [ctype for variable in parameters(entry) if (ctype := pointee(variable)) and ctype.is_record]

    def handles_record(function: Function) -> bool:
        theirs = [*map(pointee, parameters(function)), function.returns.element if function.returns else None]
        return any(other and record.same_record(other) for record in records for other in theirs)

    def shares(function: Function) -> bool:
        theirs = graph.reach([function.name])
        called = (graph.defined[name] for name in theirs if records and name in graph.defined)
        return not data.isdisjoint(theirs) or any(map(handles_record, called))

    options = {
        function: rank
        for function in graph.defined.values()
        if (rank := init_rank(function.source_name)) is not None and analysis.is_users(function)
        if function.name not in reached and not graph.reaches(function.name, entry.name) and shares(function)
        if function.name not in analysis.roots.constructors and not analysis.roots.is_handler(function)
    }
    outermost = [f for f in options if not any(graph.reaches(g.name, f.name) for g in options if g is not f)]
    best = min(map(options.__getitem__, outermost), default=0)
    return [function for function in outermost if options[function] == best]


def task_around(entry: Function, analysis: Analysis) -> Function | None:
    """The one function besides `main` that sets up and then calls `entry` from an endless loop, like an RTOS task."""
    tasks = [function for function, kind in analysis.roots.kinds.items() if kind is Root.TASK and function is not entry]
    tasks = [task for task in tasks if analysis.graph.reaches(task.name, entry.name)]
    return tasks[0] if len(tasks) == 1 else None


def init_source(entry: Function, statements: str, name: str) -> str:
    """The user's `--init` statements as a function of the entry's pointer parameters."""
    declarations = [
        replace(ctype, is_const=False).declare(f"(*{parameter})" if ctype.kind is Kind.ARRAY else f"*{parameter}")
        if ctype.kind is not Kind.FUNCTION
        else f"void *{parameter}"
        for parameter, ctype in pointer_parameters(entry).items()
    ]
    text = f"void {name}({', '.join(declarations) or 'void'}) {{ {statements}\n; }}"
    return re.sub(r"\bthis\b", THIS, text) if "this" in pointer_parameters(entry) else text
