#include <string.h>

#include "cs_fit_check.h"
#include "cs_math.h"
#include "numbers.h"

#define COLUMNS CS_COLUMNS
#define CORE CS_CORE_COLUMNS

enum { WAKE, NREM, REM, ARTIFACT };

/* Distances are Mahalanobis distances, in standard deviations. Two states this far apart share one
 * epoch in eight, however well the line between them is drawn. */
#define LEAST_APART 2.3f
#define SEEN_SECONDS 120.0f

/* Sleep pressure or posture moves one of an animal's own states by up to 2.8, but Wake and NREM
 * together by under 2. Another animal, or another rig, moves both. */
#define MOST_DISPLACED 3.0f
#define MOST_DISPLACED_TOGETHER 2.25f
#define MEMORY_SECONDS 600.0f
#define START_SECONDS 40.0f /* of perfect fit, so that the first few epochs prove nothing */
#define MOST_SHIFT 4.0f     /* of one column in one epoch, so that an artefact counts for little */

/* The square of `shift` against the mean of two covariances, over the columns that are not NaN. */
static float squared_distance(const float *shift, const float *one, const float *other)
{
    float root[CORE][CORE], white[CORE], sum = 0.0f;
    int used[CORE], count = 0;
    for (int c = 0; c < CORE; c++)
        if (shift[c] == shift[c])
            used[count++] = c;
    for (int i = 0; i < count; i++) {
        white[i] = shift[used[i]];
        for (int j = 0; j <= i; j++) {
            int at = used[i] * COLUMNS + used[j];
            float rest = 0.5f * (one[at] + other[at]);
            for (int k = 0; k < j; k++)
                rest -= root[i][k] * root[j][k];
            /* The diagonal of Cholesky's root is kept as its inverse. */
            root[i][j] = j < i ? rest * root[j][j] : 1.0f / sqrtf(GREATER(rest, 1e-12f));
            white[i] = j < i ? white[i] - root[i][j] * white[j] : white[i] * root[i][i];
        }
        sum += white[i] * white[i];
    }
    return sum;
}

bool cs_states_indistinct(const float *means, const float *covariances, const float *seconds,
                          float epoch_seconds)
{
    /* Shorter epochs scatter more, and the network makes up for that by reading several. */
    float least = LEAST_APART * LEAST_APART * sqrtf(LESSER(epoch_seconds / 4.0f, 1.0f));
    for (int state = WAKE; state <= REM; state += REM) {
        float shift[CORE];
        for (int c = 0; c < CORE; c++)
            shift[c] = means[state * COLUMNS + c] - means[NREM * COLUMNS + c];
        if (seconds[state] >= SEEN_SECONDS && seconds[NREM] >= SEEN_SECONDS &&
            squared_distance(shift, covariances + state * COLUMNS * COLUMNS,
                             covariances + NREM * COLUMNS * COLUMNS) < least)
            return true;
    }
    return false;
}

void cs_misfit_init(cs_misfit *state, float epoch_seconds)
{
    memset(state, 0, sizeof *state);
    state->epoch_seconds = epoch_seconds;
    for (int s = WAKE; s <= REM; s++)
        state->seconds[s] = START_SECONDS;
}

static void follow(cs_misfit *state, int s, const float *mean, const float *covariance,
                   const float *row)
{
    float *shifts = state->shifts[s], known[CORE];
    state->seconds[s] = LESSER(state->seconds[s] + state->epoch_seconds, MEMORY_SECONDS);
    float weight = state->epoch_seconds / state->seconds[s];
    for (int c = 0; c < CORE; c++) {
        float most = MOST_SHIFT * sqrtf(covariance[c * COLUMNS + c]), shift = row[c] - mean[c];
        if (shift == shift)
            shifts[c] += weight * (cs_clampf(shift, -most, most) - shifts[c]);
        known[c] = shift == shift ? shifts[c] : NAN;
    }
    state->displaced[s] = sqrtf(squared_distance(known, covariance, covariance));
}

void cs_misfit_push(cs_misfit *state, const float *means, const float *covariances,
                    const float *rows, const int8_t *stages, size_t count, uint16_t *quality)
{
    for (size_t i = 0; i < count; i++) {
        int s = stages[i];
        /* Artefacts count as Wake, since far more gain makes every epoch one. */
        s = s == ARTIFACT && rows[i * COLUMNS] == rows[i * COLUMNS] ? WAKE : s;
        if (s < WAKE || s > REM)
            continue;
        follow(state, s, means + s * COLUMNS, covariances + s * COLUMNS * COLUMNS,
               rows + i * COLUMNS);
        float wake = state->displaced[WAKE], nrem = state->displaced[NREM];
        if (wake > MOST_DISPLACED || nrem > MOST_DISPLACED || state->displaced[REM] > MOST_DISPLACED
            || (wake > MOST_DISPLACED_TOGETHER && nrem > MOST_DISPLACED_TOGETHER))
            quality[i] |= CS_MISFIT;
    }
}
