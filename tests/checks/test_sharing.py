"""Torn accesses, lost updates and re-entry, with each family's ways to prevent them."""

import pytest

from tests.program.conftest import firmware  # noqa: F401

AVR = "#include <avr/io.h>\n#include <avr/interrupt.h>\n#include <util/atomic.h>\n"


def judged(firmware, source, mcu, flags="--check sharing"):  # noqa: F811
    from irverify import pipeline

    result = pipeline.run(firmware.settings(source, f"--mcu {mcu} {flags}"))[0].checks["sharing"]
    return " ".join(sorted({race.kind for race in result.findings})) or result.verdict


@pytest.fixture
def avr(firmware):  # noqa: F811
    def judge(loop, handler="n += PINB;", data="volatile long n;", flags="--check sharing"):
        main = f"int main(void) {{ sei(); for (;;) {{ {loop} }} }}"
        return judged(firmware, f"{AVR}{data}\nISR(TIMER0_OVF_vect) {{ {handler} }}\n{main}", "avr-16mhz", flags)

    return judge


@pytest.fixture
def judge(firmware):  # noqa: F811
    return lambda source, mcu: judged(firmware, source, mcu)


@pytest.mark.parametrize(
    ("loop", "expected"),
    [
        ("OCR1A = n;", "torn-access"),
        ("cli(); OCR1A = n; sei();", "proved"),
        ("uint8_t s = SREG; cli(); OCR1A = n; SREG = s;", "proved"),
        ("uint8_t s = SREG; cli(); SREG = s; OCR1A = n;", "torn-access"),
        ("ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { OCR1A = n; }", "proved"),
        ("ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { PORTB = 1; } OCR1A = n;", "torn-access"),
        ("if (PINC) cli(); OCR1A = n; sei();", "torn-access"),
        ("TIMSK0 &= ~1; OCR1A = n; TIMSK0 |= 1;", "proved"),
        ("TIMSK1 &= ~1; OCR1A = n; TIMSK1 |= 1;", "unknown"),
        ("long a; do a = n; while (a != n); OCR1A = a;", "proved"),
        ("cli(); long a = n; sei();\ncli(); n = a - 5; sei();", "lost-update"),
        ("cli(); n -= 5; sei();", "proved"),
    ],
)
def test_the_main_loop_of_an_avr(avr, loop, expected):
    assert avr(loop) == expected


@pytest.mark.parametrize(
    ("data", "handler", "loop", "expected"),
    [
        ("volatile uint8_t n;", "n++;", "PORTB = n;", "proved"),
        ("volatile uint8_t n;", "n++;", "n--;", "lost-update"),
        ("volatile uint8_t n;", "n++;", "PORTB = n; n = 0;", "lost-update"),
        ("volatile int ready;", "ready = 1;", "if (ready) ready = 0;", "proved"),
        ("volatile int n;", "OCR1A = n;", "n = ADC;", "torn-access"),
        (
            "volatile int n; volatile char ready;",
            "n = ADC; ready = 1;",
            "if (ready) { OCR1A = n; ready = 0; }",
            "unknown",
        ),
        ("volatile struct { char a:1, b:1; } f;", "f.a = PINB;", "f.b = PINC;", "lost-update"),
        ("struct { int a, b; } s;", "s.a = ADC;", "s.b = ADC;", "proved"),
        ("long n; static long get(long *p) { return *p; }", "n = ADC;", "OCR1A = get(&n);", "torn-access"),
        (
            "volatile long n; static long get(void) { ATOMIC_BLOCK(ATOMIC_FORCEON) { return n; } return 0; }",
            "n = ADC;",
            "OCR1A = get(); OCR1B = n;",
            "torn-access",
        ),
    ],
)
def test_kinds_of_data(avr, data, handler, loop, expected):
    assert avr(loop, handler, data) == expected


@pytest.mark.parametrize(
    ("handler", "expected"),
    [
        ("sei(); n += PINB;", "re-entry"),
        ("sei(); n += PINB; cli();", "re-entry"),
        ("if (busy) return; busy = 1; sei(); n += PINB; busy = 0;", "re-entry"),
        ("if (busy) return; busy = 1; sei(); n += PINB; cli(); busy = 0;", "proved"),
        ("if (busy) return; sei(); busy = 1; n += PINB; cli(); busy = 0;", "re-entry"),
        ("TIMSK0 &= ~1; sei(); n += PINB; cli(); TIMSK0 |= 1;", "proved"),
        ("if (busy > 2) return; busy++; sei(); n += PINB; cli(); busy--;", "unknown"),
        ("ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { n += PINB; }", "proved"),
    ],
)
def test_a_handler_that_enables_interrupts(avr, handler, expected):
    assert avr("", handler, "static uint8_t n, busy;") == expected


def test_what_is_undecided_is_skipped_unless_it_was_asked_for(avr):
    assert avr("TIMSK1 &= ~1; OCR1A = n; TIMSK1 |= 1;", "n += (PINB - n) / 2;", flags="--timeout 5") == "skipped"


@pytest.mark.parametrize(
    ("loop", "expected"),
    [
        ("TA0CCR1 = wide;", "torn-access"),
        ("TA0CCR1 = n; n--;", "proved"),
        ("n = n / 2;", "lost-update"),
        ("unsigned s = __get_interrupt_state(); __disable_interrupt(); n = n / 2; __set_interrupt_state(s);", "proved"),
        ("__bic_SR_register(GIE); TA0CCR1 = wide; __bis_SR_register(GIE);", "proved"),
    ],
)
def test_an_msp430(judge, loop, expected):
    source = f"""#include <msp430.h>
        volatile int n; volatile long wide;
        __interrupt void tick(void) {{ n += P1IN; wide += n; }}
        int main(void) {{ __enable_interrupt(); for (;;) {{ {loop} }} }}"""
    assert judge(source, "msp430-16mhz") == expected


@pytest.mark.parametrize(
    ("start", "other", "loop", "expected"),
    [
        ("", "", "PWM = n;", "proved"),
        ("n = n + 2;", "", "", "proved"),
        ("", "", "n -= 2;", "lost-update"),
        ("", "", "uint32_t s = __get_PRIMASK(); __disable_irq(); n -= 2; __set_PRIMASK(s);", "proved"),
        ("", "", "NVIC_DisableIRQ(TIM2_IRQn);\nn -= 2;\nNVIC_EnableIRQ(TIM2_IRQn);", "proved"),
        ("", "n -= 2;", "", "proved"),
        ("NVIC_SetPriority(TIM3_IRQn, 1);", "n -= 2;", "", "lost-update"),
    ],
)
def test_a_cortex_m(judge, start, other, loop, expected):
    source = f"""#include "stm32f1xx.h"
        extern volatile int PWM; volatile int n;
        void TIM2_IRQHandler(void) {{ n += PWM; }}
        void TIM3_IRQHandler(void) {{ {other} }}
        int main(void) {{ {start}
            for (;;) {{ {loop} }} }}"""
    assert judge(source, "cortex-m3-72mhz") == expected


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        ("n -= 2;", "n += PWM;", "lost-update"),
        ("vPortEnterCritical(); n -= 2; vPortExitCritical();", "n += PWM;", "proved"),
        ("vTaskSuspendAll(); n -= 2; xTaskResumeAll();", "n += PWM;", "proved"),
        ("xSemaphoreTake(m); n -= 2; xSemaphoreGive(m);", "xSemaphoreTake(m); n += PWM; xSemaphoreGive(m);", "proved"),
        ("xSemaphoreTake(m); n -= 2; xSemaphoreGive(m);", "n += PWM;", "lost-update"),
    ],
)
def test_freertos_tasks(judge, low, high, expected):
    source = f"""void xTaskCreate(void (*)(void *), char *, int, void *, int, void *), xSemaphoreTake(void *);
        void vPortEnterCritical(void), vPortExitCritical(void), vTaskSuspendAll(void), xTaskResumeAll(void);
        void xSemaphoreGive(void *), *m; extern volatile int PWM; int n;
        void low(void *p) {{ for (;;) {{ {low} }} }}
        void high(void *p) {{ for (;;) {{ {high} }} }}
        int main(void) {{ xTaskCreate(low, "", 99, 0, 1, 0); xTaskCreate(high, "", 99, 0, 2, 0); for (;;); }}"""
    assert judge(source, "cortex-m3-72mhz") == expected


@pytest.mark.parametrize(
    ("data", "handler", "values"),
    [
        ("volatile long n;", "if (n < 1000) n++;", (255, 256, 511)),
        ("volatile int n;", "if (n > -5) n--;", (0, -1, -256)),
        ("volatile unsigned long n = 0xFF00;", "n += 256;", (0xFF00, 0x10000, 0x1FF00)),
    ],
)
def test_a_torn_read_is_replayed_with_its_values(firmware, data, handler, values):  # noqa: F811
    source = f"{AVR}{data}\nISR(INT0_vect) {{ {handler} }}\nint main(void) {{ sei(); for (;;) OCR1A = n / 2; }}"
    (race,) = firmware.verify(source, "--mcu avr-16mhz --check sharing --entry main").checks["sharing"].findings
    assert (race.values["before"], race.values["after"], race.values["read"]) == values


@pytest.mark.parametrize(
    ("handler", "loop", "expected"),
    [
        ("if (n < 200) n++;", "OCR1A = n;", "unknown"),
        ("if (n < 200) n++;", "cli(); if (PINB) n = -1; sei(); OCR1A = n;", "torn-access"),
        # No one run changes two bytes, but two runs do.
        ("n = n == 0 ? 1 : n == 1 ? 257 : n;", "OCR1A = n;", "torn-access"),
    ],
)
def test_a_value_that_keeps_to_one_byte_is_not_torn(avr, handler, loop, expected):
    assert avr(loop, handler, "volatile int n;") == expected


@pytest.mark.parametrize(
    ("mcu", "register", "loop", "expected"),
    [
        ("avr-16mhz", "PORTH", "R |= 4;", "lost-update"),
        ("avr-16mhz", "PORTF", "R |= 4;", "unknown"),
        ("avr-16mhz", "(*(volatile uint8_t *)0x25)", "R &= ~4;", "proved"),
        ("avr-16mhz", "(*(volatile uint8_t *)0x102)", "R &= ~4;", "unknown"),
        ("msp430-16mhz", "P1OUT", "R ^= 12;", "proved"),
        ("msp430-16mhz", "P1OUT", "R = (R & 15) | 32;", "lost-update"),
        ("cortex-m3-72mhz", "GPIOA->ODR", "R |= 4;", "lost-update"),
        ("cortex-m3-72mhz", "GPIOA->ODR", "R = 4;", "proved"),
        ("cortex-m3-72mhz", "TIM2->SR", "R &= ~4;", "unknown"),
    ],
)
def test_a_register_that_two_threads_update(judge, mcu, register, loop, expected):
    handler, enable = {
        "avr": (f"{AVR}ISR(INT0_vect)", "sei();"),
        "msp": ("#include <msp430.h>\n__interrupt void tick(void)", "__enable_interrupt();"),
        "cor": ('#include "stm32f1xx.h"\nvoid TIM2_IRQHandler(void)', ""),
    }[mcu[:3]]
    source = f"{handler} {{ R ^= 1; }}\nint main(void) {{ {enable} for (;;) {{ {loop} }} }}"
    assert judge(source.replace("R ", f"{register} "), mcu) == expected
