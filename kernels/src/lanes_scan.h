/* Loops along one epoch's stored samples, in a form that compilers vectorise. See lanes.h. */
#include <string.h>

/* The bits of a float, with the lower ones flipped if it is negative, sort as the float does. That
 * lets integer comparisons find the range, with any NaN or infinity at one of its ends. */
#define DEFINE_SORT_KEY(name, sample_t, key_t, largest_key)                                        \
    static inline key_t name##_key(sample_t sample)                                                \
    {                                                                                              \
        key_t bits;                                                                                \
        memcpy(&bits, &sample, sizeof bits);                                                       \
        return bits < 0 ? bits ^ (largest_key) : bits;                                             \
    }                                                                                              \
    static inline double name##_value(key_t key)                                                   \
    {                                                                                              \
        sample_t sample;                                                                           \
        key = key < 0 ? key ^ (largest_key) : key;                                                 \
        memcpy(&sample, &key, sizeof sample);                                                      \
        return sample;                                                                             \
    }

#define DEFINE_SAMPLE_LOOPS(name, sample_t, key_t, real_t)                                         \
    static sample_range name##_range(const void *samples, size_t count)                            \
    {                                                                                              \
        const sample_t *x = samples;                                                               \
        key_t low = name##_key(x[0]), high = low;                                                  \
        for (size_t i = 0; i < count; i++) {                                                       \
            key_t key = name##_key(x[i]);                                                          \
            low = key < low ? key : low;                                                           \
            high = key > high ? key : high;                                                        \
        }                                                                                          \
        return (sample_range){name##_value(low), name##_value(high)};                              \
    }                                                                                              \
    static size_t name##_count_at(const void *samples, size_t count, sample_range ends)            \
    {                                                                                              \
        const sample_t *x = samples, low = (sample_t)ends.low, high = (sample_t)ends.high;         \
        uint32_t found = 0;                                                                        \
        for (size_t i = 0; i < count; i++)                                                         \
            found += (uint32_t)((x[i] == low) | (x[i] == high));                                   \
        return found;                                                                              \
    }                                                                                              \
    static void name##_normalise(const void *samples, size_t count, double zero, double gain,      \
                                 float *out)                                                       \
    {                                                                                              \
        const sample_t *x = samples;                                                               \
        for (size_t i = 0; i < count; i++)                                                         \
            out[i] = (float)((x[i] - (real_t)zero) * (real_t)gain);                                \
    }

#define SAMPLE_LOOPS(name, sample_t)                                                               \
    {sizeof(sample_t), name##_range, name##_count_at, name##_normalise}

DEFINE_SORT_KEY(int16, int16_t, int16_t, 0)
DEFINE_SORT_KEY(int32, int32_t, int32_t, 0)
DEFINE_SORT_KEY(float32, float, int32_t, INT32_MAX)
DEFINE_SORT_KEY(float64, double, int64_t, INT64_MAX)
DEFINE_SAMPLE_LOOPS(int16, int16_t, int16_t, float)
DEFINE_SAMPLE_LOOPS(int32, int32_t, int32_t, double)
DEFINE_SAMPLE_LOOPS(float32, float, int32_t, double)
DEFINE_SAMPLE_LOOPS(float64, double, int64_t, double)
