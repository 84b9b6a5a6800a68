"""The checks on controllers in floating point, from the command line's options to the verdict."""

import shutil
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import irverify

HEADERS = "#include <assert.h>\n#include <math.h>\n#include <stdbool.h>\n#include <stdint.h>\n"
BIQUAD = """static {T} s1, s2;
{T} step({T} x) {{ {T} y = 0.25f * x + s1; s1 = 0.5f * x + 1.5f * y + s2; s2 = 0.125f * x - 0.75f * y; return y; }}"""


@pytest.fixture
def verify(tmp_path):
    def run(source, check="overflow", mcu="cortex-m4-168mhz", **options):
        (path := tmp_path / "main.c").write_text(HEADERS + source)
        (controller,) = irverify.verify(path, mcu=mcu, check=check, **{"timeout": 20, **options}).controllers
        return controller

    return run


def kinds(controller):
    return {str(finding.kind) for finding in controller.overflow.findings}


@pytest.mark.parametrize("frontend", ["clang", "pycparser"])
@pytest.mark.parametrize("real", ["float", "double"])
def test_a_filter_has_its_exact_transfer_function_and_nearly_its_true_peak(verify, real, frontend):
    checks = ["overflow", "stability", "limit-cycle"]
    found = verify(BIQUAD.format(T=real), checks, input={"x": "-2.5:2.5"}, frontend=frontend)
    assert [str(result.verdict) for result in found.checks.values()] == ["proved"] * 3
    (h,) = found.transfer_functions
    assert (h.num, h.den) == tuple(tuple(map(Fraction, side)) for side in ((0.25, 0.5, 0.125), (1, -1.5, 0.75)))
    peak = 2.5 * np.abs(signal.lfilter(*h.arrays(), signal.unit_impulse(2000))).sum()
    (y,) = (each for each in found.overflow.ranges if each.name == "y")
    assert peak <= y.max <= 1.001 * peak


def test_a_double_is_a_float_on_avr(verify):
    source = "double step(double x) { return x * 1e30; }"
    assert kinds(verify(source, mcu="avr-16mhz", input={"x": "0:1e10"})) == {"float-overflow"}
    assert verify(source, input={"x": "0:1e10"}).overflow.verdict == "proved"


FAULTS = [
    ("float-overflow", "return x * x * 1e37f;", "x = fminf(fmaxf(x, -5), 5);"),
    ("float-overflow", "return expf(10 * x);", "if (x > 8) x = 8;"),
    ("nan", "float r = sqrtf(x); return r > 2 ? 2 : r;", "x = fabsf(x);"),
    ("nan", "return asinf(x);", "x = 0.99f * sinf(x);"),
    ("division-by-zero", "return fminf(1 / x, 5);", "if (x > -0.01f && x < 0.01f) return 0;"),
    ("float-to-int", "return (uint8_t)(x * 25.6f);", "x = fabsf(x) * 0.99f;"),
    ("float-to-int", "return lroundf(x * 3e8f);", "x = fmodf(x, 7);"),
    ("assertion", "assert(floorf(x) < 10); return x;", "x -= 0.001f;"),
]


@pytest.mark.parametrize(("kind", "body", "mend"), FAULTS)
def test_each_fault_is_found_and_its_mend_is_proved(verify, kind, body, mend):
    faulty, mended = (verify(f"float step(float x) {{ {m} {body} }}", input={"x": "-10:10"}) for m in ("", mend))
    assert kind in kinds(faulty)
    assert mended.overflow.verdict == "proved"


def test_absorption_needs_the_largest_increment_to_be_lost(verify):
    source = "static {0} t = 60000; {0} step(uint8_t n) {{ t += 0.001f * n; {1} return t; }}"
    (finding,) = verify(source.format("float", ""), input={"n": "0:3"}).overflow.findings
    assert (finding.kind, finding.value) == ("absorption", 65536)
    assert np.float32(65536) + np.float32(0.003) == 65536 < np.float32(65536) + np.float32(0.004)
    assert verify(source.format("float", "if (t > 65000) t = 0;"), input={"n": "0:3"}).overflow.verdict == "proved"
    slow = verify(source.format("double", ""), input={"n": "0:3"}).overflow
    assert slow.verdict == "bounded" and slow.bound > 10**15


def test_no_proof_rests_on_a_product_being_rounded(verify):
    """With a fused multiply-add the difference is the product's rounding error, which may be negative."""
    source = "float step(float a) { float p = a * a; return sqrtf(a * a - p); }"
    assert verify(source, input={"a": "1:2"}, timeout=2).overflow.verdict != "proved"


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("float step(float x) { return tanf(x); }", "tan of a value that varies"),
        ("static float m = INFINITY; float step(float x) { if (x < m) m = x; return m; }", "an infinity or a NaN"),
        ("float step(float x) { union { float f; int32_t i; } u = {x}; u.i >>= 1; return u.f; }", "bits of a float"),
    ],
)
def test_what_is_not_modelled_is_unknown(verify, source, reason):
    found = verify(source, input={"x": "0:1"}, timeout=3).overflow
    assert found.verdict == "unknown" and reason in found.reason


def test_an_infinite_limit_and_a_struct_of_floats_are_followed(verify):
    source = """typedef struct { float d, q; } pair; static const float top = INFINITY; static pair s;
    static pair half(pair p) { p.d *= 0.5f; p.q = p.q > top ? top : fminf(p.q, top); return p; }
    float step(float x) { s.d += x; s.q = s.d; s = half(s); return s.q; }"""
    found = verify(source, ["overflow", "stability"], input={"x": "-1:1"})
    assert found.overflow.verdict == "proved" and found.stability.max_pole_radius == 0.5


def test_stability_is_that_of_the_coefficient_as_it_is_stored(verify):
    source = "static {0} y; {0} step({0} x) {{ return y = ({0})0.99999999 * y + x; }}"
    verdicts = [verify(source.format(real), "stability").stability.verdict for real in ("float", "double")]
    assert verdicts == ["marginal", "proved"]


def test_a_float_cycle_is_replayed_and_can_be_tolerated(verify):
    source = "static float y; float step(float x) { return y = 0.5f * y + (y > x ? -0.75f : 0.75f); }"
    found = verify(source, "limit-cycle", input={"x": "-1:1"}).limit_cycle
    assert (found.verdict, found.period) == ("violated", 2) and found.peak_to_peak == pytest.approx(1)
    assert verify(source, "limit-cycle", input={"x": "-1:1"}, max_ripple=3.1).limit_cycle.verdict == "proved"


def test_the_ripple_at_a_level_is_bounded_by_the_rounding(verify):
    options = {"input": {"x": "-1:1"}, "hold": {"x": 0.3}}
    assert verify(BIQUAD.format(T="float"), "limit-cycle", **options).limit_cycle.verdict != "proved"
    assert verify(BIQUAD.format(T="float"), "limit-cycle", max_ripple=1e-5, **options).limit_cycle.verdict == "proved"


def test_a_lag_before_an_integrator_comes_to_rest(verify):
    source = """static float y, sum; float step(float x)
    { y += 0.1f * (x - y); sum = fminf(fmaxf(sum + 0.01f * y, -5), 5); return 2 * y + sum; }"""
    for level in (0, 0.3):
        assert verify(source, "limit-cycle", input={"x": "-1:1"}, hold={"x": level}).limit_cycle.verdict == "proved"


def test_a_decimal_is_refused_for_an_integer(verify):
    with pytest.raises(irverify.IrverifyError, match="whole"):
        verify("float step(int16_t x) { return x / 3.0f; }", input={"x": "-0.5:0.5"})


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
@pytest.mark.parametrize("body", ["return sqrtf(x + 0.1f);", "return 1 / (x - 0.3f);", "assert(x < 0.3f); return x;"])
def test_an_emitted_test_shows_the_fault(tmp_path, body):
    (tmp_path / "main.c").write_text(f"{HEADERS}float step(float x) {{ {body} }}")
    flags = "--mcu cortex-m4-168mhz --check overflow --input x=-0.3:0.3 --emit-test replay.c --html page.html"
    assert subprocess.run([sys.executable, "-m", "irverify", "main.c", *flags.split()], cwd=tmp_path).returncode == 1
    subprocess.run(["gcc", "replay.c", "-lm", "-o", "replay"], cwd=tmp_path, check=True)
    assert "the fault appeared" in subprocess.run([tmp_path / "replay"], capture_output=True, text=True).stdout


def test_callers_and_writers_give_floats_their_ranges(verify):
    source = """static float y, goal; float read(void); void drive(float); int pressed(void);
    static float lag(float x, float k) { return y += k * (goal - x - y); }
    void choose(void) { goal = pressed() ? 2.5f : -1; }
    void tick(void) { drive(lag(fminf(fmaxf(read(), 0), 3.3f), 0.25f)); }"""
    found = verify(source, entry="lag")
    assert {each.name: (each.min, each.max) for each in found.inputs} == {"x": (0, 3.3), "goal": (-1, 2.5)}
    assert found.overflow.verdict == "proved"


def test_a_sensor_and_a_driver_may_be_floats(verify):
    source = "static float y; float read(void); void drive(float); void tick(void) { drive(y = 0.5f * y + read()); }"
    found = verify(source, ["overflow", "stability"], input={"read()": "0:3.3"})
    assert found.overflow.verdict == "proved" and found.transfer_functions[0].output == "drive()"


def test_a_sum_in_an_array_can_stall_too(verify):
    source = "static float t[3] = {0, 1.6e7f}; float step(uint8_t n) { return t[n] += 1; }"
    assert kinds(verify(source, input={"n": "0:2"})) == {"absorption"}


def test_the_functions_of_cmsis_dsp_are_enclosed(verify):
    source = """void arm_sin_cos_f32(float, float *, float *); int arm_sqrt_f32(float, float *);
    int arm_atan2_f32(float, float, float *);
    float step(float degrees) {{
        float s, c, root, angle = 0;
        arm_sin_cos_f32(degrees, &s, &c); arm_sqrt_f32(s, &root); arm_atan2_f32(root, c, &angle);
        assert(root <= {} && angle <= 0.7f);
        return root;
    }}"""
    verdicts = [verify(source.format(most), input={"degrees": "-20:30"}).overflow.verdict for most in (0.7072, 0.707)]
    assert verdicts == ["proved", "violated"]


def test_a_wrap_that_decides_a_float_comparison_is_a_finding(verify):
    source = "bool step(uint32_t goal, uint32_t now) { float error = goal - now; return error < 0 || now > 50; }"
    assert kinds(verify(source, input={"goal": "0:100", "now": "0:100"})) == {"unsigned-wrap"}


def test_a_slew_limiter_comes_to_rest(verify):
    source = "static float y; float step(float x) { return y += fminf(fmaxf(x - y, -0.1f), 0.1f); }"
    assert verify(source, "limit-cycle", input={"x": "-50:50"}).limit_cycle.verdict == "proved"


@pytest.mark.parametrize(
    ("source", "verdict"),
    [
        ("static float y; int8_t step(uint8_t x) { int8_t v = 3 * x; y += 0.25f * (v - y); return y; }", "proved"),
        (
            "static float line[5]; static uint8_t k;"
            "float step(float x) { line[k] = x; if (++k >= 5) k = 0; return line[0] + line[1] + line[4]; }",
            "proved",
        ),
        (
            "static int8_t n; static float y; float step(uint8_t x) { n += 1 + x; return y += 0.5f * (n - y); }",
            "violated",
        ),
    ],
    ids=["a wrap before the filter", "only a float overflows", "a wrap that makes a cycle"],
)
def test_a_fault_beside_floats_leaves_limit_cycles_decided(verify, source, verdict):
    found = verify(source, ["overflow", "limit-cycle"])
    assert (found.overflow.verdict, found.limit_cycle.verdict) == ("violated", verdict)
