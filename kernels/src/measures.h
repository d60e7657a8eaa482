/* The measures of each signal. A plan is fixed at the start; a memory holds running estimates. */
#ifndef MEASURES_H
#define MEASURES_H

#include "hum.h"

#define EMG_ORDER 4

typedef struct {
    channel_plan channel;
    hum_plan hum;
    windowed_fft spectrum;
} eeg_plan;

typedef struct {
    hum_memory hum;
    cs_percentiles percentiles;
} eeg_memory;

typedef struct {
    channel_plan channel;
    hum_plan hum;
    float_section band[EMG_ORDER];
    bool has_band;
} emg_plan;

typedef struct {
    hum_memory hum;
    int votes, voters; /* for its being rectified, less those against */
    bool rectified, has_moved;
    double last_value;
    size_t unchanged; /* samples */
} emg_memory;

typedef struct {
    channel_plan channel;
    hum_plan hum;
    float_section drift;
    movement_rule rule;
    double seconds;
} em_plan;

/* Means of a value and of its square: plain at first, then forgetting the oldest. */
typedef struct {
    double count, mean, mean_square;
} running_moments;

typedef struct {
    hum_memory hum;
    cs_percentiles percentiles;
    running_moments log_tone, log_ratio; /* what the guess at the state is made against */
    running_moments overall, wake, rem;  /* of the EM signal */
} em_memory;

/* The decimation that the EEG and the EMG share: to about 250 Hz, keeping all below 70 Hz. */
channel_design waveform_design(double rate, double seconds);

void eeg_plan_init(eeg_plan *plan, const cs_features_config *config, memory_arena *arena);
void emg_plan_init(emg_plan *plan, const cs_features_config *config, memory_arena *arena);
void em_plan_init(em_plan *plan, const cs_features_config *config, memory_arena *arena);

/* Each takes a batch that has been inspected and loaded. The EM reads the others' measures. */
void eeg_measure(const eeg_plan *plan, eeg_memory *memory, epoch_batch *batch);
void emg_measure(const emg_plan *plan, emg_memory *memory, epoch_batch *batch);
void em_measure(const em_plan *plan, em_memory *memory, epoch_batch *batch);

#endif
