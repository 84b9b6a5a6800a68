"""What a check has to say, in blocks that belong to no format. Text, HTML, SARIF, JUnit and baselines all read them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from irverify.base.places import Location
from irverify.model.runs import TracePoint, Witness
from irverify.results.common import Verdict

UNDECIDED = "undecided"
"""The kind of a diagnostic that is neither proved nor refuted."""


@dataclass(frozen=True)
class Rule:
    """A kind of diagnostic, for the readers that list the kinds."""

    what: str
    mend: str


@dataclass(frozen=True)
class Remark:
    message: str
    location: Location | None = None


@dataclass(frozen=True)
class Diagnostic:
    """One thing that fails, or that was not decided."""

    kind: str
    """A stable name, which baselines carry: a key of its check's `RULES`, or `UNDECIDED`."""
    message: str
    location: Location | None = None
    witness: Witness | None = None
    details: Sequence[str] = ()
    """Lines that follow the witness, such as the option that would accept the finding."""
    flow: Sequence[Remark] = ()
    """Further places, in the order of events, as in an interleaving."""
    about: str = ""
    """What tells it from others of its kind, such as a variable's name. Never a number that an edit could move."""
    limits: tuple[float, float] | None = None
    """What the `value` of the witness's trace had to fit."""
    cycle: Sequence[TracePoint] = ()
    """The samples that follow the witness and then repeat."""
    period: int | None = None
    rests_on: Sequence[str] = ()
    """If any are named, the witness's other inputs do not matter."""
    has_own_line: bool = True
    """False if the line is only the one most to blame, so that the same failure may be laid at another tomorrow."""

    @property
    def verdict(self) -> Verdict:
        return Verdict.UNKNOWN if self.kind == UNDECIDED else Verdict.VIOLATED


@dataclass(frozen=True)
class Bar:
    """A range against a wider one. It is drawn where there are pictures, and left out elsewhere."""

    low: float
    high: float
    floor: float
    ceiling: float


Cell = str | Location | Bar


@dataclass(frozen=True)
class Table:
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    most: int = 6
    """How many rows the text shows without `--verbose`. With 0 it shows the table only on request."""
    is_plain: bool = False
    """Its cells explain themselves, so that the text needs no headings."""


@dataclass(frozen=True)
class Notes:
    """The text gathers the remarks that have the same message; the page also shows each beside its line."""

    caption: str
    remarks: Sequence[Remark]
    most: int = 5


@dataclass(frozen=True)
class Plot:
    """Values against the sample number, or against frequency."""

    title: str
    label: str
    series: Mapping[str, Sequence[tuple[float, float]]]
    levels: Mapping[str, float] = field(default_factory=dict)
    frequency: str = ""
    """The label of a logarithmic axis, which takes the place of the sample number."""
    family: tuple[str, Sequence[Sequence[tuple[float, float]]]] = ("", ())
    """Further curves, drawn faintly under one name."""
    gaps: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)
    """Upright lines, each with its place and its two ends."""


@dataclass(frozen=True, kw_only=True)
class Account:
    """All that the reports say of one result, beyond its verdict, condition, reason and advice."""

    figures: Sequence[str] = ()
    """Phrases for the verdict's line."""
    tells_reason: bool = False
    """The rest makes the result's reason plain, so that it is not printed."""
    diagnostics: Sequence[Diagnostic] = ()
    """If a result fails and has none, one is made from its reason and its location."""
    remedy: str = ""
    """What is known to be safe, said once after the findings."""
    blocks: Sequence[Notes | Table | Plot] = ()
    assumptions: Sequence[str] = ()
    """Those of the result's own `assumptions` field are added to these."""
    proved: Sequence[Remark] = ()
    """For the page's listing: what is proved of a line."""
    cycles: Sequence[tuple[Location, int]] = ()
    """For the page's listing: what a line costs."""
