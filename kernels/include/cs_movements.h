/* Counts eye movements: stretches in which a signal lies outside two thresholds.
 *
 * A movement counts once, at its first sample. It is over only when the signal has then stayed
 * between the thresholds for `rest` samples, so neither noise on a slope nor a swing through to the
 * other side counts again.
 */
#ifndef CS_MOVEMENTS_H
#define CS_MOVEMENTS_H

#include <stddef.h>

typedef struct {
    float low, high; /* may be changed between calls */
    size_t rest, rested;
} cs_movements;

void cs_movements_init(cs_movements *movements, float low, float high, size_t rest);

/* How many movements begin in these samples. */
size_t cs_movements_push(cs_movements *movements, const float *samples, size_t count);

size_t cs_count_movements(const float *samples, size_t count, float low, float high, size_t rest);

#endif
