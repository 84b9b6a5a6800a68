"""The sharing check against simavr: it finds a race just where interrupts corrupt the data in avr-gcc's code."""

import subprocess
from pathlib import Path

import pytest

from benchmarks.simulators.avr import Simavr, _driver
from irverify import pipeline
from tests.program.conftest import firmware  # noqa: F401

pytestmark = pytest.mark.skipif(bool(Simavr.missing()), reason=f"needs {Simavr.missing()}")

# The timer's period keeps changing, so that its interrupt comes at every instruction of the loop.
PROGRAM = """
#include <avr/interrupt.h>
#include <avr/io.h>
#include <util/atomic.h>
void finish(uint8_t is_corrupt);
static volatile long wide;
static volatile uint8_t flags, seen_by_handler;
static uint8_t seed, level;
ISR(TIMER0_COMPA_vect) {{ seed = seed * 5 + 1; OCR0A = 220 + (seed >> 3); {handler} }}
int main(void) {{
    uint8_t seen = 0;
    uint16_t turns = 0;
    DDRB = 255; TCCR0A = 2; TCCR0B = 1; OCR0A = 220; TIMSK0 = 2;
    sei();
    for (;;) {{
        long got = 0;
        {loop}
        seen |= {is_torn};
        if (++turns == 4000) finish(seen | seen_by_handler);
    }}
}}
"""
FLIP = ("wide = ~wide;", "got != 0 && got != -1")


def toggle(name):
    """The handler flips bit 0, and notices if it is not as it was left."""
    return f"if (({name} & 1) != level) seen_by_handler = 1; level ^= 1; {name} = ({name} & 254) | level;", "0"


def is_corrupted_in_simavr():
    Path("finish.c").write_text("void finish(unsigned char is_corrupt) { for (;;); }")
    subprocess.run(["avr-gcc", "-mmcu=atmega328p", "-Os", "main.c", "finish.c", "-o", "main.elf"], check=True)
    subprocess.run(["avr-objcopy", "-O", "binary", "-j", ".text", "-j", ".data", "main.elf", "main.bin"], check=True)
    symbols = subprocess.check_output(["avr-nm", "main.elf"], text=True).splitlines()
    stop = next(int(line.split()[0], 16) for line in symbols if line.endswith(" finish"))
    log = subprocess.check_output([_driver(), "main.bin", "atmega328p"], input=f"r 0 {stop}", text=True)
    registers = next(line for line in log.splitlines() if line.startswith("cycles")).split()[3:]
    return registers[24] != "0"


@pytest.mark.parametrize(
    ("threads", "loop", "expected"),
    [
        (FLIP, "got = wide;", "violated"),
        (FLIP, "cli(); got = wide; sei();", "proved"),
        (FLIP, "ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { got = wide; }", "proved"),
        (FLIP, "uint8_t s = SREG; cli(); SREG = s; got = wide;", "violated"),
        (FLIP, "do got = wide; while (got != wide);", "proved"),
        (("wide = wide < 200 ? wide + 100 : 0;", "got % 100 != 0"), "got = wide;", "unknown"),
        (("wide = wide < 300 ? wide + 100 : 0;", "got % 100 != 0"), "got = wide;", "violated"),
        (toggle("flags"), "flags |= 4;", "violated"),
        (toggle("flags"), "cli(); flags |= 4; sei();", "proved"),
        (toggle("PORTB"), "PORTB |= 4; PORTB &= ~4;", "proved"),
        (toggle("PORTB"), "PORTB |= 12;", "violated"),
        (toggle("PORTB"), "PORTB ^= 4;", "violated"),
        (toggle("PORTB"), "cli(); PORTB ^= 4; sei();", "proved"),
    ],
)
def test_a_race_is_found_where_the_simulator_shows_one(firmware, threads, loop, expected):  # noqa: F811
    source = PROGRAM.format(handler=threads[0], is_torn=threads[1], loop=loop)
    settings = firmware.settings(source, "--mcu atmega328p-16mhz --check sharing --entry main")
    assert pipeline.run(settings)[0].checks["sharing"].verdict == expected
    assert is_corrupted_in_simavr() == (expected == "violated")
