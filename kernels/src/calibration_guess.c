/* A rough staging that needs no calibration, and so can say which states a recording holds.
 *
 * Clustering alone finds three states in any recording, even one of pure wake. Two small networks
 * prevent that. Both read only what gain cannot change, and have learnt from recordings that lack
 * states: one guesses each epoch's stage, and the other judges which stages' guesses to believe.
 * The numbers here only bring their inputs to a size near 1.
 */
#include "calibration_fit.h"

#define CORE CS_CORE_COLUMNS
#define LIMIT (4 * (int32_t)STEPS)
#define NEAR_SECONDS 8.0f
#define RIG_INPUTS (2 * CORE + 2) /* the last of the whole's inputs, which belief reads too */

/* A row's bands and EMG against their medians. */
static inline void centred(const fit_state *fit, const int32_t medians[CORE], size_t row,
                           int32_t out[CORE])
{
    int32_t steps[CS_COLUMNS];
    row_steps(fit, row, steps);
    int32_t delta = steps[DELTA] - medians[DELTA];
    ONE_VECTOR
    for (unsigned c = 0; c < CORE; c++) {
        int32_t value = steps[c] - medians[c];
        value += delta & -(int32_t)((fit->columns & SPAN(THETA, EMG)) >> c & 1);
        out[c] = WITHIN(value, -LIMIT, LIMIT);
    }
}

/* A mean over the rows around one, which moves forward only. */
typedef struct {
    size_t before, after, first, stop;
    int32_t sums[CORE];
} moving_mean;

static moving_mean mean_over(const fit_state *fit, float before, float after)
{
    return (moving_mean){.before = epochs_in(before, fit->epoch_seconds, before > 0),
                         .after = epochs_in(after, fit->epoch_seconds, after > 0)};
}

static inline void mean_at(moving_mean *mean, const fit_state *fit, const int32_t medians[CORE],
                           size_t row, float out[CORE])
{
    int32_t values[CORE];
    for (; mean->stop <= row + mean->after && mean->stop < fit->count; mean->stop++) {
        centred(fit, medians, mean->stop, values);
        ONE_VECTOR
        for (unsigned c = 0; c < CORE; c++)
            mean->sums[c] += values[c];
    }
    for (; mean->first + mean->before < row; mean->first++) {
        centred(fit, medians, mean->first, values);
        ONE_VECTOR
        for (unsigned c = 0; c < CORE; c++)
            mean->sums[c] -= values[c];
    }
    float scale = 1 / (STEPS * (float)(mean->stop - mean->first));
    ONE_VECTOR
    for (unsigned c = 0; c < CORE; c++)
        out[c] = (float)mean->sums[c] * scale;
}

static void find_medians(const fit_state *fit, int32_t medians[CORE])
{
    for (unsigned c = 0; c < CORE; c++) {
        medians[c] = fit->columns & BIT(c) ? fit->fill[c] : 0;
        if (!(fit->columns & LEVEL_COLUMNS & BIT(c)))
            continue;
        for (size_t row = 0; row < fit->count; row++) {
            int32_t level = fit->history[fit->places[row]].columns[c] - fit->gains[row][c == EMG];
            fit->scratch[row] = (int16_t)WITHIN(level, -INT16_MAX, INT16_MAX);
        }
        medians[c] = quantile(fit->scratch, fit->count, 0.5f);
    }
}

typedef struct {
    float sums[CORE], squares[CORE], products[3][CORE], roughness[CORE];
} near_sums;

static const unsigned PARTNERS[3] = {DELTA, ALPHA, EMG};

/* Sums over the rows' near means. The scratch has room to keep four columns of those, from `first`.
 */
VECTORISED static void sum_near(const fit_state *fit, const int32_t medians[CORE], unsigned first,
                                near_sums *out)
{
    near_sums total = {0};
    moving_mean mean = mean_over(fit, NEAR_SECONDS, NEAR_SECONDS);
    for (size_t row = 0; row < fit->count; row++) {
        float near[CORE];
        int32_t own[CORE];
        mean_at(&mean, fit, medians, row, near);
        centred(fit, medians, row, own);
        ONE_VECTOR
        for (unsigned c = 0; c < CORE; c++) {
            total.sums[c] += near[c];
            total.squares[c] += near[c] * near[c];
            total.roughness[c] += fabsf((float)own[c] / STEPS - near[c]);
            for (unsigned p = 0; p < 3; p++)
                total.products[p][c] += near[c] * near[PARTNERS[p]];
        }
        for (unsigned c = 0; c < 4; c++)
            fit->scratch[c * fit->count + row] = to_int16(near[first + c] * STEPS);
        fit_pause_every(fit, row, 128);
    }
    *out = total;
}

/* Each column's range, how the columns vary together, the spectrum's shape, and the kind of rig. */
static void describe_whole(const fit_state *fit, const int32_t medians[CORE], float *out)
{
    static const float shares[4] = {0.02f, 0.15f, 0.85f, 0.98f};
    near_sums near;
    for (unsigned c = 0; c < CORE; c++) {
        if (c % 4 == 0)
            sum_near(fit, medians, c, &near);
        for (unsigned q = 0; q < 4; q++)
            *out++ = from_steps(quantile(fit->scratch + c % 4 * fit->count, fit->count, shares[q]));
        fit_pause(fit);
    }
    float count = (float)fit->count, sizes[CORE];
    for (unsigned c = 0; c < CORE; c++)
        sizes[c] = sqrtf(near.squares[c] - near.sums[c] * near.sums[c] / count + 0.01f * count);
    for (unsigned c = 0; c < CORE; c++)
        for (unsigned p = 0; p < 3; p++)
            *out++ = (near.products[p][c] - near.sums[c] * near.sums[PARTNERS[p]] / count)
                     / (sizes[c] * sizes[PARTNERS[p]]);
    for (unsigned c = 0; c < CORE; c++)
        *out++ = LEVEL_COLUMNS & BIT(c) ? 0 : cs_clampf((float)medians[c] / STEPS, -6, 6) / 2;
    /* A table that was smoothed has a steady EMG in every state, and shows it by a steady EEG. */
    for (unsigned c = 0; c < CORE; c++)
        *out++ = cs_logf(near.roughness[c] / count + 0.02f) / 2 + 1;
    for (unsigned c = 0; c < CORE; c++)
        *out++ = fit->columns & BIT(c) ? 1.0f : 0.0f;
    *out++ = cs_logf(count * fit->epoch_seconds / 3600) / 2;
    *out++ = cs_logf(fit->epoch_seconds / 4);
}

static inline void sum_products(const float *in, const uint8_t *active, unsigned count,
                                const float *weights, unsigned stride, const float *biases,
                                float *restrict out)
{
    float sums[SUMS_IN_REGISTERS];
    UNROLLED
    for (unsigned o = 0; o < SUMS_IN_REGISTERS; o++)
        sums[o] = biases[o];
    for (unsigned i = 0; i < count; i++) {
        float value = in[active[i]];
        const float *row = weights + active[i] * stride;
        UNROLLED
        for (unsigned o = 0; o < SUMS_IN_REGISTERS; o++)
            sums[o] += value * row[o];
    }
    UNROLLED
    for (unsigned o = 0; o < SUMS_IN_REGISTERS; o++)
        out[o] = sums[o];
}

/* out = biases + in * weights, where `in` first passes through a ReLU if `rectified`. */
static inline void dense(const float *in, unsigned inputs, bool rectified, const float *weights,
                         const float *biases, unsigned outputs, float *restrict out)
{
    uint8_t active[CS_GUESS_WHOLE + 1];
    unsigned count = 0;
    for (unsigned i = 0; i < inputs; i++) {
        active[count] = (uint8_t)i;
        count += rectified ? in[i] > 0 : in[i] != 0;
    }
    unsigned whole = outputs / SUMS_IN_REGISTERS * SUMS_IN_REGISTERS;
    for (unsigned first = 0; first < whole; first += SUMS_IN_REGISTERS)
        sum_products(in, active, count, weights + first, outputs, biases + first, out + first);
    for (unsigned first = whole; first < outputs; first++) {
        float sum = biases[first];
        for (unsigned i = 0; i < count; i++)
            sum += in[active[i]] * weights[active[i] * outputs + first];
        out[first] = sum;
    }
}

static inline void guess_row(const cs_prior *prior, const float *each, const float *biases,
                             float logs[CS_STATES])
{
    float first[CS_GUESS_FIRST], second[CS_GUESS_SECOND];
    dense(each, CS_GUESS_EACH, false, (const float *)prior->guess_each, biases, CS_GUESS_FIRST,
          first);
    dense(first, CS_GUESS_FIRST, true, (const float *)prior->guess_second,
          prior->guess_second_biases, CS_GUESS_SECOND, second);
    dense(second, CS_GUESS_SECOND, true, (const float *)prior->guess_last, prior->guess_last_biases,
          CS_STATES, logs);
    float most = GREATER(GREATER(logs[WAKE], logs[NREM]), logs[REM]), total = 0;
    for (unsigned s = 0; s < CS_STATES; s++)
        total += cs_expf(logs[s] - most);
    for (unsigned s = 0; s < CS_STATES; s++)
        logs[s] -= most + cs_logf(total);
}

/* Sums of each stage's probability, its square and its eighth power; and of rows by the square. */
typedef struct {
    float amounts[3][CS_STATES], values[CS_STATES][CORE];
} guess_sums;

VECTORISED static void guess_rows(const fit_state *fit, const int32_t medians[CORE],
                                  const float *biases, guess_sums *sums, cs_guess_inputs *inputs)
{
    moving_mean means[4] = {mean_over(fit, NEAR_SECONDS, NEAR_SECONDS), mean_over(fit, 40, 40),
                            mean_over(fit, 180, 0), mean_over(fit, 0, 180)};
    for (size_t row = 0; row < fit->count; row++) {
        float each[CS_GUESS_EACH], logs[CS_STATES];
        int32_t own[CORE];
        centred(fit, medians, row, own);
        ONE_VECTOR
        for (unsigned c = 0; c < CORE; c++)
            each[c] = (float)own[c] / STEPS;
        for (unsigned m = 0; m < 4; m++)
            mean_at(&means[m], fit, medians, row, each + (m + 1) * CORE);
        guess_row(fit->prior, each, biases, logs);
        for (unsigned s = 0; s < CS_STATES; s++) {
            fit->guess[row][s] = to_int16(logs[s] * GUESS_STEPS);
            float share = cs_expf(GREATER(logs[s], -10.0f)), square = share * share;
            sums->amounts[0][s] += share;
            sums->amounts[1][s] += square;
            sums->amounts[2][s] += (square * square) * (square * square);
            ONE_VECTOR
            for (unsigned c = 0; c < CORE; c++)
                sums->values[s][c] += square * each[c];
        }
        if (inputs) {
            memcpy(inputs->each + row * CS_GUESS_EACH, each, sizeof each);
            memcpy(inputs->guess + row * CS_STATES, logs, sizeof logs);
        }
        fit_pause_every(fit, row, 8);
    }
}

/* How much of each stage was guessed and how surely, and how the guessed stages differ: true NREM
 * has more slow waves than Wake, and true REM no more muscle tone than NREM. */
static void describe_guesses(const fit_state *fit, const guess_sums *sums, float *out)
{
    for (unsigned power = 0; power < 3; power++)
        for (unsigned s = 0; s < CS_STATES; s++)
            *out++ = cs_logf(1 + sums->amounts[power][s] * fit->epoch_seconds) / 3 - 1;
    for (unsigned power = 1; power < 3; power++)
        for (unsigned s = 0; s < CS_STATES; s++)
            *out++ = sums->amounts[power][s] / (sums->amounts[0][s] + 1e-6f);
    for (unsigned s = 0; s < CS_STATES; s++)
        *out++ = sqrtf(sums->amounts[0][s] / (float)fit->count);
    for (unsigned s = NREM; s <= REM; s++)
        for (unsigned c = 0; c < CORE; c++)
            *out++ = sums->values[s][c] / (sums->amounts[1][s] + 1e-6f)
                     - sums->values[s - 1][c] / (sums->amounts[1][s - 1] + 1e-6f);
}

void first_guess(fit_state *fit, cs_guess_inputs *inputs)
{
    const cs_prior *prior = fit->prior;
    int32_t medians[CORE];
    float whole[CS_GUESS_WHOLE], biases[CS_GUESS_FIRST];
    find_medians(fit, medians);
    describe_whole(fit, medians, whole);
    dense(whole, CS_GUESS_WHOLE, false, (const float *)prior->guess_whole,
          prior->guess_first_biases, CS_GUESS_FIRST, biases);
    guess_sums sums = {0};
    guess_rows(fit, medians, biases, &sums, inputs);

    float summary[CS_BELIEF_INPUTS], hidden[CS_BELIEF_HIDDEN];
    describe_guesses(fit, &sums, summary);
    memcpy(summary + CS_BELIEF_INPUTS - RIG_INPUTS, whole + CS_GUESS_WHOLE - RIG_INPUTS,
           RIG_INPUTS * sizeof *whole);
    dense(summary, CS_BELIEF_INPUTS, false, (const float *)prior->belief_first,
          prior->belief_first_biases, CS_BELIEF_HIDDEN, hidden);
    dense(hidden, CS_BELIEF_HIDDEN, true, (const float *)prior->belief_last,
          prior->belief_last_biases, CS_STATES, fit->belief);
    for (unsigned s = 0; s < CS_STATES; s++)
        fit->belief[s] = cs_sigmoidf(fit->belief[s]);
    /* With no evidence of sleep, the animal is awake. */
    fit->belief[WAKE] = GREATER(fit->belief[WAKE], 1 - fit->belief[NREM]);
    if (inputs) {
        memcpy(inputs->whole, whole, sizeof whole);
        memcpy(inputs->belief, summary, sizeof summary);
    }
}
