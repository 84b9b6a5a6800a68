/* Stands in for Mbed's pins and timers. Its other classes are declared as the source turns out to use them. */
#ifndef MBED_H
#define MBED_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cmsis_core.h"

typedef int PinName;

struct AnalogIn {
    PinName pin;
    AnalogIn(PinName pin) : pin(pin) {}
    static uint16_t convert(PinName pin);
    uint16_t read_u16() const { return convert(pin); }
    float read() const { return convert(pin) * (1.0f / 65535); }
    operator float() const { return read(); }
};

#define __IRVERIFY_PIN(name, T, more) struct name { \
    PinName pin; \
    template <class... A> explicit name(PinName pin, A...) : pin(pin) {} \
    static void put(PinName pin, T value); \
    static T get(PinName pin); \
    void write(T value) const { put(pin, value); } \
    T read() const { return get(pin); } \
    const name &operator=(T value) const { return put(pin, value), *this; } \
    operator T() const { return get(pin); } \
    more };
__IRVERIFY_PIN(DigitalOut, int, )
__IRVERIFY_PIN(DigitalIn, int, static void mode(int);)
__IRVERIFY_PIN(InterruptIn, int, static void mode(int); static void rise(void (*)()); static void fall(void (*)());)
__IRVERIFY_PIN(AnalogOut, float, static void write_u16(uint16_t);)
__IRVERIFY_PIN(PwmOut, float, static void period(float); static void period_ms(int); static void period_us(int);
    static void pulsewidth(float); static void pulsewidth_ms(int); static void pulsewidth_us(int);)

#endif
