/* Stands in for the stopwatches of this library and of Teensy's core. */
#ifndef __IRVERIFY_ELAPSED_H
#define __IRVERIFY_ELAPSED_H

#include "Arduino.h"

#define __IRVERIFY_STOPWATCH(name, clock) struct name { \
    unsigned long start; \
    name(unsigned long elapsed = 0) : start(clock() - elapsed) {} \
    operator unsigned long() const { return clock() - start; } \
    name &operator+=(unsigned long time) { return start -= time, *this; } \
    name &operator-=(unsigned long time) { return start += time, *this; } };
__IRVERIFY_STOPWATCH(elapsedMillis, millis)
__IRVERIFY_STOPWATCH(elapsedMicros, micros)

#endif
