/* log, exp and tanh from float additions and multiplications alone. Each C library rounds its own
 * differently; these give the same bits on every machine. They have no branches that a compiler
 * cannot turn into selections, so loops over them vectorise.
 */
#ifndef CS_MATH_H
#define CS_MATH_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#define CS_LN2_HIGH 0.693359375f /* exact when multiplied by any exponent */
#define CS_LN2_LOW (-2.12194440e-4f)

static inline float cs_float_of_bits(uint32_t bits)
{
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static inline uint32_t cs_bits_of_float(float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

/* NaN stays NaN. */
static inline float cs_clampf(float x, float low, float high)
{
    x = x < low ? low : x;
    return x > high ? high : x;
}

/* Within 3 parts in 10 million. x is held within ±87, so the result is never 0 or infinite. */
static inline float cs_expf(float x)
{
    /* Adding 1.5 * 2^23 rounds to a whole number, and leaves that number in the low bits. */
    const float whole = 12582912.0f;
    x = cs_clampf(x, -87.0f, 87.0f);
    float shifted = x * 1.44269504f + whole, twos = shifted - whole;
    float r = x - twos * CS_LN2_HIGH - twos * CS_LN2_LOW;
    float series = 1.0f / 720.0f;
    series = series * r + 1.0f / 120.0f;
    series = series * r + 1.0f / 24.0f;
    series = series * r + 1.0f / 6.0f;
    series = series * r + 0.5f;
    series = series * r + 1.0f;
    series = series * r + 1.0f;
    return series * cs_float_of_bits((cs_bits_of_float(shifted) + 127u) << 23);
}

/* Within 3 parts in 10 million. NaN unless x is a normal, positive, finite number. */
static inline float cs_logf(float x)
{
    const uint32_t root_half = 0x3F3504F3u;
    uint32_t bits = cs_bits_of_float(x), moved = bits + (0x3F800000u - root_half);
    float twos = (float)((int32_t)(moved >> 23) - 127);
    float mantissa = cs_float_of_bits((moved & 0x007FFFFFu) + root_half);
    float s = (mantissa - 1.0f) / (mantissa + 1.0f), square = s * s;
    float series = 2.0f / 9.0f;
    series = series * square + 2.0f / 7.0f;
    series = series * square + 2.0f / 5.0f;
    series = series * square + 2.0f / 3.0f;
    series = series * square + 2.0f;
    uint32_t result = cs_bits_of_float(series * s + twos * CS_LN2_LOW + twos * CS_LN2_HIGH);
    uint32_t invalid = 0u - (uint32_t)(bits - 0x00800000u >= 0x7F000000u);
    return cs_float_of_bits((result & ~invalid) | (0x7FC00000u & invalid));
}

static inline float cs_sigmoidf(float x)
{
    return 1.0f / (1.0f + cs_expf(-x));
}

/* Within 2e-7, absolutely. */
static inline float cs_tanhf(float x)
{
    return 1.0f - 2.0f / (cs_expf(2.0f * x) + 1.0f);
}

#endif
