/* Arithmetic that C11 leaves out. */
#ifndef NUMBERS_H
#define NUMBERS_H

#define PI 3.14159265358979323846
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))
#define WITHIN(value, low, high) LESSER(GREATER(value, low), high)

static inline double squared(double value)
{
    return value * value;
}

#endif
