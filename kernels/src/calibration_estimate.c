/* Revising what is known of rodents by this animal's own epochs.
 *
 * The three means are estimated together, so a state that has not been seen is placed where it
 * would be in an animal like this one, and is given the wide covariance of a guess.
 */
#include "calibration_fit.h"

#define EPOCHS_PER_SAMPLE 10.0f /* neighbouring epochs are alike, so ten count as one draw */
#define COVARIANCE_EPOCHS 30.0f /* how many epochs the prior's covariance is worth */
#define VARIANCE_FLOOR 1e-3f
#define GAIN_VARIANCE 1e4f /* nothing is assumed about gain or units */
#define GAIN_COLUMNS (LEVEL_COLUMNS | BIT(EM))

static unsigned list_columns(const fit_state *fit, unsigned used[CS_COLUMNS])
{
    unsigned size = 0;
    for (unsigned c = 0; c < CS_COLUMNS; c++)
        if (fit->columns & BIT(c))
            used[size++] = c;
    return size;
}

/* The variance of each gain is added after the inversion (Sherman and Morrison), since float32
 * could not invert a matrix that held it. */
void prepare_prior(fit_state *fit)
{
    unsigned used[CS_COLUMNS], size = list_columns(fit, used), all = CS_STATES * size;
    float *precision = fit->precision;
    for (unsigned i = 0; i < all; i++)
        for (unsigned j = 0; j < all; j++)
            precision[i * all + j] = fit->prior->between[i / size * CS_COLUMNS + used[i % size]]
                                                        [j / size * CS_COLUMNS + used[j % size]];
    invert_symmetric(precision, all);
    for (unsigned k = 0; k < size; k++) {
        if (!(GAIN_COLUMNS & BIT(used[k])))
            continue;
        float along[CS_ALL_MEANS];
        for (unsigned i = 0; i < all; i++) {
            const float *row = precision + i * all;
            along[i] = row[k] + row[size + k] + row[2 * size + k];
        }
        float total = along[k] + along[size + k] + along[2 * size + k] + 1 / GAIN_VARIANCE;
        for (unsigned i = 0; i < all; i++)
            for (unsigned j = 0; j < all; j++)
                precision[i * all + j] -= along[i] * along[j] / total;
    }
    fit_pause(fit);
}

/* The prior's means at the animal's own level, which makes the answer the same in any unit. */
static void expect_means(const fit_state *fit, cs_calibration *result)
{
    const state_moments *moments = &fit->moments;
    float total = moments->counts[WAKE] + moments->counts[NREM] + moments->counts[REM];
    for (unsigned c = 0; c < CS_COLUMNS; c++) {
        float level = 0;
        for (unsigned s = 0; s < CS_STATES && GAIN_COLUMNS & BIT(c); s++)
            level += moments->counts[s] / total * (moments->means[s][c] - fit->prior->means[s][c]);
        for (unsigned s = 0; s < CS_STATES; s++)
            result->means[s][c] = fit->columns & BIT(c) ? fit->prior->means[s][c] + level : NAN;
    }
}

void estimate_states(fit_state *fit, cs_calibration *result)
{
    const state_moments *moments = &fit->moments;
    unsigned used[CS_COLUMNS], size = list_columns(fit, used), all = CS_STATES * size;
    float *doubt = fit->doubt, pull[CS_ALL_MEANS] = {0};
    blank_calibration(result);
    expect_means(fit, result);
    memcpy(doubt, fit->precision, all * all * sizeof *doubt);
    for (unsigned s = 0; s < CS_STATES; s++) {
        float within[CS_COLUMNS * CS_COLUMNS];
        for (unsigned i = 0; i < size; i++)
            for (unsigned j = 0; j < size; j++) {
                float scatter = fit->prior->covariances[s][used[i]][used[j]] * COVARIANCE_EPOCHS
                                + moments->scatters[s][used[i]][used[j]];
                within[i * size + j] = result->covariances[s][used[i]][used[j]] =
                    scatter / (moments->counts[s] + COVARIANCE_EPOCHS) + (i == j) * VARIANCE_FLOOR;
            }
        invert_symmetric(within, size);
        for (unsigned i = 0; i < size; i++)
            for (unsigned j = 0; j < size; j++) {
                float seen = within[i * size + j] * moments->counts[s] / EPOCHS_PER_SAMPLE;
                doubt[(s * size + i) * all + s * size + j] += seen;
                pull[s * size + i] +=
                    seen * (moments->means[s][used[j]] - result->means[s][used[j]]);
            }
    }
    fit_pause(fit);
    invert_symmetric(doubt, all);
    for (unsigned i = 0; i < all; i++) {
        unsigned s = i / size, column = used[i % size];
        float shift = 0;
        for (unsigned j = 0; j < all; j++)
            shift += doubt[i * all + j] * pull[j];
        result->means[s][column] += shift;
        for (unsigned j = 0; j < size; j++)
            result->covariances[s][column][used[j]] += doubt[i * all + s * size + j];
    }
    fit_pause(fit);
}
