/* Stands in for Brett Beauregard's Arduino PID library, and computes what its version 1.2.1 does. */
#ifndef PID_v1_h
#define PID_v1_h

#include "Arduino.h"

#define MANUAL 0
#define AUTOMATIC 1
#define DIRECT 0
#define REVERSE 1
#define P_ON_M 0
#define P_ON_E 1

class PID {
    double *input, *output, *setpoint;
    double stated[3] = {}, kp = 0, ki = 0, kd = 0, low = 0, high = 255, sum = 0, last_input = 0;
    unsigned long period = 100, last_time;
    int direction, weighting = P_ON_E;
    bool is_running = false;

    double limited(double x) const { return x > high ? high : x < low ? low : x; }
    void reverse() { kp = -kp, ki = -ki, kd = -kd; }

public:
    PID(double *in, double *out, double *set, double p, double i, double d, int on, int way)
        : input(in), output(out), setpoint(set), last_time(0), direction(way) { SetTunings(p, i, d, on); }
    PID(double *in, double *out, double *set, double p, double i, double d, int way)
        : PID(in, out, set, p, i, d, P_ON_E, way) {}

    bool Compute()
    {
        if (!is_running)
            return false;
        unsigned long now = millis();
        if (now - last_time < period)
            return false;
        double reading = *input, error = *setpoint - reading, change = reading - last_input;
        double total = sum + ki * error;
        sum = limited(weighting == P_ON_E ? total : total - kp * change);
        *output = limited((weighting == P_ON_E ? kp * error : 0) + (sum - kd * change));
        last_input = reading, last_time = now;
        return true;
    }

    void SetTunings(double p, double i, double d, int on)
    {
        if (p < 0 || i < 0 || d < 0)
            return;
        double seconds = (double)period / 1000;
        stated[0] = p, stated[1] = i, stated[2] = d, weighting = on;
        kp = p, ki = i * seconds, kd = d / seconds;
        if (direction == REVERSE)
            reverse();
    }
    void SetTunings(double p, double i, double d) { SetTunings(p, i, d, weighting); }

    void SetSampleTime(int milliseconds)
    {
        if (milliseconds <= 0)
            return;
        double ratio = (double)milliseconds / (double)period;
        ki *= ratio, kd /= ratio, period = milliseconds;
    }

    void SetOutputLimits(double least, double most)
    {
        if (least >= most)
            return;
        low = least, high = most;
        if (is_running)
            *output = limited(*output), sum = limited(sum);
    }

    void SetMode(int mode)
    {
        if (mode == AUTOMATIC && !is_running)
            sum = limited(*output), last_input = *input;
        is_running = mode == AUTOMATIC;
    }

    void SetControllerDirection(int way)
    {
        if (is_running && way != direction)
            reverse();
        direction = way;
    }

    double GetKp() { return stated[0]; }
    double GetKi() { return stated[1]; }
    double GetKd() { return stated[2]; }
    int GetMode() { return is_running ? AUTOMATIC : MANUAL; }
    int GetDirection() { return direction; }
};

#endif
