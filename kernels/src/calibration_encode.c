/* The default model's input: each epoch set against this animal's own Wake, NREM and REM.
 *
 * Trained models depend on the meaning of every value here, so a change needs a new input kind.
 */
#include "calibration.h"

#define LIMIT 4.0f
#define EM_CONTRAST 0.5f /* SDs by which the eyes must move more in Wake than in NREM */

/* An EM channel is read only once it has shown that it tells this animal's states apart. */
static bool eyes_follow_state(const cs_calibration *calibration)
{
    if (cs_states_lacking(calibration) & (BIT(WAKE) | BIT(NREM)))
        return false;
    float variance =
        calibration->covariances[WAKE][EM][EM] + calibration->covariances[NREM][EM][EM];
    float contrast = calibration->means[WAKE][EM] - calibration->means[NREM][EM];
    return contrast > EM_CONTRAST * sqrtf(variance / 2);
}

void cs_encoder_init(cs_encoder *encoder, const cs_calibration *calibration, float epoch_seconds)
{
    static const unsigned groups[4][2] = {{DELTA, EM}, {DELTA, EMG}, {EMG, EM}, {EM, CS_COLUMNS}};
    encoder->calibration = calibration;
    encoder->columns = known_columns(calibration->means[WAKE]);
    if (!eyes_follow_state(calibration))
        encoder->columns &= SPAN(DELTA, EM);
    for (unsigned g = 0; g < 4; g++)
        density_init(&encoder->groups[g], calibration, groups[g][0], groups[g][1], 0);
    loudest_powers(calibration, encoder->loudest);
    for (unsigned c = 0; c < CS_CORE_COLUMNS; c++)
        encoder->spread[c] = sqrtf(calibration->covariances[NREM][c][c]);
    float third = (calibration->means[WAKE][EMG] - calibration->means[NREM][EMG]) / 3;
    encoder->spread[EMG] = GREATER(third, encoder->spread[EMG]);
    for (unsigned s = 0; s < CS_STATES; s++)
        encoder->constants[s] =
            ENOUGH_SECONDS[s] / (ENOUGH_SECONDS[s] + 2 * calibration->seconds[s]);
    encoder->constants[CS_STATES] = cs_logf(epoch_seconds / 4);
}

/* asinh of half of each, which keeps the sign of large odds but little of their size. */
VECTORISED static void compress_odds(float odds[12])
{
    for (unsigned i = 0; i < 12; i++) {
        float half = fabsf(odds[i]) / 2;
        odds[i] = copysignf(cs_logf(half + sqrtf(half * half + 1)), odds[i]);
    }
}

static void encode_row(cs_encoder *encoder, const float *observed, float out[CS_ENCODED])
{
    const cs_calibration *calibration = encoder->calibration;
    uint32_t columns = encoder->columns & known_columns(observed);
    if (is_too_loud(observed, encoder->loudest))
        columns &= ~SPAN(DELTA, EMG);
    float row[CS_COLUMNS];
    for (unsigned c = 0; c < CS_COLUMNS; c++)
        row[c] = columns & BIT(c) ? observed[c] : NAN;

    for (unsigned g = 0; g < 4; g++) {
        float fits[CS_STATES];
        density_of_any(&encoder->groups[g], calibration, row, fits);
        out[3 * g] = fits[WAKE] - fits[NREM];
        out[3 * g + 1] = fits[REM] - fits[WAKE];
        out[3 * g + 2] = fits[REM] - fits[NREM];
    }
    compress_odds(out);
    float *next = out + 11; /* the eyes give only the first two of their three odds */
    for (unsigned c = 0; c < CS_CORE_COLUMNS; c++)
        *next++ = (row[c] - calibration->means[NREM][c]) / encoder->spread[c] / 2;
    *next++ = columns & SPAN(DELTA, EMG) ? 0.0f : -1.0f;
    *next++ = columns & BIT(EMG) ? 0.0f : -1.0f;
    *next++ = columns & BIT(DELTA) ? 0.0f : -1.0f;
    memcpy(next, encoder->constants, sizeof encoder->constants);
    for (unsigned i = 0; i < CS_ENCODED; i++)
        out[i] = is_known(out[i]) ? cs_clampf(out[i], -LIMIT, LIMIT) : 0;
}

void cs_encode(cs_encoder *encoder, const float *rows, size_t count, float *out)
{
    for (size_t i = 0; i < count; i++)
        encode_row(encoder, rows + i * CS_COLUMNS, out + i * CS_ENCODED);
}
