/* Takes samples in an interrupt, into a ring that the log and the scorer each read at their pace.
 * A sample's number is its time: one that was not taken keeps its place. */
#ifndef SAMPLER_H
#define SAMPLER_H

#include "settings.h"

#define SAMPLER_RING 1024u /* 2.5 s at 400 Hz, where a sector's erase takes at most 0.4 s */

/* These numbers are stored in the log. */
typedef enum { SAMPLE_TAKEN, SAMPLE_LOST, SAMPLE_UNPLUGGED } sample_fate;

typedef struct {
    uint32_t first, end; /* both 0 before the first gap */
} sample_gap;

/* Returns the tick of sample 0. In a replay, frames come from sampler_put instead. */
uint64_t sampler_start(const logger_settings *settings, bool replay);
void sampler_stop(void);

/* For the port's interrupt. True if the main loop should wake. */
bool sampler_tick(uint32_t number);

void sampler_put(const int16_t *frame);

/* The samples so far, lost ones included. */
uint32_t sampler_count(void);

/* `number` must be below the count. A sample that has left the ring is lost. */
sample_fate sampler_read(uint32_t number, int16_t *frame);

sample_gap sampler_newest_gap(void);

bool sampler_has_amplifier(void);
/* Tries to set up an amplifier that was unplugged. */
void sampler_reconnect(void);

/* Wakes the main loop when the count reaches this, and notes the time. */
void sampler_expect(uint32_t count);
/* How long ago the count reached `count`. */
uint32_t sampler_microseconds_since(uint32_t count);

#endif
