"""Each method of proof on a small program that needs it, and the newer ones against runs made in Python."""

import math
import random
import subprocess
import sys
from pathlib import Path

import pytest

import irverify
from irverify.engines.evidence import Method

ROOT = Path(__file__).parents[3]
SINE = [round(32767 * math.sin(math.pi * n / 128)) for n in range(256)]
TABLE = f"static const int16_t sine[256] = {{{str(SINE)[1:-1]}}};"


PROGRAMS = {
    Method.OPERAND_RANGES: (
        "int32_t step(int16_t x) { static int16_t old; int32_t y = x - old; old = x; return y; }",
        {},
    ),
    Method.INTERVALS: (
        "int16_t step(int8_t x) { static int16_t s; s += x; if (s > 900) s = 900; if (s < 0) s = 0; return s; }",
        {},
    ),
    Method.RUNNING_SUM: (
        """int16_t step(int8_t x) {
            static int8_t ring[100]; static uint8_t at; static int16_t sum;
            sum += x - ring[at]; ring[at] = x; if (++at == 100) at = 0; return sum; }""",
        {},
    ),
    Method.PEAK_GAIN: (
        """int16_t step(int8_t x) {
            static int16_t a, b; int16_t y = x + ((29000 * a - 14000 * b) >> 14); b = a; a = y; return y; }""",
        {},
    ),
    Method.MULTILINEAR: (
        "int16_t step(int16_t x, uint8_t k) { static int16_t y; y += (x - y) * k >> 8; return y; }",
        {},
    ),
    Method.LYAPUNOV: (
        """int16_t step(int8_t x, _Bool sharp) {
            static int16_t a, b;
            int16_t y = x + ((sharp ? 22800 * a - 15900 * b : 22300 * a - 15200 * b) >> 14);
            b = a; a = y; return y; }""",
        {},
    ),
    Method.SMT: (
        """uint16_t step(int16_t a, int16_t b, int16_t c) {
            static int16_t old; uint16_t y = a < b && b < c && c < old ? old - a : 0; old = a; return y; }""",
        {},
    ),
    Method.SMT_INVARIANT: (
        """int16_t step(int16_t x, _Bool on) {
            static int16_t sum, mean; static uint8_t n;
            if (on) { sum += x >> 5; n++; }
            if (n >= 15) { mean = sum / 15; sum = n = 0; }
            return mean; }""",
        {},
    ),
    Method.K_INDUCTION: (
        """uint16_t step(int16_t x) {
            static int16_t high, low, old; uint16_t swing = high - low;
            high = x > old ? x : old; low = x > old ? old : x; old = x; return swing; }""",
        {},
    ),
    Method.BISECTION: (
        """int16_t k;
        int16_t step(int8_t x) {
            static int16_t a, b; int16_t y = x + ((k * a - 11469 * b) >> 14); b = a; a = y; return y; }""",
        {"param": {"k": (-20000, 20000)}},
    ),
    Method.REACHABILITY: (
        """int8_t step(_Bool go) {
            static uint8_t a, b; static int8_t credit;
            if (go && ++a >= 7) { a = 0; credit += 11; }
            if (go && ++b >= 14) { b = 0; credit -= 22; }
            return credit; }""",
        {},
    ),
}


@pytest.mark.parametrize("method", Method)
def test_each_method_closes_an_operation(method, overflow):
    source, options = PROGRAMS[method]
    result = overflow(source, **options)
    assert result.verdict == "proved"
    assert method in {operation.method for operation in result.obligations}
    assert len({operation.location for operation in result.obligations}) == result.operations


def proved_range(result, method):
    return [each.range for each in result.obligations if each.method is method and each.kind == "narrowing"][-1]


ANGLES = {
    "an index": ("s = sine[a >> 8], c = sine[((a >> 8) + 64) & 255]", 64),
    "an angle": ("s = sine[a >> 8], c = sine[(uint16_t)(a + 0x4000) >> 8]", 64),
    "a multiple": ("s = sine[(a * 7 + 3) & 255], c = sine[(a * 7 + 46) & 255]", 43),
    "a remainder": ("s = sine[a % 256], c = sine[(a + 85) % 256]", 85),
}


@pytest.mark.parametrize(("reads", "offset"), ANGLES.values(), ids=ANGLES)
def test_a_rotation_is_bounded_by_its_greatest_value(reads, offset, overflow):
    source = (
        f"{TABLE} int16_t step(int16_t d, int16_t q, uint16_t a) {{ int16_t {reads}; return (d * c - q * s) >> 15; }}"
    )
    pairs = [(SINE[n], SINE[(n + offset) % 256]) for n in range(256)]
    values = [(d * c - q * s) >> 15 for s, c in pairs for d in (-17500, 17000) for q in (-9000, 17500)]
    low, high = proved_range(overflow(source, input={"d": (-17500, 17000), "q": (-9000, 17500)}), Method.MULTILINEAR)
    assert (low, high) == (min(values), max(values))


@pytest.mark.parametrize(("start", "verdict"), [(0, "proved"), (32767, "violated")])
def test_a_sine_and_a_cosine_that_wait_for_the_next_sample_stay_related(start, verdict, overflow):
    source = f"""{TABLE} static int16_t s = {start}, c = 32767;
    int16_t step(int16_t d, int16_t q, uint8_t a) {{
        int16_t y = (d * c - q * s) >> 15; s = sine[a]; c = sine[(a + 64) & 255]; return y; }}"""
    assert overflow(source, input={"d": (-18000, 18000), "q": (-18000, 18000)}).verdict == verdict


def test_reads_at_unrelated_indexes_are_not_a_rotation(overflow):
    source = f"{TABLE} int16_t step(int16_t d, uint8_t a, uint8_t b) {{ return (d * sine[a] - d * sine[b]) >> 15; }}"
    assert overflow(source, input={"d": (-18000, 18000)}).verdict == "violated"


def test_the_motor_drive_needs_its_voltage_limit_and_no_other_clamp(tmp_path):
    def verdict(path):
        return irverify.verify(path).controllers[0].overflow.verdict

    sample = ROOT / "samples" / "foc.c"
    assert verdict(sample) == "proved"
    (tmp_path / "foc.c").write_text(sample.read_text().replace("VOLTAGE_LIMIT 18000", "VOLTAGE_LIMIT 19000"))
    assert verdict(tmp_path / "foc.c") == "violated"


def section(frequency, q):
    """A band-pass section in Q28: b0, b2, -a1, -a2."""
    alpha = math.sin(frequency) / 2 / q
    return [round(k / (1 + alpha) * 2**28) for k in (alpha, -alpha, 2 * math.cos(frequency), alpha - 1)]


SWITCHED = """static const int32_t k[2][4] = {{{{{}}}, {{{}}}}};
int16_t step(int8_t x, _Bool mode) {{
    static int32_t x1, x2, a, b; const int32_t *c = k[mode];
    int32_t y = ((int64_t)c[0] * (x * 256) + (int64_t)c[1] * x2 + (int64_t)c[2] * a + (int64_t)c[3] * b) >> 28;
    x2 = x1; x1 = x * 256; b = a; a = y; return y >> 8; }}"""


@pytest.mark.parametrize("seed", range(4))
def test_a_switched_resonator_keeps_within_its_ellipsoid(seed, overflow):
    chance = random.Random(seed)
    frequency = chance.uniform(0.1, 1.2)
    modes = [section(frequency, chance.uniform(20, 40)), section(frequency * 1.01, chance.uniform(6, 12))]
    low, high = proved_range(overflow(SWITCHED.format(*(str(each)[1:-1] for each in modes))), Method.LYAPUNOV)

    # Drive it at resonance, and take at each sample the mode that leaves the most energy.
    x1 = x2 = a = b = peak = 0
    for n in range(4000):
        x = 256 * (127 if math.sin(frequency * n) > 0 else -128)
        options = [(c[0] * x + c[1] * x2 + c[2] * a + c[3] * b) >> 28 for c in modes]
        y = max(options, key=lambda y, a=a: y * y + a * a - 2 * math.cos(frequency) * y * a)
        x1, x2, a, b, peak = x, x1, y, a, max(peak, abs(y >> 8))
    assert peak <= min(-low, high) <= 12 * peak


def test_switching_that_pumps_a_resonance_is_not_proved(overflow):
    modes = [section(0.12, 20), section(0.25, 20)]
    assert overflow(SWITCHED.format(*(str(each)[1:-1] for each in modes)), timeout=20).verdict == "violated"


RESTARTED = """int16_t step(int16_t x, _Bool restart) {{
    static int32_t a, b; int32_t in = x * 4096;
    if (restart) {{ {} }}
    int32_t y = (106400LL * in + 2132300000LL * a - 1058664576LL * b) >> 30;
    b = a; a = y; return y >> 10; }}"""


@pytest.mark.parametrize(
    ("restart", "verdict"),
    [
        ("a = b = in;", "proved"),
        ("a = b = in; return x;", "proved"),
        ("a = b = 1 << 23;", "proved"),
        ("a = in; b = -in;", "violated"),
    ],
)
def test_a_filter_restarts_from_related_values(restart, verdict, overflow):
    assert overflow(RESTARTED.format(restart), input={"x": (-4000, 4000)}).verdict == verdict


def test_operands_that_are_rounded_before_the_product_share_their_errors(overflow):
    source = """static int32_t rough(int32_t k, int32_t v) { return k * ((v + 512) >> 10) >> 2; }
    int32_t step(int32_t x) {
        static int32_t x1, x2, a, b;
        int32_t y = rough(4085, x) - rough(8170, x1) + rough(4085, x2) + 2 * a - b - rough(5, a) + rough(4, b);
        x2 = x1; x1 = x; b = a; a = y; return y; }"""
    assert overflow(source, input={"x": (-(1 << 24), 1 << 24)}).verdict == "proved"


def test_a_proof_by_intervals_loads_neither_numpy_nor_z3():
    script = """import sys
from irverify.options.comments import read_comment
from irverify.options.jobs import plan
from irverify.running.job import run_job
from pathlib import Path
(job,) = plan([Path("samples/pid_clamped.c")], read_comment("--mcu msp430-16mhz --check overflow", "", Path()))
print(run_job(job, None)[0].overflow.verdict, {"numpy", "z3"} & set(sys.modules))"""
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True).stdout
        == "proved set()\n"
    )
