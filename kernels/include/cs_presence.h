/* Whether the EEG comes from a brain and the EMG from a muscle, judged from each epoch's measures.
 *
 * It runs before calibration and does not depend on gain, on later epochs, or on how the epochs are
 * shared among calls. docs/reference/checks.md has the method.
 */
#ifndef CS_PRESENCE_H
#define CS_PRESENCE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CS_NO_SIGNAL 128 /* a quality bit, beside those of cs_features.h */

#define CS_PRESENCE_LEVELS 8 /* the five bands, the EMG, and two that fill a vector */
#define CS_PRESENCE_LAG 6    /* epochs; more than a smoothed table averages over */
#define CS_PRESENCE_CUES 55
#define CS_PRESENCE_UNITS 16

/* The recent course of each log level. */
typedef struct {
    float recent[CS_PRESENCE_LAG][CS_PRESENCE_LEVELS]; /* the newest first */
    float count[CS_PRESENCE_LEVELS], mean[CS_PRESENCE_LEVELS], jitter[CS_PRESENCE_LEVELS];
    float spread[CS_PRESENCE_LEVELS], long_spread[CS_PRESENCE_LEVELS];
} cs_level_courses;

typedef struct {
    float floor, ceiling;
} cs_level_range;

typedef struct {
    uint16_t suspected, likely, lost; /* epochs in a row for which a loss was each of these */
} cs_lead;

/* Holds no pointers: copy it to try an epoch without remembering it. */
typedef struct {
    float log_seconds, root_seconds;
    cs_level_courses levels;
    cs_level_range eeg_range, emg_range;
    float emg_steady_epochs;
    float units[CS_PRESENCE_UNITS];
    cs_lead eeg, emg;
} cs_presence;

/* A loss is recognised late. On the epoch at which it is confirmed, these count the epochs just
 * before that probably belong to it, and that calibration should forget. Otherwise they are 0. */
typedef struct {
    uint16_t eeg, emg;
} cs_presence_late;

void cs_presence_init(cs_presence *state, float epoch_seconds);

/* Judges the next epochs, measures[count][CS_MEASURES]. Adds CS_NO_SIGNAL or CS_BAD_EMG to
 * quality[count], and fills late[count]. An epoch without delta power is passed over. */
void cs_presence_push(cs_presence *state, const float *measures, size_t count, uint16_t *quality,
                      cs_presence_late *late);

/* Sets to NaN the measures that quality[count] says are of no brain or no muscle. */
void cs_presence_blank(float *measures, const uint16_t *quality, size_t count);

/* What the judgement is made from, cues[count][CS_PRESENCE_CUES], for training. It advances the
 * state in place of cs_presence_push. Every epoch must have delta power. */
void cs_presence_cues(cs_presence *state, const float *measures, size_t count, float *cues);

#endif
