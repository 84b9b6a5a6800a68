"""Which checks run, and how overflow is judged."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class CheckingSettings:
    checks: tuple[str, ...] = ()
    """Empty means those that run unasked."""
    timeout: float = 60.0
    memory: int = 4 << 30
    """The most bytes that one process of the run may take."""
    bound: int | None = None
    method: Literal["auto", "bmc"] = "auto"
    allow_wrap: tuple[str, ...] = ()
    """Each is a name or `FILE:LINE`. A FILE that lies beside the place where it was written is its path from here."""
    keeps_proof: bool = False
    """Whether each controller carries its Step and its proof, for `--emit-proof`."""


CHECKS: Mapping[str, Callable[[CheckingSettings], bool]] = {
    "overflow": lambda settings: True,
    "stability": lambda settings: True,
}
