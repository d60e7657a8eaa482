/* RMS and mean amplitude, both about zero. Of no samples, both are NaN. */
#ifndef CS_LEVEL_H
#define CS_LEVEL_H

#include <stddef.h>
#include <stdint.h>

/* Starts as zeros. */
typedef struct {
    double squares, magnitudes;
    uint64_t count;
} cs_level;

void cs_level_push(cs_level *level, const float *samples, size_t count);
double cs_level_rms(const cs_level *level);
double cs_level_mean_amplitude(const cs_level *level);

double cs_rms(const float *samples, size_t count);
double cs_mean_amplitude(const float *samples, size_t count);

#endif
