/* From the stored samples of EEG, EMG and eye movements to the measures of each epoch.
 *
 * An epoch's result depends on its own samples, on about a second before them, and on running
 * estimates from earlier epochs: never on how the epochs are shared among calls.
 */
#ifndef CS_FEATURES_H
#define CS_FEATURES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "cs_simd.h"
#include "cs_spectrum.h"

typedef enum { CS_EEG, CS_EMG, CS_EM, CS_ROLES } cs_role;
typedef enum { CS_INT16, CS_INT32, CS_FLOAT32, CS_FLOAT64, CS_SAMPLE_TYPES } cs_sample_type;

typedef enum {
    CS_DELTA,
    CS_THETA,
    CS_ALPHA,
    CS_GAMMA,
    CS_THETA_DELTA,
    CS_EEG_AMPLITUDE,
    CS_EMG_RMS,
    CS_EM_AMPLITUDE,
    CS_EM_WAKE_RATE,
    CS_EM_REM_RATE,
    CS_BETA,
    CS_EMG_TONE,
    CS_MEASURES
} cs_measure;

typedef enum { CS_FLAT = 2, CS_CLIPPED = 4, CS_GAP = 8, CS_MAINS = 16, CS_BAD_EMG = 64 } cs_quality;

#define CS_BANDS 5
#define CS_LEAST_EEG_RATE 25
#define CS_MOST_RATE 200000
#define CS_LEAST_EPOCH_SECONDS 1
#define CS_MOST_EPOCH_SECONDS 30

typedef struct {
    double rate;          /* 0 where the animal has no such signal */
    double scale, offset; /* physical = stored * scale + offset */
    double low, high;     /* stored values at which the amplifier clips; infinite if unknown */
} cs_signal;

typedef struct {
    cs_signal signals[CS_ROLES];
    double epoch_seconds;
    int mains_hz;            /* 50, 60, or 0 for both */
    cs_band bands[CS_BANDS]; /* delta, theta, alpha, beta, gamma; up to 70 Hz */
    cs_simd path;
} cs_features_config;

/* One signal's samples, and where in them each epoch lies. An epoch must hold at least
 * floor(rate * epoch_seconds) samples. A lost sample is NaN, or is marked in `lost`. */
typedef struct {
    const void *samples;
    cs_sample_type type;
    const int64_t *starts, *ends;
    const uint8_t *lost; /* NULL, or bit i % 8 of byte i / 8 for sample i */
} cs_input;

typedef struct cs_features cs_features;

/* The memory that this configuration needs, or 0 if it is out of range. */
size_t cs_features_bytes(const cs_features_config *config);

/* Builds the state inside memory, which the caller keeps and does not move. */
cs_features *cs_features_init(const cs_features_config *config, void *memory);

/* How far before an epoch's end its measures read. Where fewer samples are given, as at the start
 * of a recording, the missing ones are made up from the epoch. 0 for a signal that is not read. */
size_t cs_features_reach(const cs_features *features, cs_role role);

/* Measures the next epochs into measures[count][CS_MEASURES] and quality[count]. Takes
 * inputs[CS_ROLES]. Unless `learn`, running estimates are left as they were. */
void cs_features_measure(cs_features *features, const cs_input *inputs, size_t count, bool learn,
                         float *measures, uint16_t *quality);

#endif
