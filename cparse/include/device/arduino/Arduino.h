/* Stands in for the Arduino core. Its functions have their real types and no bodies, except for the arithmetic. */
#ifndef Arduino_h
#define Arduino_h

#include <ctype.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../avr_pgmspace.h"
#ifdef __AVR__
#include "../avr.h"
#define interrupts() sei()
#define noInterrupts() cli()
#endif

#define HIGH 0x1
#define LOW 0x0
#define INPUT 0x0
#define OUTPUT 0x1
#define INPUT_PULLUP 0x2
#define LSBFIRST 0
#define MSBFIRST 1
#define CHANGE 1
#define FALLING 2
#define RISING 3
#define DEFAULT 1
#define EXTERNAL 0
#define INTERNAL 3
#define LED_BUILTIN 13
#define IRAM_ATTR
#define ICACHE_RAM_ATTR
#define ARDUINO_ISR_ATTR

#define PI 3.14159265358979323846
#define HALF_PI 1.57079632679489661923
#define TWO_PI 6.28318530717958647693
#define DEG_TO_RAD 0.01745329251994329577
#define RAD_TO_DEG 57.2957795130823208768
#define EULER 2.71828182845904523536

/* As in the AVR core, these compute an argument again each time that they name it. */
#if defined(__AVR__) || !defined(__cplusplus)
#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
#define round(x) ((x) >= 0 ? (long)((x) + 0.5) : (long)((x) - 0.5))
#else
template <class A, class B> static inline auto min(A a, B b) { return b < a ? b : a; }
template <class A, class B> static inline auto max(A a, B b) { return a < b ? b : a; }
#endif
#define abs(x) ((x) > 0 ? (x) : -(x))
#define constrain(x, low, high) ((x) < (low) ? (low) : ((x) > (high) ? (high) : (x)))
#define sq(x) ((x) * (x))
#define _min(a, b) ((a) < (b) ? (a) : (b))
#define _max(a, b) ((a) > (b) ? (a) : (b))
#define radians(angle) ((angle) * DEG_TO_RAD)
#define degrees(angle) ((angle) * RAD_TO_DEG)
#define lowByte(w) ((uint8_t)((w) & 0xff))
#define highByte(w) ((uint8_t)((w) >> 8))
#define bit(n) (1UL << (n))
#define bitRead(value, n) (((value) >> (n)) & 0x01)
#define bitSet(value, n) ((value) |= (1UL << (n)))
#define bitClear(value, n) ((value) &= ~(1UL << (n)))
#define bitToggle(value, n) ((value) ^= (1UL << (n)))
#define bitWrite(value, n, set) ((set) ? bitSet(value, n) : bitClear(value, n))
#define clockCyclesPerMicrosecond() (F_CPU / 1000000L)
#define clockCyclesToMicroseconds(cycles) ((cycles) / clockCyclesPerMicrosecond())
#define microsecondsToClockCycles(time) ((time) * clockCyclesPerMicrosecond())
#define digitalPinToInterrupt(pin) (pin)
#define F(text) (text)

typedef unsigned int word;
typedef bool boolean;
typedef uint8_t byte;

/* The numbers of the pins are the Uno's. They only tell one reading from another. */
static const uint8_t A0 = 14, A1 = 15, A2 = 16, A3 = 17, A4 = 18, A5 = 19, A6 = 20, A7 = 21;
#if !defined(__AVR__) || defined(__AVR_ATmega2560__) || defined(__AVR_ATmega1280__) || defined(__AVR_ATmega32U4__)
static const uint8_t A8 = 22, A9 = 23, A10 = 24, A11 = 25, A12 = 26, A13 = 27, A14 = 28, A15 = 29;
#endif

#ifdef __cplusplus
extern "C" {
#endif

void setup(void);
void loop(void);
void yield(void);
void pinMode(uint8_t pin, uint8_t mode);
void digitalWrite(uint8_t pin, uint8_t level);
int digitalRead(uint8_t pin);
int analogRead(uint8_t pin);
void analogReference(uint8_t mode);
#if defined(__AVR__) && !defined(__IRVERIFY_OWN_TIMERS)
/* The core takes an int, and stores it to a timer that it has set to eight bits. */
void analogWrite(uint8_t pin, uint8_t duty);
#else
void analogWrite(uint8_t pin, int duty);
#endif
#ifdef __AVR__
#define __IRVERIFY_COUNT unsigned int
#else
#define __IRVERIFY_COUNT unsigned long
void analogReadResolution(int bits);
void analogWriteResolution(int bits);
void interrupts(void);
void noInterrupts(void);
#endif
#if defined(__XTENSA__) || defined(__riscv)
typedef struct hw_timer_t hw_timer_t;
typedef struct { uint32_t owner, count; } portMUX_TYPE;
#define portMUX_INITIALIZER_UNLOCKED {}
hw_timer_t *timerBegin(uint32_t, ...);
void timerAttachInterrupt(hw_timer_t *timer, void (*handler)(void), ...);
void ledcWrite(uint8_t channel, uint32_t duty);
void dacWrite(uint8_t pin, uint8_t level);
int64_t esp_timer_get_time(void);
#endif
unsigned long millis(void);
unsigned long micros(void);
void delay(unsigned long milliseconds);
void delayMicroseconds(__IRVERIFY_COUNT microseconds);
void shiftOut(uint8_t data, uint8_t clock, uint8_t order, uint8_t value);
uint8_t shiftIn(uint8_t data, uint8_t clock, uint8_t order);
void attachInterrupt(uint8_t number, void (*handler)(void), int mode);
void detachInterrupt(uint8_t number);
char *itoa(int value, char *text, int base);
char *utoa(unsigned int value, char *text, int base);
char *ltoa(long value, char *text, int base);
char *ultoa(unsigned long value, char *text, int base);
char *dtostrf(double value, signed char width, unsigned char places, char *text);

#ifdef __cplusplus
unsigned long pulseIn(uint8_t pin, uint8_t level, unsigned long timeout = 1000000L);
unsigned long pulseInLong(uint8_t pin, uint8_t level, unsigned long timeout = 1000000L);
void tone(uint8_t pin, unsigned int frequency, unsigned long duration = 0);
void noTone(uint8_t pin);
void randomSeed(unsigned long seed);
long random(long first, long second = 0);
void Serial_out(long long value);
void Serial_out_float(double value);
}

template <class R, class... A> void attachInterrupt(uint8_t number, R (*handler)(A...), int mode);

static inline long map(long x, long from_low, long from_high, long to_low, long to_high)
{
    return (x - from_low) * (to_high - to_low) / (from_high - from_low) + to_low;
}

static inline uint16_t makeWord(uint16_t value) { return value; }
static inline uint16_t makeWord(uint8_t high, uint8_t low) { return (uint16_t)high << 8 | low; }
#define word(...) makeWord(__VA_ARGS__)

#define isAlphaNumeric isalnum
#define isDigit isdigit
#define isAlpha isalpha
#define isSpace isspace
#define DEC 10
#define HEX 16
#define OCT 8
#define BIN 2

typedef char __FlashStringHelper;

/* Text is not modelled: whatever is asked of it may have any answer. */
class String {
public:
    String() {}
    template <class... A> String(const A &...) {}
    template <class A> String &operator+=(const A &) { return *this; }
    template <class A> String operator+(const A &) const { return {}; }
    friend String operator+(const char *, const String &) { return {}; }
    template <class A> bool operator==(const A &) const { return equals(); }
    template <class A> bool operator!=(const A &) const { return !equals(); }
    char operator[](unsigned int) const { return charAt(); }
    static bool equals();
    static char charAt();
    static int indexOf();
    static long toInt();
    static float toFloat();
    static double toDouble();
    static unsigned int length();
    static const char *c_str() { return ""; }
    static void toCharArray(char *buffer, unsigned int size, unsigned int from = 0);
#define __IRVERIFY_ANY(result, name, value) template <class... A> static result name(const A &...) { return value; }
    __IRVERIFY_ANY(bool, equals, equals())
    __IRVERIFY_ANY(bool, equalsIgnoreCase, equals())
    __IRVERIFY_ANY(bool, startsWith, equals())
    __IRVERIFY_ANY(bool, endsWith, equals())
    __IRVERIFY_ANY(char, charAt, charAt())
    __IRVERIFY_ANY(int, indexOf, indexOf())
    __IRVERIFY_ANY(int, lastIndexOf, indexOf())
    __IRVERIFY_ANY(String, substring, {})
    __IRVERIFY_ANY(bool, concat, true)
    __IRVERIFY_ANY(bool, reserve, true)
    __IRVERIFY_ANY(void, trim, )
    __IRVERIFY_ANY(void, remove, )
    __IRVERIFY_ANY(void, replace, )
    __IRVERIFY_ANY(void, toLowerCase, )
    __IRVERIFY_ANY(void, toUpperCase, )
};

/* A number that is printed leaves the program, and for many a sketch it is the only output. */
class Print {
public:
    template <class T, class... A> static size_t print(T value, A...)
    {
        if constexpr (__is_floating_point(T))
            Serial_out_float(value);
        else if constexpr (__is_integral(T) && !__is_same(T, char))
            Serial_out(value);
        return 0;
    }
    template <class... A> static size_t println(A... values) { return print(values...); }
    static size_t println() { return 0; }
    template <class... A> static size_t write(A... values) { return print(values...); }
    __IRVERIFY_ANY(size_t, printf, 0)
    __IRVERIFY_ANY(void, flush, )
};

class Stream : public Print {
public:
    static int available();
    static int availableForWrite();
    static int read();
    static int peek();
    static long parseInt();
    static float parseFloat();
    static size_t readBytes(void *buffer, size_t size);
    static size_t readBytesUntil(char end, void *buffer, size_t size);
    __IRVERIFY_ANY(String, readString, {})
    __IRVERIFY_ANY(String, readStringUntil, {})
    __IRVERIFY_ANY(bool, find, String::equals())
    __IRVERIFY_ANY(void, setTimeout, )
};

class HardwareSerial : public Stream {
public:
    template <class... A> constexpr HardwareSerial(A...) {}
    explicit operator bool() const { return true; }
    __IRVERIFY_ANY(void, begin, )
    __IRVERIFY_ANY(void, end, )
    __IRVERIFY_ANY(bool, listen, true)
};

static HardwareSerial Serial, Serial1, Serial2, Serial3, SerialUSB;

#endif
#endif
