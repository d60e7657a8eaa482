/* Learning, without labels, what Wake, NREM and REM look like in one animal, and setting each epoch
 * against that for the network. docs/reference/scoring-method.md gives the method.
 *
 * All of it is float32, allocates nothing, and gives the same bits on every machine. What is not
 * known is NaN. `measures` and `quality` are those of cs_features.h, one row an epoch.
 *
 * A live scorer does this with each epoch:
 *
 *     cs_log_measures and cs_observe    the epoch's observation; keep those of the network's window
 *     cs_running_push                   while it returns 0, call cs_running_refit
 *     cs_encoder_init                   only if cs_running_version changed; encode the window anew
 *     cs_encode                         the network's input
 *     cs_running_refit                  afterwards, in idle time
 */
#ifndef CS_CALIBRATION_H
#define CS_CALIBRATION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "cs_features.h"

#define CS_STATES 3       /* Wake, NREM, REM */
#define CS_COLUMNS 11     /* of an observation */
#define CS_CORE_COLUMNS 8 /* those of the EEG and the EMG */
#define CS_ENCODED 26     /* values that the network reads of an epoch */

/* A column that the animal lacks has NaN means. */
typedef struct {
    float means[CS_STATES][CS_COLUMNS];
    float covariances[CS_STATES][CS_COLUMNS][CS_COLUMNS];
    float seconds[CS_STATES]; /* of each state, behind the estimate */
    float measure_mean[CS_MEASURES], measure_sd[CS_MEASURES];
    uint32_t epochs_seen;
} cs_calibration;

#define CS_ALL_MEANS 33
#define CS_GUESS_EACH 40
#define CS_GUESS_WHOLE 82
#define CS_GUESS_FIRST 64
#define CS_GUESS_SECOND 32
#define CS_BELIEF_INPUTS 52
#define CS_BELIEF_HIDDEN 24

/* What is known of rodents before this one is seen. Weights are [input][output]. */
typedef struct {
    float means[CS_STATES][CS_COLUMNS];
    float covariances[CS_STATES][CS_COLUMNS][CS_COLUMNS];
    float between[CS_ALL_MEANS][CS_ALL_MEANS]; /* covariance of the means over animals */
    float guess_each[CS_GUESS_EACH][CS_GUESS_FIRST], guess_whole[CS_GUESS_WHOLE][CS_GUESS_FIRST];
    float guess_first_biases[CS_GUESS_FIRST];
    float guess_second[CS_GUESS_FIRST][CS_GUESS_SECOND], guess_second_biases[CS_GUESS_SECOND];
    float guess_last[CS_GUESS_SECOND][CS_STATES], guess_last_biases[CS_STATES];
    float belief_first[CS_BELIEF_INPUTS][CS_BELIEF_HIDDEN], belief_first_biases[CS_BELIEF_HIDDEN];
    float belief_last[CS_BELIEF_HIDDEN][CS_STATES], belief_last_biases[CS_STATES];
} cs_prior;

/* Observations */

/* An observation depends on the EMG of the two epochs before it. */
typedef struct {
    float last_emg, last_change;
} cs_observer;

/* logs[count][CS_MEASURES]: natural logs, but for the two rates, which stay linear. */
void cs_log_measures(const float *measures, size_t count, float *logs);
void cs_observer_init(cs_observer *observer);
/* rows[count][CS_COLUMNS] */
void cs_observe(cs_observer *observer, const float *logs, size_t count, float *rows);

/* Using a calibration. `rows` are observations. */

/* Bit s is set if state s has been seen too little. With any set, stages are provisional. */
unsigned cs_states_lacking(const cs_calibration *calibration);
/* Sets flags[count] where the EEG is far larger than that of any state. */
void cs_find_artifacts(const cs_calibration *calibration, const float *rows, size_t count,
                       uint8_t *flags);
/* The share of rows that no state explains, as after a change of gain or of animal. */
float cs_strange_share(const cs_calibration *calibration, const float *rows, size_t count);
/* out[count][CS_STATES], from those of the columns `first` to `stop` that each row has (at most 8).
 */
void cs_log_likelihood(const cs_calibration *calibration, const float *rows, size_t count,
                       unsigned first, unsigned stop, float *out);

/* The three states over some columns, ready for use. Its members are private. */
typedef struct {
    uint32_t columns;
    unsigned first, count;
    float exponent, volumes[CS_STATES];
    float means[CS_CORE_COLUMNS][CS_STATES];
    float whitening[CS_CORE_COLUMNS][CS_STATES][CS_CORE_COLUMNS];
} cs_density;

/* Its members are private. It points to the calibration, which must stay as it is. */
typedef struct {
    const cs_calibration *calibration;
    cs_density groups[4];
    float loudest[5], spread[CS_CORE_COLUMNS], constants[4];
    uint32_t columns;
} cs_encoder;

void cs_encoder_init(cs_encoder *encoder, const cs_calibration *calibration, float epoch_seconds);
/* out[count][CS_ENCODED]: the input of kind "calibrated". */
void cs_encode(cs_encoder *encoder, const float *rows, size_t count, float *out);

/* Calibrating a whole recording */

size_t cs_calibrate_size(size_t count);

/* `memory` has cs_calibrate_size(count) bytes, aligned for a pointer. `known` is a calibration to
 * start from and labels[count] are values of Stage; either may be NULL. `result` is at the gain of
 * the last epoch, and gains[count][2] say how each epoch's differs from that: in log EEG power and
 * log EMG amplitude. Returns false if `known` was set aside, as of other channels or another gain.
 */
bool cs_calibrate(void *memory, const cs_prior *prior, float epoch_seconds, const float *measures,
                  const uint16_t *quality, size_t count, const cs_calibration *known,
                  const int8_t *labels, cs_calibration *result, float *gains);

/* Whether these are rows of a table in which each was divided by its own total. */
bool cs_is_relative_power(void *memory, const float *measures, size_t count);

/* What the first guess reads, for training it. Each array has room for `count` rows. */
typedef struct {
    uint32_t *places; /* the epoch of each row */
    float *rows;      /* [CS_COLUMNS], with holes filled */
    float *each;      /* [CS_GUESS_EACH] */
    float *guess;     /* [CS_STATES], log probabilities */
    float whole[CS_GUESS_WHOLE], belief[CS_BELIEF_INPUTS];
} cs_guess_inputs;

/* Returns the number of rows. `without_gain` leaves out the levels, as a search for steps does. */
size_t cs_first_guess_inputs(void *memory, const cs_prior *prior, float epoch_seconds,
                             const float *measures, const uint16_t *quality, size_t count,
                             bool without_gain, cs_guess_inputs *inputs);

/* Calibrating live. The calibration of an epoch depends only on the epochs up to it: not on the
 * chunks, nor on when refits were run. */

typedef struct cs_running cs_running;

/* About 56 bytes for each epoch of history, and 16 KiB. */
size_t cs_running_size(size_t history);

/* `memory` is aligned for a pointer. `prior` is kept by address. `start` is copied, and may be
 * NULL; with `frozen` it is used as it is, and `history` may then be 0. */
cs_running *cs_running_init(void *memory, const cs_prior *prior, size_t history,
                            float epoch_seconds, const cs_calibration *start, bool frozen);

/* Takes epochs until the calibration would change, and returns how many. cs_running_calibration
 * is then the one for those epochs. Returns 0 only if a refit is due and has not been finished. */
size_t cs_running_push(cs_running *running, const float *measures, const uint16_t *quality,
                       size_t count);

/* Takes back the last `count` epochs, or only their EMG, when they prove to have held no signal,
 * and asks for a refit. One that is under way is then of no use, and is wanted again. */
void cs_running_forget(cs_running *running, size_t count, bool emg_only);

const cs_calibration *cs_running_calibration(const cs_running *running);
/* Goes up by one whenever that calibration changes. */
uint32_t cs_running_version(const cs_running *running);

/* Whether there is a refit to run, and whether the next epoch needs its result. The result is first
 * needed some 8 s of signal after the refit was asked for, so idle time is enough for it. */
bool cs_running_refit_wanted(const cs_running *running);
bool cs_running_refit_due(const cs_running *running);

/* Runs the refit, if one is wanted, in slices of at most a few hundred thousand instructions. After
 * each it calls `pause`, unless that is NULL, which may do anything but call this function again:
 * it may push, encode and decide. */
void cs_running_refit(cs_running *running, void (*pause)(void *context), void *context);

#endif
