/* The inner loops, with one epoch in each lane of a vector.
 *
 * A recursive filter cannot start on a sample before it has finished the last, so the lanes are
 * filled with separate epochs. A signal is then stored as [sample][lane]. No lane ever reads
 * another, which is why an epoch gives the same bits whichever others share its batch.
 *
 * The loops are written once, in the lanes_*.h. Each lanes_*.c defines the vector type and its few
 * operations, and includes them.
 */
#ifndef LANES_H
#define LANES_H

#include "cs_features.h"
#include "cs_network.h"

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define HAS_AVX2
#define MOST_LANES 8
#elif (defined(__ARM_NEON) && !defined(__ARM_BIG_ENDIAN)) || defined(_M_ARM64)
#define HAS_NEON
#define MOST_LANES 4
#else
#define MOST_LANES 1
#endif

typedef float per_lane[MOST_LANES];

/* A section is gain * zeros / (1 + a1/z + a2/z^2). A cascade applies all its gains at once. */
typedef enum {
    NOTCH,    /* zeros = 1 + b1/z + 1/z^2. With gain = a2 = 1 and a1 = b1 = 0, it changes no bit. */
    BAND_PASS /* zeros = 1 - 1/z^2 */
} section_shape;

typedef struct {
    per_lane gain, b1, a1, a2;
} lane_section;

/* A symmetric low-pass filter, kept as its centre and the pairs of taps that are not zero. */
typedef struct {
    size_t step, half, pair_count; /* it spans 2 * half + 1 samples */
    float centre, *weights;
    uint32_t *distances;
} low_pass;

typedef struct {
    per_lane mean, mean_square, slope; /* slope is of the least-squares line, per sample */
} lane_moments;

typedef struct {
    per_lane low, high;
    size_t rest;
    /* A sample is no movement if it is under `echo` times an earlier one, less `fade` a sample. */
    float echo, fade;
} movement_rule;

typedef struct {
    double low, high; /* either is not finite if any sample is not */
} sample_range;

/* Loops along the stored samples of one epoch. */
typedef struct {
    size_t size;
    sample_range (*range)(const void *samples, size_t count);
    size_t (*count_at)(const void *samples, size_t count, sample_range ends);
    /* For CS_INT16, a float must hold `zero` exactly. */
    void (*normalise)(const void *samples, size_t count, double zero, double gain, float *out);
} sample_loops;

typedef struct {
    size_t width;
    sample_loops types[CS_SAMPLE_TYPES];

    /* out[i][lane] = (rows[lane][i] - zero[lane]) * gain[lane], from CS_INT16 or CS_FLOAT32. */
    void (*gather)(const void *const *rows, cs_sample_type type, size_t count, const float *zero,
                   const float *gain, float *out);
    /* out[i] is centred on in[half + i * step]. */
    void (*decimate)(const low_pass *decimator, const float *in, size_t count, float *out);
    /* In place and from rest, on the signal less its first sample. */
    void (*filter)(section_shape shape, const lane_section *sections, size_t section_count,
                   float *x, size_t count);
    void (*moments)(const float *x, size_t count, lane_moments *moments);
    void (*detrend)(float *x, size_t count, const lane_moments *moments);
    void (*extremes)(const float *x, size_t count, float *low, float *high);
    /* In place; also gives the mean magnitude of the result. */
    void (*clip)(float *x, size_t count, const float *low, const float *high, float *magnitude);
    /* As cs_movements_push, counting those that begin after the first `lead` samples. */
    void (*movements)(const float *x, size_t lead, size_t count, const movement_rule *rule,
                      float *begun);

    /* Leaves in work[fft->size] what `bin` and `power` read. window may be NULL. */
    void (*transform)(const cs_fft *fft, const float *x, const float *window, size_t count,
                      float *work);
    void (*bin)(const cs_fft *fft, const float *work, size_t k, float *re, float *im);
    /* The squared magnitudes of `count` bins, summed. */
    void (*power)(const cs_fft *fft, const float *work, size_t first, size_t count, float *sum);

    /* sums = from + the products of x[count] with the weights from row `first` on. NULL is 0. */
    void (*accumulate)(const cs_layer *layer, size_t first, const float *x, size_t count,
                       const float *from, float *sums);
    /* In place, from sums to the layer's outputs, raised to `least`. */
    void (*activate)(const cs_layer *layer, float least, float *sums);
    void (*lstm_step)(const cs_layer *layer, const float *sums, float *cell, float *state);
} lane_loops;

extern const lane_loops lanes_portable, lanes_avx2, lanes_neon;

/* NULL if the path is not available. */
const lane_loops *lanes_for(cs_simd path);

#endif
