/* The working state of one fit, and its steps. */
#ifndef CALIBRATION_FIT_H
#define CALIBRATION_FIT_H

#include "calibration.h"

/* Logs are stored in 16 bits, in steps of 0.2%. That halves the history, and makes moving sums
 * exact and quantiles cheap. */
#define STEPS 512.0f
#define MISSING INT16_MIN
#define GUESS_STEPS 256.0f

typedef struct {
    int16_t columns[CS_COLUMNS];
    int16_t eeg_amplitude, emg_rms;
    bool sound; /* not clipped, gapped or otherwise faulty */
} stored_epoch;

/* The weight, mean and scatter of each state's rows. */
typedef struct {
    float counts[CS_STATES];
    float means[CS_STATES][CS_COLUMNS];
    float scatters[CS_STATES][CS_COLUMNS][CS_COLUMNS];
} state_moments;

typedef struct {
    const cs_prior *prior;
    float epoch_seconds;
    stored_epoch *history;
    const int8_t *labels; /* one for each place in the history, or NULL */
    void (*pause)(void *context);
    void *context;

    size_t count;                /* of rows: the epochs that the fit uses */
    uint32_t columns;            /* those that enough epochs have */
    int16_t fill[CS_COLUMNS];    /* each column's median, for its holes */
    uint32_t *places;            /* of each row in the history */
    int16_t (*gains)[2];         /* of each row's EEG and EMG, against the last row's */
    int16_t (*guess)[CS_STATES]; /* log probabilities, in GUESS_STEPS */
    uint8_t *stages;
    float (*weights)[CS_STATES]; /* each row's share in each state */
    int16_t *scratch;            /* six a row, in the memory of `weights` */
    float (*drift)[2];           /* one for each 16 rows, and two more */

    float belief[CS_STATES];
    state_moments moments;
    float precision[CS_ALL_MEANS * CS_ALL_MEANS], doubt[CS_ALL_MEANS * CS_ALL_MEANS];
} fit_state;

static inline void fit_pause(const fit_state *fit)
{
    if (fit->pause)
        fit->pause(fit->context);
}

/* Call with each row of a loop; `rows` is a power of two, chosen by the cost of a row. */
static inline void fit_pause_every(const fit_state *fit, size_t row, size_t rows)
{
    if (row % rows == rows - 1)
        fit_pause(fit);
}

static inline int16_t to_int16(float value)
{
    value = cs_clampf(value, -INT16_MAX, INT16_MAX);
    return (int16_t)(value + (value < 0 ? -0.5f : 0.5f));
}

static inline int16_t to_steps(float value)
{
    return is_known(value) ? to_int16(value * STEPS) : MISSING;
}

static inline float from_steps(int16_t steps)
{
    return steps == MISSING ? NAN : steps / STEPS;
}

/* Masks stand for conditions, so that a row's columns can be taken at once. */
static inline int32_t column_steps(const fit_state *fit, const int16_t *stored, unsigned c,
                                   int32_t eeg, int32_t emg)
{
    int32_t value = stored[c], hole = -(value == MISSING);
    value = (value & ~hole) | (fit->fill[c] & hole);
    value -= (eeg & -(c == DELTA)) + (emg & -(c == EMG));
    return value & -(int32_t)(fit->columns >> c & 1);
}

/* A row in steps, with its holes filled and its gain levelled. Absent columns are 0. */
static inline void row_steps(const fit_state *fit, size_t row, int32_t out[CS_COLUMNS])
{
    const int16_t *stored = fit->history[fit->places[row]].columns;
    int32_t eeg = fit->gains[row][0], emg = fit->gains[row][1];
    ONE_VECTOR
    for (unsigned c = 0; c < CS_CORE_COLUMNS; c++)
        out[c] = column_steps(fit, stored, c, eeg, emg);
    for (unsigned c = CS_CORE_COLUMNS; c < CS_COLUMNS; c++)
        out[c] = column_steps(fit, stored, c, eeg, emg);
}

/* The same as an observation, with `absent` in absent columns. */
static inline void row_values(const fit_state *fit, size_t row, float absent, float out[CS_COLUMNS])
{
    int32_t steps[CS_COLUMNS];
    row_steps(fit, row, steps);
    for (unsigned c = 0; c < CS_COLUMNS; c++)
        out[c] = (float)steps[c] / STEPS;
    for (unsigned c = 0; c < CS_COLUMNS && absent != 0; c++)
        out[c] = fit->columns & BIT(c) ? out[c] : absent;
}

/* calibration_history.c */

/* Lays a fit out in `memory`, or with NULL only counts. Returns the bytes, a multiple of 8. */
size_t fit_layout(fit_state *fit, unsigned char *memory, size_t rows, size_t stored);
void store_epoch(cs_observer *observer, const float *measures, uint16_t quality, stored_epoch *out);
/* The value that `share` of them are below, by nearest rank. */
int16_t quantile(const int16_t *values, size_t count, float share);
bool is_relative_power(const fit_state *fit);
/* Chooses the rows and columns among `count` epochs from place `first` of a ring of `size`. */
void choose_rows(fit_state *fit, size_t first, size_t count, size_t size);
void drop_loud_rows(fit_state *fit);
void summarise_measures(const fit_state *fit, cs_calibration *result);

/* calibration_guess.c: sets `guess` and `belief`. `inputs` is NULL but for training. */
void first_guess(fit_state *fit, cs_guess_inputs *inputs);

/* calibration_estimate.c */

/* Call once for a set of columns, before estimate_states. */
void prepare_prior(fit_state *fit);
/* Sets the means and covariances that best fit both the prior and `moments`. */
void estimate_states(fit_state *fit, cs_calibration *result);

/* calibration_gain.c: both add to `gains`. */

/* `stage_without_gain` is called at most once, to set `stages`. */
void level_steps(fit_state *fit, void (*stage_without_gain)(fit_state *, cs_calibration *),
                 cs_calibration *spare);
/* Returns whether there was any drift. */
bool level_drift(fit_state *fit);

/* calibration_fit.c */

/* Fits the rows that choose_rows chose. Returns false if `known` was set aside. */
bool fit_rows(fit_state *fit, const cs_calibration *known, cs_calibration *result);
void blank_calibration(cs_calibration *calibration);

#endif
