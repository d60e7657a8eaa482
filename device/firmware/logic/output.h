/* The trigger pin. Only the sampling interrupt raises it, and only under a hold that has not run
 * out. So it falls by itself if scoring hangs, and at the first sample that is lost. */
#ifndef OUTPUT_H
#define OUTPUT_H

#include "settings.h"

/* Holds the pin for a rule from the next sample until sample `until`, unless a sample from
 * `trusted_from` on is lost. */
void output_hold(size_t index, const trigger_rule *rule, uint32_t rate, uint32_t trusted_from,
                 uint32_t until);
void output_extend(size_t index, uint32_t until);
void output_release(size_t index);

/* Drops every hold, and puts the pin low now. */
void output_off(void);

/* For the interrupt. `sound_from` is the first sample after the newest lost one. */
void output_tick(uint32_t sample, uint32_t sound_from);

#endif
