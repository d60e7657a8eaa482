/* Clipping, at fixed limits or at a signal's running 0.01 and 99.99 percentiles.
 *
 * So far out, a percentile is one of the few most extreme samples, so those are simply kept. Two
 * records run half a life apart and the older one answers: the percentiles are exact, over the
 * last one to two CS_CLIP_HALF_LIFE samples.
 */
#ifndef CS_CLIP_H
#define CS_CLIP_H

#include <stddef.h>
#include <stdint.h>

#define CS_CLIP_ONE_IN 10000
#define CS_CLIP_HALF_LIFE 300000
#define CS_CLIP_KEPT 64

typedef struct {
    float highest[CS_CLIP_KEPT], negated_lowest[CS_CLIP_KEPT]; /* falling */
    uint32_t count;
} cs_extremes;

typedef struct {
    cs_extremes older, newer;
} cs_percentiles;

void cs_percentiles_init(cs_percentiles *percentiles);

void cs_percentiles_offer(cs_percentiles *percentiles, float sample);

/* Gives the range within which a sample would change nothing, and need not be offered. */
void cs_percentiles_ordinary(const cs_percentiles *percentiles, float *low, float *high);

/* Counts samples, offered or not, and gives the percentiles as they then stand. */
void cs_percentiles_advance(cs_percentiles *percentiles, size_t count, float *low, float *high);

/* Clips each sample, in place, at the percentiles of the samples up to and with itself. NaN passes
 * through unseen. */
void cs_clip_running(cs_percentiles *percentiles, float *samples, size_t count);

void cs_clip(float *samples, size_t count, float low, float high);

#endif
