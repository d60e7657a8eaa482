#include "cs_level.h"

#include <math.h>

#include "numbers.h"

void cs_level_push(cs_level *level, const float *samples, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        level->squares += squared(samples[i]);
        level->magnitudes += fabs(samples[i]);
    }
    level->count += count;
}

double cs_level_rms(const cs_level *level)
{
    return level->count ? sqrt(level->squares / (double)level->count) : NAN;
}

double cs_level_mean_amplitude(const cs_level *level)
{
    return level->count ? level->magnitudes / (double)level->count : NAN;
}

double cs_rms(const float *samples, size_t count)
{
    cs_level level = {0};
    cs_level_push(&level, samples, count);
    return cs_level_rms(&level);
}

double cs_mean_amplitude(const float *samples, size_t count)
{
    cs_level level = {0};
    cs_level_push(&level, samples, count);
    return cs_level_mean_amplitude(&level);
}
