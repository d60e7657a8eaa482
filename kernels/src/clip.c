#include "cs_clip.h"

#include <math.h>

#include "numbers.h"

#define LAST (CS_CLIP_KEPT - 1)

static void forget(cs_extremes *extremes)
{
    for (size_t i = 0; i < CS_CLIP_KEPT; i++)
        extremes->highest[i] = extremes->negated_lowest[i] = -INFINITY;
    extremes->count = 0;
}

static void keep_if_high(float *falling, float sample)
{
    if (!(sample > falling[LAST]))
        return;
    size_t place = LAST;
    for (; place > 0 && falling[place - 1] < sample; place--)
        falling[place] = falling[place - 1];
    falling[place] = sample;
}

void cs_percentiles_init(cs_percentiles *percentiles)
{
    forget(&percentiles->older);
    forget(&percentiles->newer);
}

void cs_percentiles_offer(cs_percentiles *percentiles, float sample)
{
    keep_if_high(percentiles->older.highest, sample);
    keep_if_high(percentiles->newer.highest, sample);
    keep_if_high(percentiles->older.negated_lowest, -sample);
    keep_if_high(percentiles->newer.negated_lowest, -sample);
}

void cs_percentiles_ordinary(const cs_percentiles *percentiles, float *low, float *high)
{
    /* The older record has seen all that the newer has, so it is never the easier to enter. */
    *low = -percentiles->newer.negated_lowest[LAST];
    *high = percentiles->newer.highest[LAST];
}

void cs_percentiles_advance(cs_percentiles *percentiles, size_t count, float *low, float *high)
{
    cs_extremes *older = &percentiles->older, *newer = &percentiles->newer;
    older->count += (uint32_t)count;
    newer->count += (uint32_t)count;
    size_t rank = LESSER(older->count / CS_CLIP_ONE_IN, LAST);
    *low = -older->negated_lowest[rank];
    *high = older->highest[rank];
    if (newer->count >= CS_CLIP_HALF_LIFE) {
        *older = *newer;
        forget(newer);
    }
}

void cs_clip_running(cs_percentiles *percentiles, float *samples, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        float low, high;
        if (isnan(samples[i]))
            continue;
        cs_percentiles_offer(percentiles, samples[i]);
        cs_percentiles_advance(percentiles, 1, &low, &high);
        cs_clip(samples + i, 1, low, high);
    }
}

void cs_clip(float *samples, size_t count, float low, float high)
{
    for (size_t i = 0; i < count; i++)
        samples[i] = samples[i] < low ? low : samples[i] > high ? high : samples[i];
}
