"""Which wraps are findings, and which lose nothing."""

import pytest

from irverify import UsageError

SMALL = "--mcu msp430-16mhz --check overflow"
LARGE = "--mcu cortex-m3-72mhz --check overflow"

HARMFUL = {
    "upper bits that are cleared": (LARGE, "narrowing", "uint16_t f(uint8_t x) { return x * 17 & ~0xF000; }"),
    "a doubled reading under a command": (LARGE, "narrowing", "uint16_t f(uint8_t x) { return 0x100 | x * 2; }"),
    "a level that steps round": (
        LARGE,
        "narrowing",
        "volatile uint8_t dac; static uint8_t n; void f(uint8_t up) { if (up) n = (n + 1) & 15; dac = n; }",
    ),
    "a word sent bit by bit": (
        LARGE,
        "narrowing",
        "void pin(int); void f(int8_t e) { uint16_t d = 99 + e; for (int i = 0; i < 16; i++) pin(d >> i & 1); }",
    ),
    "a word that is shifted out": (
        LARGE,
        "narrowing",
        "void pin(int); void f(int8_t e) { uint16_t d = 99 + e; for (int i = 16; i--; d <<= 1) pin(d >> 15); }",
    ),
    "a number that runs into the command above it": (
        LARGE,
        "narrowing",
        "volatile uint16_t spi; void f(uint8_t x) { spi = 0x3000 | x * 17; }",
    ),
    "a buffer that a driver is given": (
        LARGE,
        "narrowing",
        "void send(const uint16_t *); int f(uint8_t x) { uint16_t v = x * 300; send(&v); return x; }",
    ),
    "a record that a driver is given": (
        LARGE,
        "narrowing",
        "struct oc { uint16_t pulse, mode; }; void set(struct oc *);"
        "int f(uint8_t x) { struct oc c = {x * 300, 1}; set(&c); return x; }",
    ),
    "a record that is passed by value": (
        LARGE,
        "narrowing",
        "struct oc { uint16_t pulse, mode; }; void set(struct oc);"
        "int f(uint8_t x) { struct oc c = {x * 300, 1}; set(c); return x; }",
    ),
    "an exported variable that a bodiless function may read": (
        LARGE,
        "narrowing",
        "uint8_t command; void apply(void); int f(uint8_t x) { command = 2 * x; apply(); command = 0; return x; }",
    ),
    "an upper word that is only kept for a debugger": (
        LARGE,
        "narrowing",
        "volatile uint16_t seen; void f(uint8_t x) { uint32_t v = x * 300u; *(volatile uint16_t *)0x40000034 = v;"
        "seen = v >> 16; }",
    ),
    "a product in a 16-bit int": (SMALL, "signed-overflow", "int32_t f(int16_t x) { return x * 3; }"),
    "negation": (SMALL, "signed-overflow", "int16_t f(int16_t x) { return -x; }"),
    "abs": (LARGE, "signed-overflow", "int f(int x) { return abs(x); }"),
    "the least value over -1": (LARGE, "signed-overflow", "int f(int x, int8_t d) { return d < 0 ? x / d : 0; }"),
    "a cast": (LARGE, "narrowing", "int16_t f(int16_t x) { return (int16_t)(x + 1); }"),
    "an argument": (LARGE, "narrowing", "static int g(int8_t v) { return v; } int f(int16_t x) { return g(x * 2); }"),
    "a change of sign": (LARGE, "narrowing", "uint16_t f(int16_t x) { return x / 2; }"),
    "a change of sign at full width": (SMALL, "narrowing", "uint16_t f(int16_t x) { return x / 2; }"),
    "a compound assignment": (LARGE, "narrowing", "int8_t s; int f(int8_t x) { s += x; return s; }"),
    "a bit-field": (LARGE, "narrowing", "struct { int v : 7; } s; int f(int8_t x) { s.v = x; return s.v; }"),
    "a cast before the clamp": (LARGE, "narrowing", "int f(int16_t x) { int16_t y = 2 * x; return y > 9 ? 9 : y; }"),
    "jam rounding": (LARGE, "narrowing", "int16_t f(int32_t x) { return x >> 8 | 1; }"),
    "cleared low bits": (LARGE, "narrowing", "int16_t f(int32_t x) { return x & ~15; }"),
    "jam rounding into an unsigned word": (LARGE, "narrowing", "uint16_t f(int16_t x) { return x | 1; }"),
    "cleared low bits in an unsigned word": (SMALL, "narrowing", "uint16_t f(int16_t x) { return x & ~3; }"),
    "a magnitude by ^": (LARGE, "narrowing", "int16_t f(int32_t x) { return x ^ x >> 31; }"),
    "a negation by ~": (LARGE, "narrowing", "int16_t f(int32_t x) { return ~x; }"),
    "a rectifier by &": (LARGE, "narrowing", "int16_t f(int32_t x) { return x & ~(x >> 31); }"),
    "a flag set in a larger value": (LARGE, "narrowing", "uint8_t f(uint16_t x) { return x | 0x80; }"),
    "a cast before offset binary": (LARGE, "narrowing", "uint16_t f(int32_t x) { return (int16_t)x ^ 0x8000; }"),
    "a cast before a flipped top bit": (LARGE, "narrowing", "int f(uint16_t x) { return (uint8_t)x ^ 0x80; }"),
    "a cast before a flipped bit": (LARGE, "narrowing", "uint8_t f(uint16_t x) { return (uint8_t)x ^ 0x20; }"),
    "a cast before a copy": (
        LARGE,
        "narrowing",
        "uint16_t f(int32_t x) { int16_t y = x; uint16_t u; __builtin_memcpy(&u, &y, 2); return u; }",
    ),
    "a cast before a union": (
        LARGE,
        "narrowing",
        "uint16_t f(int32_t x) { union { int16_t s; uint16_t u; } w; w.s = x; return w.u; }",
    ),
    "a cast before a pointer of the other sign": (
        LARGE,
        "narrowing",
        "uint16_t f(int32_t x) { int16_t y = x; return *(uint16_t *)&y; }",
    ),
    "a cast before the multiplier": (
        "--mcu msp430-mpy-16mhz --check overflow",
        "narrowing",
        "#include <msp430.h>\nunsigned f(uint32_t x) { MPY = (uint16_t)x; OP2 = 3; return RESHI; }",
    ),
    "a cast before a call with no body": (
        LARGE,
        "narrowing",
        "void put(uint16_t); void f(uint32_t x) { put(x); }",
    ),
    "dither into an unsigned word": (LARGE, "narrowing", "uint16_t f(int16_t x, uint8_t r) { return x ^ (r & 1); }"),
    "a constant in cleared bits": (LARGE, "narrowing", "uint16_t f(int16_t x) { return (x & ~1) | 1; }"),
    "a number beside raw bits": (LARGE, "narrowing", "int16_t f(int x, int r) { return x ^ __builtin_bswap32(r); }"),
    "a number beside shifted bits": (LARGE, "narrowing", "int16_t f(int32_t x, uint8_t r) { return x ^ r << 1; }"),
    "a cast beside shifted bits": (LARGE, "narrowing", "int16_t f(int x, uint8_t r) { return (int16_t)x ^ r << 9; }"),
    "a number behind a gate": (LARGE, "narrowing", "int16_t f(int32_t x, int k) { return x & (0u - (k > 5)); }"),
    "a shift after ^": (SMALL, "shift", "int32_t f(int16_t x) { return (x ^ x >> 15) << 4; }"),
    "an inverted byte shifted down": (LARGE, "narrowing", "uint8_t f(uint8_t x) { return ~x >> 4; }"),
    "a masked reading clamped too high": (
        LARGE,
        "narrowing",
        "int8_t f(uint16_t r) { int v = r & 0xFFF; return v > 200 ? 200 : v; }",
    ),
    "a field above the word": (LARGE, "narrowing", "uint8_t f(uint8_t x) { return (x & 3) | 0x300; }"),
    "a sign that is never seen": (LARGE, "narrowing", "int f(uint8_t x) { uint8_t e = 9 - x; return e < 0 ? -x : x; }"),
    "a negative part that is never seen": (
        LARGE,
        "narrowing",
        "int f(uint8_t x) { uint8_t e = 9 - x; return x + (e > 0 ? 0 : e); }",
    ),
    "a carry that is never seen": (LARGE, "narrowing", "int f(uint8_t x) { uint8_t s = x + x; return x + (s >> 8); }"),
    "a carry bit never set": (LARGE, "narrowing", "int f(uint8_t x) { uint8_t s = x + x; return x + (s & 256); }"),
    "a count that never stops": (
        LARGE,
        "unsigned-wrap",
        "uint8_t n; int f(int8_t x) { if (++n > 255) n--; return n * x; }",
    ),
    "a quotient that is always 0": (LARGE, "narrowing", "int f(uint8_t x) { uint8_t s = x * 9; return x + s / 300; }"),
    "a value that is never met": (LARGE, "narrowing", "int f(uint8_t x) { uint8_t s = x - 1; return x + (s == -1); }"),
    "a masked reading scaled too far": (LARGE, "narrowing", "int16_t f(uint16_t r) { return (r & 0xFFF) << 4; }"),
    "a member of a union": (LARGE, "narrowing", "union { int16_t v; char b[2]; } u; void f(int x) { u.v = x * 2ll; }"),
    "an unsigned difference": (LARGE, "unsigned-wrap", "uint32_t f(uint32_t a, uint32_t b) { return (a - b) / 2; }"),
    "an unsigned integrator": (SMALL, "unsigned-wrap", "uint16_t s; uint16_t f(uint8_t x) { return s += x; }"),
    "an unsigned gain": (LARGE, "unsigned-wrap", "unsigned k = 3; int f(int16_t e) { return e * k / 4; }"),
    "a count that measures": (LARGE, "narrowing", "uint8_t n; int f(bool on) { n = on ? n + 1 : 0; return n * 3; }"),
    "a shift that loses bits": (SMALL, "shift", "int32_t f(int16_t x) { return x << 4; }"),
    "a bad count": (LARGE, "shift", "int f(int x, uint8_t n) { return x >> n; }"),
    "a zero divisor": (LARGE, "division-by-zero", "int f(int16_t x) { return 1000 / (x - 7); }"),
    "an index": (LARGE, "out-of-bounds", "const int t[8] = {1, 2}; int f(uint8_t x) { return t[x / 31]; }"),
    "an index into the next member": (
        LARGE,
        "out-of-bounds",
        "struct { int a[4], b; } s = {{1}, 2}; int f(uint8_t x) { return s.a[x % 5]; }",
    ),
    "a move into the next member": (
        LARGE,
        "out-of-bounds",
        "struct { int a[4], b; } s; int f(int8_t x) { memmove(s.a + 1, s.a, sizeof s.a); *s.a = x; return s.b; }",
    ),
    "a pointer that walks off": (LARGE, "out-of-bounds", "int b[4], *p = b; int f(int x) { *p++ = x; return b[0]; }"),
    "an assertion": (LARGE, "assertion", "#include <assert.h>\nint f(int16_t x) { assert(x != 77); return x * 2; }"),
    "a product of constants": (SMALL, "signed-overflow", "int32_t f(int8_t x) { return x + (int32_t)(300 * 200); }"),
    "a mask on a sum": (SMALL, "narrowing", "uint16_t i; uint16_t f(uint8_t x) { return i = (i + x) & 63; }"),
    "a mask by %": (LARGE, "narrowing", "int f(uint8_t x) { return x * 5u % 256; }"),
    "a phase as a number": (
        LARGE,
        "unsigned-wrap",
        "uint32_t p; int f(int8_t x) { p += 1 << 28; return x * (int)(p >> 24); }",
    ),
    "a count that is scaled": (LARGE, "narrowing", "uint8_t n; int f(int8_t x) { n += 2; return n * x; }"),
    "a count under %": (LARGE, "narrowing", "uint8_t n; int f(int8_t x) { n += 2; return n % 10 ? x : 0; }"),
    "a count in a range test": (LARGE, "narrowing", "uint8_t n; int f(int8_t x) { n += 2; return n >> 4 ? x : 0; }"),
    "the sign bit of a number": (
        LARGE,
        "narrowing",
        "int f(int16_t x) { int16_t y = x * 5; return y & 0x8000 ? 1 : 7; }",
    ),
    "a product that is cast and then shifted": (
        LARGE,
        "narrowing",
        "int f(uint8_t x) { return (int16_t)(x * 192) >> 8; }",
    ),
    "a pair of shifts with a gain": (LARGE, "narrowing", "int f(int16_t x) { return (int16_t)(x << 4) >> 6; }"),
    "a sign given to a computed field": (
        LARGE,
        "narrowing",
        "int f(uint8_t x) { return (int16_t)(x * 200 & 0xFFFF); }",
    ),
    "joined bytes that are cut": (LARGE, "narrowing", "uint8_t f(uint8_t hi, uint8_t lo) { return hi << 8 | lo; }"),
    "an upper word that goes elsewhere": (
        LARGE,
        "narrowing",
        "int hi; uint16_t f(uint16_t x) { int v = x * 9; hi = v >> 16; return v; }",
    ),
    "an upper word in a test": (
        LARGE,
        "narrowing",
        "uint16_t f(uint16_t x) { int v = x * 9; uint16_t y = v; return v >> 16 > 1 ? 9 : y; }",
    ),
    "a carry that is only flagged": (
        LARGE,
        "unsigned-wrap",
        "bool c; unsigned f(unsigned a, unsigned b) { unsigned s = a + b; c = s < a; return s; }",
    ),
    "a difference of signed samples": (
        LARGE,
        "narrowing",
        "int16_t old; int f(int16_t x) { int16_t d = x - old; old = x; return d; }",
    ),
    "a difference of a signal": (
        LARGE,
        "narrowing",
        "uint16_t old; int f(uint16_t x) { int16_t d = x - old; old = x; return d + x; }",
    ),
    "a difference of two clocks": (
        LARGE,
        "narrowing",
        "uint16_t old; int f(uint16_t a, uint16_t b) { int16_t d = a - old; old = b; return d; }",
    ),
    "a difference wider than its clock": (
        LARGE,
        "narrowing",
        "uint16_t old; int f(uint32_t t) { uint16_t n = t; int d = n - old; old = n; return d; }",
    ),
    "a scaled difference": (
        LARGE,
        "narrowing",
        "uint16_t old; int16_t f(uint16_t t) { int16_t d = (t - old) * 3; old = t; return d; }",
    ),
    "a sum that only others read": (LARGE, "narrowing", "uint8_t seen; int f(uint8_t x) { seen += x; return x * 2; }"),
    "a value sent and then replaced": (
        LARGE,
        "narrowing",
        "volatile uint8_t D; void f(uint8_t x) { D = x * 2; D = x / 2; }",
    ),
    "a signed argument of a driver": (LARGE, "narrowing", "void put(uint8_t); void f(int8_t x) { put(x / 2); }"),
    "a large literal": (SMALL, "unsigned-wrap", "uint16_t f(uint8_t x) { return 65500u + x; }"),
    "a shifted constant": (SMALL, "shift", "int32_t f(int8_t x) { return x + (int32_t)(-300 << 10); }"),
    "a constant in an initialiser": (LARGE, "narrowing", "const int8_t k = 200; int f(int8_t x) { return k * x; }"),
    "a constant in initialisation": (
        LARGE + " --init up",
        "narrowing",
        "int8_t k; int n = 100; void up(void) { k = n * 2; } int f(int8_t x) { return k * x; }",
    ),
    "a reachable unreachable": (
        LARGE,
        "assertion",
        "int f(int8_t x) { if (x == 3) __builtin_unreachable(); return 2 * x; }",
    ),
    "no trailing one": (LARGE, "assertion", "int f(unsigned x) { return __builtin_ctz(x); }"),
    "a scaled constant": (LARGE, "narrowing", "int f(int8_t x) { return x * (int16_t)(1.5 * 32768); }"),
    "an upper word as a number": (
        LARGE,
        "narrowing",
        "int e; uint16_t f(int16_t x) { int a = x * 77 + e; e = a & 255; return a >> 8; }",
    ),
    "an end-around carry": (LARGE, "narrowing", "int f(uint16_t x) { int a = x * 5; return (uint16_t)a + (a >> 16); }"),
    "a history as a number": (LARGE, "narrowing", "int16_t y; int f(int8_t x) { y = y * 2 + (x > 0); return y / 3; }"),
    "a negative sum that is dropped": (
        LARGE,
        "narrowing",
        "int f(uint8_t a, uint8_t b) { int8_t s = a / 2 + b / 2; return s < 0 ? 1 : s; }",
    ),
    "a sum checked on one side": (
        LARGE,
        "narrowing",
        "int f(int8_t a, int8_t b) { int8_t s = a + b; return a > 0 && b > 0 && s < 0 ? 127 : s; }",
    ),
    "a period too long for its register": (
        LARGE + " --init up",
        "narrowing",
        "volatile uint8_t T; void up(void) { int n = 499; T = n; } int f(int8_t x) { return 2 * x; }",
    ),
    "a gain of one in Q15": (
        LARGE + " --init up",
        "float-to-int",
        "int16_t k; void up(void) { float g = 1; k = g * 32768; } int f(int8_t x) { return k * x; }",
    ),
    "a direction in a byte": (LARGE, "narrowing", "uint8_t f(int8_t e) { return e > 0 ? 1 : e < 0 ? -1 : 0; }"),
    "a direction that is set": (
        LARGE,
        "narrowing",
        "int f(int8_t e) { uint8_t d = 1; if (e < 0) d = -1; return d * e; }",
    ),
    "a high byte that is lost": (
        LARGE,
        "narrowing",
        "volatile uint8_t H, L; void f(uint8_t x) { int v = 0x11810 + x / 2; H = v >> 8 & 255; L = v; }",
    ),
    "a duty whose carry is only tested": (
        LARGE,
        "narrowing",
        "uint8_t d, c; volatile uint8_t P; void f(uint8_t x) { int s = d + x; if (s >> 8 == 1) c = 1; P = d = s; }",
    ),
    "a sign hidden from a division": (LARGE, "narrowing", "int8_t f(int8_t x) { uint16_t u = x; return u / 4; }"),
    "a constant too large": (LARGE, "narrowing", "int f(int8_t x) { int16_t one = 32768; return x * one; }"),
}

HARMLESS = {
    "channels in turn": (
        LARGE,
        "volatile uint8_t mux, adc; static int v[4]; static uint8_t n;"
        "int f(void) { v[n] = adc; n = (n + 1) & 3; mux = 0x40 | n; return v[0] + v[1] + v[2] + v[3]; }",
    ),
    "a character's code": (SMALL, "void put(char); int f(int8_t x) { put((char)223); return 2 * x; }"),
    "the length of a text": (
        LARGE,
        "int sprintf(char *, const char *, ...); void send(const char *, uint8_t);"
        'int f(int8_t x) { char t[200]; sprintf(t, "%d", x); send(t, strlen(t)); return x * (int8_t)strlen("ab"); }',
    ),
    "an exported clock beside a bodiless call": (
        LARGE,
        "struct { uint32_t due; uint8_t ticks; } t; void show(const void *);"
        "int f(uint32_t now, int8_t x) { if (now - t.due < 10) return 0; t.due += 10; show(&t); return x; }",
    ),
    "a word that fits and is shifted out": (
        LARGE,
        "void pin(int); void f(int8_t e) { uint16_t d = 999 + 3 * e; for (int i = 16; i--; d <<= 1) pin(d >> 15); }",
    ),
    "two bytes that are shifted out": (
        LARGE,
        "void pin(int); static void out(uint8_t b) { for (int i = 8; i--; b <<= 1) pin(b >> 7); }"
        "void f(uint8_t x) { uint16_t d = 33 * x; out(d >> 8); out(d); }",
    ),
    "a number below its command": (
        LARGE,
        "volatile uint16_t spi; static int y; void f(uint8_t x) { y += (16 * x - y) / 2; spi = 0xB000 | y; }",
    ),
    "a flag that is set in a control word": (
        LARGE,
        "volatile uint16_t in, out; static int y;"
        "void f(uint8_t x) { y += (x - y) / 2; out = in & 0xfc00 | y | 0x8000; }",
    ),
    "a clamp": (LARGE, "int16_t f(int32_t v) { return v > 32767 ? 32767 : v < -32768 ? -32768 : v; }"),
    "shifts of negative values": (SMALL, "int16_t f(int8_t x) { return (x << 8) >> 3; }"),
    "cancelled": (LARGE, "int16_t f(int16_t a, int8_t b) { int16_t t = a + b; return t - a; }"),
    "unsigned on the way": (LARGE, "unsigned k = 3; int f(int16_t e) { return e * k + 5; }"),
    "unused": (LARGE, "int16_t f(int32_t v) { int16_t y = v; if (v > 999 || v < -999) y = 0; return y; }"),
    "a test of whether it fits": (LARGE, "int16_t f(int32_t v) { return (int16_t)v == v ? v : 0; }"),
    "split into words": (LARGE, "int16_t hi; uint16_t lo; void f(int32_t v) { hi = v >> 16; lo = v; }"),
    "split into bytes": (LARGE, "uint8_t b[2]; void f(int16_t v) { b[0] = v; b[1] = v >> 8; }"),
    "assembled": (SMALL, "int16_t f(uint8_t hi, uint8_t lo) { return (int16_t)(hi << 8 | lo) / 2; }"),
    "assembled by adding": (LARGE, "int16_t f(uint8_t hi, uint8_t lo) { return (int16_t)(hi * 256 + lo) / 2; }"),
    "a sign that is extended": (LARGE, "int f(uint16_t r) { return (int16_t)((r & 0xFFF) << 4) >> 4; }"),
    "offset binary": (LARGE, "int16_t f(uint16_t r) { return r ^ 0x8000; }"),
    "offset binary at full width": (SMALL, "int16_t f(uint16_t r) { return (int16_t)(r ^ 0x8000) / 4; }"),
    "to offset binary": (LARGE, "uint8_t f(int8_t x) { return x ^ 0x80; }"),
    "a sign that is filled in": (
        LARGE,
        "int f(uint16_t r) { int16_t v = r & 0xFFF; if (v > 2047) v |= 0xF000; return v; }",
    ),
    "a sign that is chosen": (LARGE, "int16_t f(uint16_t r) { return r & 0x800 ? r | 0xF000 : r & 0x7FF; }"),
    "a left-justified reading": (SMALL, "int16_t f(uint16_t r) { return r & 0xFFF0; }"),
    "an inverted byte": (LARGE, "uint8_t f(uint8_t x) { return ~x; }"),
    "an inverted word": (SMALL, "uint16_t f(uint16_t x) { return (~x & 0xFF0F | 1) >> 1; }"),
    "a magnitude that fits": (LARGE, "uint16_t f(int16_t x) { return x ^ x >> 15; }"),
    "a checksum": (LARGE, "uint16_t c; int f(uint8_t x) { c = c & 0x8000 ? c << 1 ^ 0x1021 : c ^ x; return c; }"),
    "a test of the top bits": (LARGE, "int f(uint32_t a, uint32_t b) { return (int32_t)(a ^ b) < 0; }"),
    "a CRC by shifts": (LARGE, "uint16_t c; int f(uint8_t x) { return c = c << 8 ^ x << 12 ^ x << 5 ^ x; }"),
    "a gate": (LARGE, "int16_t f(int16_t x, int k) { return x & (0u - (k > 5)); }"),
    "dither": (SMALL, "uint16_t n = 1; int f(int8_t x) { n = n >> 1 ^ (-(n & 1u) & 0xB400u); return x + (n & 3); }"),
    "an offset taken off": (SMALL, "int16_t f(uint16_t r) { return r - 32768u; }"),
    "an encoder": (LARGE, "uint16_t last; int f(uint16_t now) { int16_t d = now - last; last = now; return d; }"),
    "a tick": (SMALL, "uint16_t ticks; int f(int8_t x) { ticks++; return ticks & 8 ? x : 0; }"),
    "a countdown": (LARGE, "int f(int8_t x) { int s = 0; uint8_t n = 4; while (n--) s += x; return s; }"),
    "a carry test": (LARGE, "uint32_t f(uint32_t a, uint32_t b) { uint32_t s = a + b; return s < a ? ~0u : s; }"),
    "a cleared pin": (SMALL, "#include <msp430.h>\nint f(int8_t x) { P1OUT &= ~BIT7; P1OUT ^= 1; return x * 2; }"),
    "a bit in the sign": (SMALL, "uint16_t f(uint8_t x) { return x * 2 | 1 << 15; }"),
    "constants on a dead path": (
        SMALL,
        "int f(uint8_t x) { if (x > 255) return 300 * 200; return x; }",
    ),
    "a field of a reading": (LARGE, "int f(uint16_t r) { return (r >> 2 & 0x3FF) * 3; }"),
    "a signed field of a reading": (LARGE, "int f(uint32_t r) { return (int16_t)(r & 0xFFFF) * 3; }"),
    "a signed number in a field": (LARGE, "uint16_t f(int8_t x) { return 0x3000 | (x * 9 & 0xFFF); }"),
    "a signed byte on top": (LARGE, "int f(uint8_t hi, uint8_t lo) { return (int8_t)hi * 256 + lo; }"),
    "two samples in a word": (
        LARGE,
        "uint32_t f(int8_t a, int8_t b) { return (uint32_t)(int16_t)(a * 3) << 16 | (uint16_t)(b * 3); }",
    ),
    "a ring's index": (
        LARGE,
        "int8_t b[8]; uint8_t i; int f(int8_t x) { b[i] = x; i = (i + 1) & 7; return b[i] * 2; }",
    ),
    "a free index": (LARGE, "int8_t b[8]; uint8_t i; int f(int8_t x) { b[i++ % 8] = x; return b[(i - 3) & 7] * 2; }"),
    "a table's phase": (
        LARGE,
        "const int8_t t[4] = {0, 9, 0, -9}; uint32_t p; int f(uint16_t w) { p += w * 999u; return t[p >> 30]; }",
    ),
    "an interpolated table": (
        LARGE,
        "const int8_t t[5] = {0, 9, 0, -9}; uint16_t p;"
        "int f(uint8_t w) { p += w; int i = p >> 14; return t[i] + ((t[i + 1] - t[i]) * (p & 0x3FFF) >> 14); }",
    ),
    "a history": (LARGE, "uint8_t h; uint8_t f(int8_t x) { return h = h << 1 | (x > 0); }"),
    "a rotation": (LARGE, "uint8_t f(uint8_t x) { return x << 3 | x >> 5; }"),
    "a noise generator": (
        LARGE,
        "uint32_t s = 1; int f(int8_t x) { s ^= s << 13; s ^= s >> 17; s ^= s << 5; return x + (int8_t)s; }",
    ),
    "a count that nothing reads": (LARGE, "uint16_t calls; int f(int8_t x) { calls++; return x * 2; }"),
    "the top bit of a count": (LARGE, "uint8_t n; int f(int8_t x) { return ++n >= 128 ? x : 0; }"),
    "elapsed time": (
        LARGE,
        "uint32_t then; int f(uint32_t now) { if (now - then < 10) return 0; then = now; return 5; }",
    ),
    "a deadline": (
        LARGE,
        "uint32_t due; int f(uint32_t now) { if ((int32_t)(now - due) < 0) return 0; due += 10; return 5; }",
    ),
    "a deadline from now": (
        LARGE,
        "uint32_t due; int f(uint32_t now) { if ((int32_t)(now - due) < 0) return 0; due = now + 10; return 5; }",
    ),
    "time by its own ticks": (
        LARGE,
        "uint8_t n, at; int f(bool b) { n++; if (b) at = n; return (uint8_t)(n - at) > 9 ? 3 : 0; }",
    ),
    "a 12-bit encoder": (
        LARGE + " --input n=0:4095",
        "uint16_t old; int f(uint16_t n) { int d = (n - old) & 0xFFF; old = n; return d; }",
    ),
    "an encoder in a sum": (
        LARGE,
        "uint16_t old; int32_t f(uint16_t n) { int32_t d = (int16_t)(n - old) * 7; old = n; return d; }",
    ),
    "two readings in a sample": (LARGE, "volatile uint16_t T; uint16_t f(void) { uint16_t a = T; return T - a; }"),
    "error feedback": (LARGE, "int e; int f(int16_t x) { int a = x * 77 + e; e = a & 255; return a >> 8; }"),
    "error feedback by a difference": (
        LARGE,
        "int e; int f(int16_t x) { int a = x * 77 + e; e = a & 255; return (a - e) / 256; }",
    ),
    "a sigma-delta": (LARGE, "uint8_t a; int f(uint8_t x) { uint8_t old = a; a += x; return a < old ? 100 : 0; }"),
    "bytes to a port": (
        LARGE,
        "volatile uint8_t D; void f(int16_t x) { int y = x / 3; D = y >> 8 & 255; D = y & 255; }",
    ),
    "a borrow test": (LARGE, "unsigned f(unsigned a, unsigned b) { unsigned d = a - b; return d > a ? 0 : d; }"),
    "a test of a window": (LARGE, "int f(int16_t x) { return (unsigned)(x + 100) <= 200 ? x : 0; }"),
    "a constant in two bytes": (
        LARGE,
        "volatile uint8_t H, L; int f(int8_t x) { H = 1000 >> 8; L = (uint8_t)1000; return x * 2; }",
    ),
    "all ones": (LARGE, "unsigned least = -1; unsigned f(uint8_t x) { return least = x < least ? x : least; }"),
    "a wrap in initialisation that the step does not read": (
        LARGE + " --init up",
        "int8_t k; int n = 100; void up(void) { k = n * 2; } int f(int8_t x) { return 2 * x; }",
    ),
    "a sum checked by ^": (
        LARGE,
        "int f(int a, int b) { int s = (unsigned)a + (unsigned)b; return ((a ^ s) & (b ^ s)) < 0 ? 0 : s; }",
    ),
    "a sum checked by signs": (
        LARGE,
        "int f(int8_t a, int8_t b) { int8_t s = a + b; return (a < 0) == (b < 0) && (s < 0) != (a < 0) ? 0 : s; }",
    ),
    "a sum checked by order": (
        LARGE,
        "int f(int8_t a, int8_t b) { int8_t s = a + b; return (b < 0 ? s > a : s < a) ? 0 : s; }",
    ),
    "a ring of counts": (
        LARGE,
        "uint16_t h[4], i; int f(uint16_t n) { int16_t d = n - h[i]; h[i] = n; i = (i + 1) & 3; return d; }",
    ),
    "a 14-bit encoder": (
        LARGE,
        "uint16_t old; int f(uint16_t r) { int n = r >> 2; int16_t d = (n - old) << 2; old = n; return d >> 2; }",
    ),
    "a clock that is read twice": (
        LARGE,
        "unsigned now(void), at; int f(int8_t x) { if (now() - at < 9) return 0; at = now(); return x; }",
    ),
    "a CRC of one byte": (
        LARGE,
        "uint8_t f(uint8_t c) { for (int i = 0; i < 8; i++) c = c & 0x80 ? c << 1 ^ 7 : c << 1; return c; }",
    ),
    "a history by a test": (LARGE, "uint8_t h; uint8_t f(int8_t x) { h <<= 1; if (x > 0) h |= 1; return h; }"),
    "a product by halves": (
        LARGE,
        "int f(int16_t x) { int v = x * 99; return (v >> 16) * 77 + ((v & 0xFFFF) * 77 >> 16); }",
    ),
    "swapped bytes": (LARGE, "uint16_t f(uint8_t x) { uint16_t v = x * 99; return (uint8_t)v << 8 | v >> 8; }"),
    "a mask made by a shift": (LARGE, "int f(int16_t x) { int n = 4; return x + ~(~0u << n); }"),
    "a clamp by the sign": (LARGE, "uint8_t f(int x) { return x & ~255 ? ~x >> 31 : x; }"),
    "a count that is also passed on": (
        LARGE,
        "uint16_t old, at; int f(uint32_t t) { at = t; int16_t d = at - old; old = at; return d; }",
    ),
    "a high byte that stays": (
        LARGE,
        "volatile uint8_t H, L; void f(uint8_t x) { int v = 0x1810 + x / 2; H = v >> 8; L = v; }",
    ),
    "a remainder that is an output too": (
        LARGE + " --output e --output return",
        "uint8_t e; int f(int16_t x) { int a = x * 77 + e; e = a; return (a >> 8) * 3; }",
    ),
    "a sign hidden from a shift": (LARGE, "int8_t f(int8_t x) { uint16_t u = x; return u >> 2; }"),
    "allow-wrap by name": (
        LARGE + " --allow-wrap angle",
        "struct { int16_t angle; } s; int f(int8_t x) { return s.angle += x; }",
    ),
    "allow-wrap by line": (LARGE + " --allow-wrap main.c:1", "int s; int f(int x) { return s += x; }"),
    "allow-wrap": (LARGE, "int16_t f(int32_t v) {\nreturn v * 3; // irverify: allow-wrap\n}"),
    "-fwrapv": (LARGE + " -fwrapv", "int f(int v) { return v * 3; }"),
}


@pytest.mark.parametrize("name", HARMFUL)
def test_a_wrap_that_loses_something_is_found(firmware, name):
    flags, kind, source = HARMFUL[name]
    result = firmware.verify(source, flags + " --entry f").overflow
    assert result.verdict == "violated"
    assert {(finding.kind, finding.location.line) for finding in result.findings} == {(kind, source.count("\n") + 1)}


@pytest.mark.parametrize("name", HARMLESS)
def test_a_wrap_that_loses_nothing_is_no_finding(firmware, name):
    flags, source = HARMLESS[name]
    assert firmware.verify(source, flags + " --entry f").overflow.verdict == "proved"


def test_a_value_that_is_not_modelled_excuses_no_number_beside_it(firmware):
    source = "int16_t noise(void); int16_t f({} x) {{ return x ^ noise(); }}"
    narrow, wide = (firmware.verify(source.format(t), LARGE + " --entry f").overflow for t in ("int16_t", "int32_t"))
    assert (narrow.verdict, wide.verdict) == ("proved", "unknown")


@pytest.mark.parametrize("frontend", ["clang", "pycparser"])
@pytest.mark.parametrize("name", ["pwm_set", "log_duty", "debug_out"])
def test_no_name_excuses_an_argument(firmware, name, frontend):
    source = f"void {name}(uint8_t); static int y; int step(int8_t x) {{ y += (x - y) / 2;\n{name}(y); return y; }}"
    (finding,) = firmware.verify(source, f"{LARGE} --frontend {frontend}").overflow.findings
    assert (finding.kind, finding.location.line) == ("narrowing", 2)


@pytest.mark.parametrize(
    ("low", "verdict"), [("*(volatile uint16_t *)0x40000034 = v", "violated"), ("log_word(v)", "proved")]
)
def test_an_upper_word_that_is_only_logged_is_no_excuse_for_an_output(firmware, low, verdict):
    source = f"void log_word(uint16_t); void step(uint16_t x) {{ uint32_t v = 3u * x; {low}; log_word(v >> 16); }}"
    assert firmware.verify(source, LARGE).overflow.verdict == verdict


@pytest.mark.parametrize(
    ("init", "verdict"),
    [
        ("k = rd() * 3;", "unknown"),
        ("if (rd()) k = 100 + one * 100;", "unknown"),
        ("k = (rd() & 31) * 3;", "proved"),
        ("int v = rd(); k = v > 40 ? 120 : v < 0 ? 0 : v * 3;", "proved"),
        ("k = 3; unread = rd() * 3;", "proved"),
    ],
)
def test_a_wrap_in_initialisation_of_a_value_that_is_not_known_is_not_proved(firmware, init, verdict):
    source = f"""uint16_t rd(void); static int8_t k, unread, one = 1;
        void up(void) {{ {init} }}
        int step(int8_t x) {{ return k * x; }}"""
    found = firmware.verify(source, f"{LARGE} --entry step --init up").overflow
    assert found.verdict == verdict
    assert verdict == "proved" or (found.location.line, "rd has no body" in found.reason) == (2, True)


@pytest.mark.parametrize(("use", "verdict"), [("now - last >= 100", "proved"), ("now >= last", "violated")])
def test_a_clock_may_start_before_zero(firmware, use, verdict):
    source = f"""static uint32_t last; static int y;
        void up(void) {{ last = *(volatile uint32_t *)0x40000024 - 100; }}
        int step(uint32_t now, int8_t x) {{ if ({use}) {{ last = now; y += (x - y) / 2; }} return y; }}"""
    found = firmware.verify(source, f"{LARGE} --entry step --init up").overflow
    assert found.verdict == verdict
    assert any("starts a clock" in note.message for note in found.notes) == (verdict == "proved")


def test_a_window_that_starts_at_a_reading_and_moves_on_is_a_clock(firmware):
    source = """static uint32_t start;
        void up(void) { start = *(volatile uint32_t *)0x40000024; }
        int step(uint32_t now, uint8_t on) { if (now - start > 5000) start += 5000; return 20 * on > now - start; }"""
    assert firmware.verify(source, f"{LARGE} --entry step --init up").overflow.verdict == "proved"


@pytest.mark.parametrize(("first", "verdict"), [("millis", "proved"), ("micros", "violated")])
def test_the_time_since_start_up_is_a_difference_of_one_clock(firmware, first, verdict):
    source = f"""unsigned long base; int y;
        void setup() {{ base = {first}(); }}
        void loop() {{ if (millis() - base > 5000) y += (analogRead(A0) - y) / 2; analogWrite(9, y / 4); }}"""
    found = firmware.verify(source, "--mcu atmega328p-16mhz --check overflow", name="main.ino")
    assert found.overflow.verdict == verdict


def test_an_offset_that_is_read_at_start_up_is_no_clock(firmware):
    source = """#define ADC (*(volatile uint16_t *)0x4001244C)
        static uint16_t zero;
        void up(void) { zero = ADC; }
        uint16_t step(void) { return ADC - zero; }"""
    assert firmware.verify(source, f"{LARGE} --entry step --init up").overflow.verdict == "violated"


def test_a_cancelled_wrap_is_a_note(firmware):
    (note,) = firmware.step(HARMLESS["cancelled"][1]).waivers
    assert "later arithmetic cancels it" in note.message


def test_wrapv_does_not_excuse_a_narrowing(firmware):
    assert firmware.verify(HARMFUL["a cast"][2], LARGE + " -fwrapv").overflow.verdict == "violated"


def test_a_bad_index_names_its_array(firmware):
    (obligation,) = firmware.step(HARMFUL["an index into the next member"][2]).obligations
    assert obligation.claim.subject == "s.a"


@pytest.mark.parametrize("allowance", ["angel", "main.c:7", "other.c:1"])
def test_an_allowance_that_matches_nothing_is_an_error(firmware, allowance):
    with pytest.raises(UsageError, match=f"--allow-wrap {allowance} matches nothing"):
        firmware.step("int16_t angle; int f(int8_t x) { return angle += x; }", f"--allow-wrap {allowance}")


def test_an_allowance_covers_no_narrower_wrap_on_the_way(firmware):
    source = "int16_t angle; int f(int8_t x) {\nint8_t pace = x * 2;\nreturn angle += pace; }"
    (finding,) = firmware.verify(source, LARGE + " --allow-wrap angle").overflow.findings
    assert (finding.location.line, finding.waiver) == (2, "--allow-wrap pace")


def test_each_branch_before_a_common_cast_is_a_finding(firmware):
    source = """int16_t f(int16_t x, bool fast) { int16_t y;
        if (fast) y = x * 5;
        else y = x * 3;
        return y + 1; }"""
    assert {2, 3} <= {finding.location.line for finding in firmware.verify(source, LARGE).overflow.findings}
