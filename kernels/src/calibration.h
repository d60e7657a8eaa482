/* What the parts of calibration share. */
#ifndef CALIBRATION_H
#define CALIBRATION_H

#include "cs_calibration.h"
#include "cs_math.h"
#include "numbers.h"

/* Wider vectors where the processor has them. Nothing is fused or reordered, so the bits stay.
 * GCC's unroll-and-jam would turn the sums of products back into scalar code. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)          \
    && !defined(__SANITIZE_ADDRESS__)
#define VECTORISED                                                                                 \
    __attribute__((target_clones("avx2", "default"), flatten, optimize("no-loop-unroll-and-jam")))
/* Before a short loop, which GCC would otherwise unroll before it thinks of vectors. */
#define ONE_VECTOR _Pragma("GCC unroll 1")
#else
#define VECTORISED
#define ONE_VECTOR
#endif

/* Before the few loops that are most of a microcontroller's work, where counting costs as much as
 * the arithmetic. */
#if defined(__GNUC__) && defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M'
#define UNROLLED _Pragma("GCC unroll 16")
#define SUMS_IN_REGISTERS 16
#else
#define UNROLLED
#define SUMS_IN_REGISTERS 32
#endif

enum { WAKE, NREM, REM, ARTIFACT_LABEL };

/* The columns of an observation. The four bands after delta are set against it, so gain touches
 * only DELTA, EMG and EM. UNREST is the change of the EMG between epochs, BURSTS that within one.
 */
enum { DELTA, THETA, ALPHA, BETA, GAMMA, EMG, UNREST, BURSTS, EM, EM_WAKE_RATE, EM_REM_RATE };

#define BIT(column) (1u << (column))
#define SPAN(first, stop) (BIT(stop) - BIT(first))
#define LEVEL_COLUMNS (BIT(DELTA) | BIT(EMG))

static const float ENOUGH_SECONDS[CS_STATES] = {120.0f, 300.0f, 30.0f}; /* to trust a state */

static inline bool is_known(float value)
{
    return value == value;
}

static inline uint32_t known_columns(const float row[CS_COLUMNS])
{
    uint32_t columns = 0;
    for (unsigned c = 0; c < CS_COLUMNS; c++)
        columns |= (uint32_t)is_known(row[c]) << c;
    return columns;
}

/* The number of epochs nearest to `seconds`, and at least `least`. */
static inline size_t epochs_in(float seconds, float epoch_seconds, size_t least)
{
    size_t count = (size_t)(seconds / epoch_seconds + 0.5f);
    return GREATER(count, least);
}

/* calibration_states.c */

/* Overwrites the lower triangle of matrix[size][size] with the inverse of its Cholesky factor. */
void invert_cholesky(float *matrix, unsigned size);
/* Replaces a symmetric, positive definite matrix by its inverse. */
void invert_symmetric(float *matrix, unsigned size);

void density_init(cs_density *density, const cs_calibration *calibration, unsigned first,
                  unsigned stop, uint32_t columns);

#define TAIL_DEGREES 8.0f /* Student's t, so that one odd epoch is not overwhelming evidence */

static inline void density_of(const cs_density *density, const float row[CS_COLUMNS],
                              float out[CS_STATES])
{
    float squares[CS_STATES][CS_CORE_COLUMNS], sizes[4] = {1, 1, 1, 1};
    float own[CS_CORE_COLUMNS];
    for (unsigned c = 0; c < CS_CORE_COLUMNS; c++)
        own[c] = density->columns & BIT(density->first + c) ? row[density->first + c] : 0;
    for (unsigned s = 0; s < CS_STATES; s++) {
        ONE_VECTOR
        for (unsigned k = 0; k < CS_CORE_COLUMNS; k++) {
            float white = 0;
            UNROLLED
            for (unsigned c = 0; c < CS_CORE_COLUMNS; c++)
                white += (own[c] - density->means[c][s]) * density->whitening[c][s][k];
            squares[s][k] = white * white;
        }
    }
    for (unsigned s = 0; s < CS_STATES; s++) {
        const float *q = squares[s];
        sizes[s] +=
            (((q[0] + q[4]) + (q[2] + q[6])) + ((q[1] + q[5]) + (q[3] + q[7]))) / TAIL_DEGREES;
    }
    ONE_VECTOR
    for (unsigned s = 0; s < 4; s++)
        sizes[s] = cs_logf(sizes[s]);
    for (unsigned s = 0; s < CS_STATES; s++)
        out[s] = -density->exponent * sizes[s] - density->volumes[s];
}

/* As density_of, for a row that may lack other columns than the last one did. */
void density_of_any(cs_density *density, const cs_calibration *calibration,
                    const float row[CS_COLUMNS], float out[CS_STATES]);

/* Log power of the five bands, undoing the ratios. */
static inline void band_powers(const float row[CS_COLUMNS], float powers[CS_BANDS])
{
    powers[0] = row[DELTA];
    for (unsigned b = 1; b < CS_BANDS; b++)
        powers[b] = row[b] + row[DELTA];
}

void loudest_powers(const cs_calibration *calibration, float loudest[CS_BANDS]);
/* Whether a row is too far above `loudest` to have come from a brain. */
bool is_too_loud(const float row[CS_COLUMNS], const float loudest[CS_BANDS]);

/* Counts the rows that no state explains: by their EEG, and by their EMG. */
typedef struct {
    cs_density densities[2];
    float least[2][CS_STATES];
    size_t judged[2], strange[2];
} strange_tally;

void strange_init(strange_tally *tally, const cs_calibration *calibration);
void strange_add(strange_tally *tally, const float row[CS_COLUMNS]);
float strange_share(const strange_tally *tally);

#endif
