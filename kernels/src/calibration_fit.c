/* Fitting a calibration: a hidden Markov model of three states, started from the first guess. */
#include "calibration_fit.h"

#define ROUNDS 3
/* Both count for less than in full, since neighbouring epochs are not independent evidence. */
#define GUESS_WEIGHT 0.3f
#define LIKELIHOOD_WEIGHT 0.7f
#define STRONGEST_EVIDENCE 40.0f /* log odds; more than two of the rarest changes of state cost */
#define LEAST_WEIGHT 1e-4f       /* a row with less of a state is left out of that state's sums */
#define KNOWN_SECONDS 1200.0f /* the most that an earlier calibration counts for, in each state */
#define CLOSE_CALL 1.0f       /* log odds; correcting such an epoch says nothing of the others */
#define LABEL_WEIGHT 2.0f
#define LABELS_TO_PERSUADE 3.0f
#define LONGEST_REM_SECONDS 304.0f /* in 2,163 h of 92 mice */

/* Changes a second in a typical mouse, from Wake, NREM and REM to each. REM is entered from NREM.
 */
static const float CHANGE_RATES[CS_STATES][CS_STATES] = {
    {0, 1 / 150.0f, 1e-6f}, {1 / 130.0f, 0, 1 / 700.0f}, {1 / 80.0f, 1 / 1500.0f, 0}};
static const float SHARES[CS_STATES] = {0.52f, 0.42f, 0.06f};

/* What a row's guess is worth: scale * guess + shift. */
typedef struct {
    float scale, shifts[CS_STATES];
} guess_terms;

static inline unsigned label_of(const fit_state *fit, size_t row)
{
    return fit->labels ? (unsigned)fit->labels[fit->places[row]] : CS_STATES;
}

static void find_transitions(float epoch_seconds, float transitions[CS_STATES][CS_STATES])
{
    for (unsigned from = 0; from < CS_STATES; from++) {
        float stay = 1;
        for (unsigned to = 0; to < CS_STATES; to++) {
            float x = CHANGE_RATES[from][to] * epoch_seconds; /* 1 - exp(-x), for a small x */
            stay -= transitions[from][to] = x * (1 - x / 2 * (1 - x / 3 * (1 - x / 4)));
        }
        transitions[from][from] = stay;
    }
}

static inline void step_forward(const float *transitions, const float now[CS_STATES],
                                float next[CS_STATES])
{
    for (unsigned to = 0; to < CS_STATES; to++)
        next[to] = now[WAKE] * transitions[to] + now[NREM] * transitions[CS_STATES + to]
                   + now[REM] * transitions[2 * CS_STATES + to];
}

/* Sets `weights` to how well each state explains each row, the best being 1. Without `density`,
 * that is by the guess alone. */
VECTORISED static void weigh_evidence(fit_state *fit, const guess_terms *terms,
                                      const cs_density *density)
{
    for (size_t row = 0; row < fit->count; row++) {
        float values[CS_COLUMNS], fits[CS_STATES], evidence[CS_STATES];
        if (density) {
            row_values(fit, row, 0, values);
            density_of(density, values, fits);
        }
        unsigned label = label_of(fit, row);
        for (unsigned s = 0; s < CS_STATES; s++) {
            float guess = terms->scale * (fit->guess[row][s] / GUESS_STEPS) + terms->shifts[s];
            evidence[s] = density ? LIKELIHOOD_WEIGHT * fits[s] + GUESS_WEIGHT * guess : guess;
            if (label < CS_STATES)
                evidence[s] = s == label ? 0 : -STRONGEST_EVIDENCE;
        }
        float most = GREATER(GREATER(evidence[WAKE], evidence[NREM]), evidence[REM]);
        for (unsigned s = 0; s < CS_STATES; s++)
            fit->weights[row][s] = cs_expf(GREATER(evidence[s] - most, -STRONGEST_EVIDENCE));
        fit_pause_every(fit, row, 64);
    }
}

/* Turns `weights` into each row's probabilities given all rows: forward, then back. */
static void smooth_through_time(fit_state *fit)
{
    float transitions[CS_STATES][CS_STATES], expected[CS_STATES];
    find_transitions(fit->epoch_seconds, transitions);
    memcpy(expected, SHARES, sizeof expected);
    for (size_t row = 0; row < fit->count; row++) {
        float *now = fit->weights[row], total = 0;
        for (unsigned s = 0; s < CS_STATES; s++)
            total += now[s] *= expected[s];
        for (unsigned s = 0; s < CS_STATES; s++)
            now[s] /= total;
        step_forward((const float *)transitions, now, expected);
        fit_pause_every(fit, row, 1024);
    }
    for (size_t row = fit->count - 1; row-- > 0;) {
        float *now = fit->weights[row], revision[CS_STATES];
        step_forward((const float *)transitions, now, expected);
        for (unsigned s = 0; s < CS_STATES; s++)
            revision[s] = fit->weights[row + 1][s] / expected[s];
        for (unsigned s = 0; s < CS_STATES; s++)
            now[s] *= transitions[s][WAKE] * revision[WAKE] + transitions[s][NREM] * revision[NREM]
                      + transitions[s][REM] * revision[REM];
        fit_pause_every(fit, row, 1024);
    }
}

/* Minutes of quiet wake can outweigh any chain's dislike of REM without NREM. So what looks like
 * REM further from NREM than a bout can last is taken for Wake, unless a label says otherwise. */
static void keep_rem_near_nrem(fit_state *fit)
{
    float since_nrem = 0;
    for (size_t row = 0; row < fit->count; row++) {
        float *now = fit->weights[row];
        since_nrem += fit->epoch_seconds;
        if (now[NREM] > 0.5f || label_of(fit, row) == REM)
            since_nrem = 0;
        if (since_nrem > LONGEST_REM_SECONDS) {
            now[WAKE] += now[REM];
            now[REM] = 0;
        }
    }
}

static void expect(fit_state *fit, const guess_terms *terms, const cs_calibration *states)
{
    cs_density density;
    if (states)
        density_init(&density, states, DELTA, EM, fit->columns);
    weigh_evidence(fit, terms, states ? &density : NULL);
    smooth_through_time(fit);
    keep_rem_near_nrem(fit);
}

/* Sums are taken about the first row, to keep them small. */
VECTORISED static void sum_moments(fit_state *fit)
{
    state_moments *moments = &fit->moments;
    float origin[CS_COLUMNS], values[CS_COLUMNS];
    memset(moments, 0, sizeof *moments);
    row_values(fit, 0, 0, origin);
    for (size_t row = 0; row < fit->count; row++) {
        row_values(fit, row, 0, values);
        for (unsigned c = 0; c < CS_COLUMNS; c++)
            values[c] -= origin[c];
        float emphasis = label_of(fit, row) < CS_STATES ? LABEL_WEIGHT : 1;
        for (unsigned s = 0; s < CS_STATES; s++) {
            if (fit->weights[row][s] < LEAST_WEIGHT)
                continue;
            float weight = fit->weights[row][s] * emphasis * fit->belief[s];
            moments->counts[s] += weight;
            for (unsigned i = 0; i < CS_COLUMNS; i++) {
                float part = weight * values[i];
                moments->means[s][i] += part;
                ONE_VECTOR
                UNROLLED
                for (unsigned j = 0; j < CS_CORE_COLUMNS; j++)
                    moments->scatters[s][i][j] += part * values[j];
                for (unsigned j = CS_CORE_COLUMNS; j <= i; j++)
                    moments->scatters[s][i][j] += part * values[j];
            }
        }
        fit_pause_every(fit, row, 64);
    }
    for (unsigned s = 0; s < CS_STATES; s++) {
        float count = moments->counts[s] += 1e-9f, *sums = moments->means[s];
        for (unsigned i = 0; i < CS_COLUMNS; i++)
            for (unsigned j = 0; j <= i; j++)
                moments->scatters[s][j][i] = moments->scatters[s][i][j] -=
                    sums[i] / count * sums[j];
        for (unsigned i = 0; i < CS_COLUMNS; i++)
            sums[i] = sums[i] / count + origin[i];
    }
}

static void add_known(fit_state *fit, const cs_calibration *known)
{
    state_moments *moments = &fit->moments;
    for (unsigned s = 0; s < CS_STATES; s++) {
        float own = moments->counts[s], apart[CS_COLUMNS];
        float other = LESSER(known->seconds[s], KNOWN_SECONDS) / fit->epoch_seconds;
        float share = other / (moments->counts[s] = own + other);
        for (unsigned c = 0; c < CS_COLUMNS; c++) {
            apart[c] = fit->columns & BIT(c) ? known->means[s][c] - moments->means[s][c] : 0;
            moments->means[s][c] += apart[c] * share;
        }
        for (unsigned i = 0; i < CS_COLUMNS; i++)
            for (unsigned j = 0; j < CS_COLUMNS; j++)
                moments->scatters[s][i][j] +=
                    known->covariances[s][i][j] * other + apart[i] * apart[j] * own * share;
    }
}

static void maximise(fit_state *fit, const cs_calibration *known, cs_calibration *result)
{
    sum_moments(fit);
    if (known)
        add_known(fit, known);
    estimate_states(fit, result);
}

/* Where the guess overlooked a labelled state, epochs like the labelled ones are given to it. */
static void heed_labels(fit_state *fit, guess_terms *terms)
{
    for (unsigned s = 0; s < CS_STATES; s++) {
        size_t count = 0;
        for (size_t row = 0; row < fit->count; row++) {
            if (label_of(fit, row) != s)
                continue;
            float own[CS_STATES];
            for (unsigned t = 0; t < CS_STATES; t++)
                own[t] = terms->scale * (fit->guess[row][t] / GUESS_STEPS) + terms->shifts[t];
            float behind = GREATER(GREATER(own[WAKE], own[NREM]), own[REM]) - own[s];
            fit->scratch[count++] = to_int16(behind * GUESS_STEPS);
        }
        if (!count)
            continue;
        float persuaded = (float)count / ((float)count + LABELS_TO_PERSUADE);
        float shortfall = quantile(fit->scratch, count, 0.75f) / GUESS_STEPS - CLOSE_CALL;
        terms->shifts[s] += GREATER(1 - fit->belief[s], persuaded) * GREATER(shortfall, 0);
        fit->belief[s] = 1;
    }
}

/* Expectation and maximisation. Leaves each row's share in each state in `weights`. */
static guess_terms find_states(fit_state *fit, const cs_calibration *known, cs_calibration *result)
{
    guess_terms terms = {.scale = 1};
    first_guess(fit, NULL);
    if (known) {
        for (unsigned s = 0; s < CS_STATES; s++)
            fit->belief[s] = cs_clampf(known->seconds[s] / ENOUGH_SECONDS[s], fit->belief[s], 1);
        /* The guess is poor on minutes, and then the known states are the better guide. */
        terms.scale = LESSER((float)fit->count * fit->epoch_seconds / 3600, 1.0f);
    }
    heed_labels(fit, &terms);
    for (unsigned s = 0; s < CS_STATES; s++)
        terms.shifts[s] += cs_logf(fit->belief[s] + 1e-12f);
    prepare_prior(fit);
    for (unsigned round = 0; round <= ROUNDS; round++) {
        expect(fit, &terms, round ? result : known);
        maximise(fit, known, result);
    }
    return terms;
}

static void stage_without_gain(fit_state *fit, cs_calibration *spare)
{
    uint32_t columns = fit->columns;
    const int8_t *labels = fit->labels;
    fit->columns &= ~LEVEL_COLUMNS;
    fit->labels = NULL;
    find_states(fit, NULL, spare);
    fit->columns = columns;
    fit->labels = labels;
    for (size_t row = 0; row < fit->count; row++) {
        const float *weights = fit->weights[row], *belief = fit->belief;
        unsigned best = WAKE;
        for (unsigned s = NREM; s <= REM; s++)
            best = weights[s] * belief[s] > weights[best] * belief[best] ? s : best;
        fit->stages[row] = (uint8_t)best;
    }
}

/* Whether an earlier calibration is of these channels, at this gain. */
static bool applies(const fit_state *fit, const cs_calibration *known)
{
    if (fit->columns & ~known_columns(known->means[WAKE]))
        return false;
    strange_tally tally;
    strange_init(&tally, known);
    for (size_t row = 0; row < fit->count; row++) {
        float values[CS_COLUMNS];
        row_values(fit, row, NAN, values);
        strange_add(&tally, values);
        fit_pause_every(fit, row, 64);
    }
    return fit->count < 8 || strange_share(&tally) < 0.5f;
}

void blank_calibration(cs_calibration *calibration)
{
    memset(calibration, 0, sizeof *calibration);
    for (unsigned s = 0; s < CS_STATES; s++)
        for (unsigned c = 0; c < CS_COLUMNS; c++) {
            calibration->means[s][c] = NAN;
            calibration->covariances[s][c][c] = 1;
        }
    for (unsigned m = 0; m < CS_MEASURES; m++)
        calibration->measure_mean[m] = calibration->measure_sd[m] = NAN;
}

bool fit_rows(fit_state *fit, const cs_calibration *known, cs_calibration *result)
{
    level_steps(fit, stage_without_gain, result);
    drop_loud_rows(fit);
    bool set_aside = known && !applies(fit, known);
    known = set_aside ? NULL : known;
    guess_terms terms = find_states(fit, known, result);
    if (level_drift(fit)) {
        maximise(fit, known, result);
        expect(fit, &terms, result);
        maximise(fit, known, result);
    }

    float known_seconds = 0;
    for (unsigned s = 0; s < CS_STATES; s++) {
        float rows = 0;
        for (size_t row = 0; row < fit->count; row++)
            rows += fit->weights[row][s];
        result->seconds[s] = rows * fit->belief[s] * fit->epoch_seconds;
        result->seconds[s] += known ? LESSER(known->seconds[s], KNOWN_SECONDS) : 0;
        known_seconds += known ? known->seconds[s] : 0;
    }
    if ((float)fit->count * fit->epoch_seconds < known_seconds) {
        memcpy(result->measure_mean, known->measure_mean, sizeof result->measure_mean);
        memcpy(result->measure_sd, known->measure_sd, sizeof result->measure_sd);
    } else {
        summarise_measures(fit, result);
    }
    result->epochs_seen = (uint32_t)fit->count;
    return !set_aside;
}
