/* Wake, NREM and REM as three clouds of observations, and what they say of an epoch. */
#include "calibration.h"

#define NREM_SECONDS_WITHOUT_REM 3600.0f /* after this much, REM is absent, not just unseen */
#define LOUD_IN_ALL_BANDS 2.5f           /* log power above the loudest state, as a mean */
#define LOUD_IN_ONE_BAND 4.5f
#define LEAST_PIVOT 1e-7f /* keeps a factor finite when rounding leaves a matrix singular */

void invert_cholesky(float *matrix, unsigned size)
{
    for (unsigned i = 0; i < size; i++) {
        float *row = matrix + i * size;
        for (unsigned j = 0; j <= i; j++) {
            const float *above = matrix + j * size;
            float rest = row[j];
            for (unsigned k = 0; k < j; k++)
                rest -= row[k] * above[k];
            row[j] = j < i ? rest / above[j] : sqrtf(GREATER(rest, LEAST_PIVOT));
        }
    }
    for (unsigned i = 0; i < size; i++) {
        float *row = matrix + i * size, inverse = 1 / row[i];
        for (unsigned j = 0; j < i; j++) {
            float sum = 0;
            for (unsigned k = j; k < i; k++)
                sum += row[k] * matrix[k * size + j];
            row[j] = -sum * inverse;
        }
        row[i] = inverse;
    }
}

void invert_symmetric(float *matrix, unsigned size)
{
    invert_cholesky(matrix, size);
    for (unsigned i = 0; i < size; i++)
        for (unsigned j = 0; j <= i; j++) {
            float sum = 0;
            for (unsigned k = i; k < size; k++)
                sum += matrix[k * size + i] * matrix[k * size + j];
            matrix[i * size + j] = matrix[j * size + i] = sum;
        }
}

void density_init(cs_density *density, const cs_calibration *calibration, unsigned first,
                  unsigned stop, uint32_t columns)
{
    memset(density, 0, sizeof *density);
    density->first = first;
    density->count = stop - first;
    density->columns = columns & SPAN(first, stop) & known_columns(calibration->means[WAKE]);
    unsigned used[CS_CORE_COLUMNS], size = 0;
    for (unsigned c = first; c < stop; c++)
        if (density->columns & BIT(c))
            used[size++] = c;
    density->exponent = (TAIL_DEGREES + (float)size) / 2;
    for (unsigned s = 0; s < CS_STATES; s++) {
        float root[CS_CORE_COLUMNS * CS_CORE_COLUMNS];
        for (unsigned i = 0; i < size; i++)
            for (unsigned j = 0; j < size; j++)
                root[i * size + j] = calibration->covariances[s][used[i]][used[j]];
        invert_cholesky(root, size);
        for (unsigned j = 0; j < size; j++) {
            density->volumes[s] -= cs_logf(root[j * size + j]);
            density->means[used[j] - first][s] = calibration->means[s][used[j]];
            for (unsigned i = j; i < size; i++)
                density->whitening[used[j] - first][s][i] = root[i * size + j];
        }
    }
}

VECTORISED static void density_of_row(const cs_density *density, const float *row, float *out)
{
    density_of(density, row, out);
}

void density_of_any(cs_density *density, const cs_calibration *calibration,
                    const float row[CS_COLUMNS], float out[CS_STATES])
{
    unsigned first = density->first, stop = first + density->count;
    uint32_t columns = 0;
    for (unsigned c = first; c < stop; c++)
        columns |= (uint32_t)is_known(row[c] + calibration->means[WAKE][c]) << c;
    if (!columns) {
        out[WAKE] = out[NREM] = out[REM] = 0;
        return;
    }
    if (columns != density->columns)
        density_init(density, calibration, first, stop, columns);
    density_of_row(density, row, out);
}

void cs_log_likelihood(const cs_calibration *calibration, const float *rows, size_t count,
                       unsigned first, unsigned stop, float *out)
{
    cs_density density;
    density_init(&density, calibration, first, stop, 0);
    for (size_t i = 0; i < count; i++)
        density_of_any(&density, calibration, rows + i * CS_COLUMNS, out + i * CS_STATES);
}

unsigned cs_states_lacking(const cs_calibration *calibration)
{
    unsigned lacking = 0;
    for (unsigned s = 0; s < CS_STATES; s++)
        lacking |= (unsigned)(calibration->seconds[s] < ENOUGH_SECONDS[s]) << s;
    return calibration->seconds[NREM] >= NREM_SECONDS_WITHOUT_REM ? lacking & ~BIT(REM) : lacking;
}

void loudest_powers(const cs_calibration *calibration, float loudest[CS_BANDS])
{
    band_powers(calibration->means[WAKE], loudest);
    for (unsigned s = NREM; s <= REM; s++) {
        float powers[CS_BANDS];
        band_powers(calibration->means[s], powers);
        for (unsigned b = 0; b < CS_BANDS; b++)
            loudest[b] = GREATER(loudest[b], powers[b]);
    }
}

bool is_too_loud(const float row[CS_COLUMNS], const float loudest[CS_BANDS])
{
    float powers[CS_BANDS], beyond = 0;
    band_powers(row, powers);
    for (unsigned b = 0; b < CS_BANDS; b++) {
        float excess = powers[b] - loudest[b];
        if (excess > LOUD_IN_ONE_BAND)
            return true;
        if (is_known(excess))
            beyond += excess - LOUD_IN_ALL_BANDS;
    }
    return beyond > 0;
}

void cs_find_artifacts(const cs_calibration *calibration, const float *rows, size_t count,
                       uint8_t *flags)
{
    float loudest[CS_BANDS];
    loudest_powers(calibration, loudest);
    for (size_t i = 0; i < count; i++)
        flags[i] = is_too_loud(rows + i * CS_COLUMNS, loudest);
}

/* The EEG and the EMG have a gain each, and either may change alone. */
void strange_init(strange_tally *tally, const cs_calibration *calibration)
{
    static const unsigned edges[] = {DELTA, EMG, EMG + 1};
    for (unsigned group = 0; group < 2; group++) {
        cs_density *density = &tally->densities[group];
        density_init(density, calibration, edges[group], edges[group + 1], ~0u);
        /* How far below a state's peak a row may lie: about 3 SD for one column. */
        float limit = 2 * sqrtf(2 * density->exponent - TAIL_DEGREES) + 1.5f;
        for (unsigned s = 0; s < CS_STATES; s++)
            tally->least[group][s] = -density->volumes[s] - limit;
        tally->judged[group] = tally->strange[group] = 0;
    }
}

void strange_add(strange_tally *tally, const float row[CS_COLUMNS])
{
    uint32_t columns = known_columns(row);
    for (unsigned group = 0; group < 2; group++) {
        const cs_density *density = &tally->densities[group];
        if (!density->columns || density->columns & ~columns)
            continue;
        float fits[CS_STATES], *least = tally->least[group];
        density_of_row(density, row, fits);
        tally->judged[group]++;
        tally->strange[group] +=
            fits[WAKE] < least[WAKE] && fits[NREM] < least[NREM] && fits[REM] < least[REM];
    }
}

float strange_share(const strange_tally *tally)
{
    float eeg = (float)tally->strange[0] / (float)GREATER(tally->judged[0], 1);
    float emg = (float)tally->strange[1] / (float)GREATER(tally->judged[1], 1);
    return GREATER(eeg, emg);
}

float cs_strange_share(const cs_calibration *calibration, const float *rows, size_t count)
{
    strange_tally tally;
    strange_init(&tally, calibration);
    for (size_t i = 0; i < count; i++)
        strange_add(&tally, rows + i * CS_COLUMNS);
    return strange_share(&tally);
}
