/* The stored epochs, and which of them a fit can use. */
#include "calibration_fit.h"

#define ARTIFACT_BIT 32
#define NO_SIGNAL_BIT 128
/* A column is used if this share of the epochs has it, or this much time. */
#define COLUMN_SHARE 0.3f
#define COLUMN_SECONDS 10800.0f

static void *take(unsigned char *memory, size_t *used, size_t bytes)
{
    void *part = memory ? memory + *used : NULL;
    *used += (bytes + 7) / 8 * 8;
    return part;
}

size_t fit_layout(fit_state *fit, unsigned char *memory, size_t rows, size_t stored)
{
    size_t used = 0;
    void *history = take(memory, &used, stored * sizeof(stored_epoch));
    void *places = take(memory, &used, rows * sizeof *fit->places);
    void *gains = take(memory, &used, rows * sizeof *fit->gains);
    void *guess = take(memory, &used, rows * sizeof *fit->guess);
    void *stages = take(memory, &used, rows * sizeof *fit->stages);
    void *weights = take(memory, &used, rows * sizeof *fit->weights);
    void *drift = take(memory, &used, (rows / 16 + 2) * sizeof *fit->drift);
    if (memory) {
        memset(fit, 0, sizeof *fit);
        fit->history = history;
        fit->places = places;
        fit->gains = gains;
        fit->guess = guess;
        fit->stages = stages;
        fit->weights = weights;
        fit->scratch = weights;
        fit->drift = drift;
    }
    return used;
}

void store_epoch(cs_observer *observer, const float *measures, uint16_t quality, stored_epoch *out)
{
    float logs[CS_MEASURES], row[CS_COLUMNS];
    cs_log_measures(measures, 1, logs);
    cs_observe(observer, logs, 1, row);
    for (unsigned c = 0; c < CS_COLUMNS; c++)
        out->columns[c] = quality & NO_SIGNAL_BIT ? MISSING : to_steps(row[c]);
    out->eeg_amplitude = to_steps(logs[CS_EEG_AMPLITUDE]);
    out->emg_rms = to_steps(logs[CS_EMG_RMS]);
    out->sound = !(quality & (CS_FLAT | CS_CLIPPED | CS_GAP | ARTIFACT_BIT));
}

/* The bin that holds the value of this rank, which becomes its rank within that bin. */
static unsigned bin_of(const uint32_t counts[256], size_t *rank)
{
    unsigned bin = 0;
    for (; *rank >= counts[bin]; bin++)
        *rank -= counts[bin];
    return bin;
}

/* Counts by the high byte, then by the low one. */
int16_t quantile(const int16_t *values, size_t count, float share)
{
    size_t rank = (size_t)(share * (float)(count - 1) + 0.5f);
    uint32_t counts[256] = {0};
    for (size_t i = 0; i < count; i++)
        counts[(values[i] + 32768) >> 8]++;
    int high = (int)bin_of(counts, &rank);
    memset(counts, 0, sizeof counts);
    for (size_t i = 0; i < count; i++)
        counts[(values[i] + 32768) & 255] += (values[i] + 32768) >> 8 == high;
    return (int16_t)(high * 256 + (int)bin_of(counts, &rank) - 32768);
}

/* Totals that are too steady to be the size of an EEG, or nearly so and near 1 or 100. Only a table
 * can be relative, and only a table lacks the EEG's amplitude. */
bool is_relative_power(const fit_state *fit)
{
    size_t count = 0;
    for (size_t row = 0; row < fit->count; row++) {
        const stored_epoch *epoch = &fit->history[fit->places[row]];
        if (epoch->eeg_amplitude != MISSING)
            continue;
        float total = 1;
        for (unsigned c = THETA; c <= GAMMA; c++)
            if (epoch->columns[c] != MISSING)
                total += cs_expf(from_steps(epoch->columns[c]));
        fit->scratch[count++] = to_steps(from_steps(epoch->columns[DELTA]) + cs_logf(total));
    }
    if (count < 8)
        return false;
    float spread = from_steps(quantile(fit->scratch, count, 0.9f))
                   - from_steps(quantile(fit->scratch, count, 0.1f));
    float usual = cs_expf(from_steps(quantile(fit->scratch, count, 0.5f)));
    bool near_whole = (usual > 0.3f && usual < 1.3f) || (usual > 30 && usual < 130);
    return spread < 0.15f || (spread < 0.55f && near_whole);
}

static void keep_row(fit_state *fit, size_t *kept, size_t row)
{
    fit->places[*kept] = fit->places[row];
    memmove(fit->gains[*kept], fit->gains[row], sizeof *fit->gains);
    ++*kept;
}

static void choose_columns(fit_state *fit)
{
    fit->columns = 0;
    for (unsigned c = 0; c < CS_COLUMNS; c++) {
        size_t known = 0;
        for (size_t row = 0; row < fit->count; row++) {
            fit->scratch[known] = fit->history[fit->places[row]].columns[c];
            known += fit->scratch[known] != MISSING;
        }
        fit->fill[c] = known ? quantile(fit->scratch, known, 0.5f) : 0;
        if ((known && (float)known >= COLUMN_SHARE * (float)fit->count)
            || (float)known * fit->epoch_seconds >= COLUMN_SECONDS)
            fit->columns |= BIT(c);
        fit_pause(fit);
    }
    if (is_relative_power(fit))
        fit->columns &= ~BIT(DELTA);
}

void choose_rows(fit_state *fit, size_t first, size_t count, size_t size)
{
    size_t measured = 0, sound = 0;
    for (size_t i = 0, place = first; i < count; i++, place = place + 1 < size ? place + 1 : 0) {
        const stored_epoch *epoch = &fit->history[place];
        if (epoch->columns[DELTA] == MISSING
            || (fit->labels && fit->labels[place] == ARTIFACT_LABEL))
            continue;
        fit->places[measured++] = (uint32_t)place;
        sound += epoch->sound;
    }
    memset(fit->gains, 0, measured * sizeof *fit->gains);
    /* A rig that clips or drops a packet in most epochs has to be calibrated as it is. */
    fit->count = 0;
    for (size_t row = 0; row < measured; row++)
        if (fit->history[fit->places[row]].sound || 2 * sound <= measured)
            keep_row(fit, &fit->count, row);
    choose_columns(fit);
    if (!(fit->columns & BIT(EMG)))
        return;
    size_t kept = 0;
    for (size_t row = 0; row < fit->count; row++)
        if (fit->history[fit->places[row]].columns[EMG] != MISSING)
            keep_row(fit, &kept, row);
    fit->count = kept;
}

/* No states are known yet, so the loudest is taken to lie a little above nine rows in ten. */
void drop_loud_rows(fit_state *fit)
{
    if (!(fit->columns & BIT(DELTA)))
        return;
    float row[CS_COLUMNS], powers[CS_BANDS], loudest[CS_BANDS];
    for (size_t i = 0; i < fit->count; i++) {
        row_values(fit, i, NAN, row);
        band_powers(row, powers);
        for (unsigned b = 0; b < CS_BANDS; b++)
            fit->scratch[b * fit->count + i] = to_steps(powers[b]);
        fit_pause_every(fit, i, 512);
    }
    for (unsigned b = 0; b < CS_BANDS; b++)
        loudest[b] = from_steps(quantile(fit->scratch + b * fit->count, fit->count, 0.9f)) + 0.3f;
    size_t kept = 0;
    for (size_t i = 0; i < fit->count; i++) {
        row_values(fit, i, NAN, row);
        if (!is_too_loud(row, loudest))
            keep_row(fit, &kept, i);
        fit_pause_every(fit, i, 512);
    }
    fit->count = kept;
}

/* The log measures of a row, at the gain of the last one. */
static void levelled_logs(const fit_state *fit, size_t row, float logs[CS_MEASURES])
{
    const stored_epoch *epoch = &fit->history[fit->places[row]];
    float eeg = from_steps(fit->gains[row][0]), emg = from_steps(fit->gains[row][1]);
    float values[CS_COLUMNS];
    for (unsigned c = 0; c < CS_COLUMNS; c++)
        values[c] = from_steps(epoch->columns[c]);
    float delta = logs[CS_DELTA] = values[DELTA] - eeg;
    logs[CS_THETA] = values[THETA] + delta;
    logs[CS_ALPHA] = values[ALPHA] + delta;
    logs[CS_BETA] = values[BETA] + delta;
    logs[CS_GAMMA] = values[GAMMA] + delta;
    logs[CS_THETA_DELTA] = values[THETA];
    logs[CS_EEG_AMPLITUDE] = from_steps(epoch->eeg_amplitude) - eeg / 2;
    logs[CS_EMG_RMS] = from_steps(epoch->emg_rms) - emg;
    logs[CS_EMG_TONE] = is_known(values[BURSTS]) ? values[EMG] - emg : NAN;
    logs[CS_EM_AMPLITUDE] = values[EM];
    logs[CS_EM_WAKE_RATE] = values[EM_WAKE_RATE] * values[EM_WAKE_RATE];
    logs[CS_EM_REM_RATE] = values[EM_REM_RATE] * values[EM_REM_RATE];
}

/* Welford's running mean, which float32 can bear for any number of rows. */
void summarise_measures(const fit_state *fit, cs_calibration *result)
{
    float counts[CS_MEASURES] = {0}, means[CS_MEASURES] = {0}, squares[CS_MEASURES] = {0};
    for (size_t row = 0; row < fit->count; row++) {
        float logs[CS_MEASURES];
        levelled_logs(fit, row, logs);
        for (unsigned m = 0; m < CS_MEASURES; m++) {
            if (!is_known(logs[m]))
                continue;
            float apart = logs[m] - means[m];
            means[m] += apart / ++counts[m];
            squares[m] += apart * (logs[m] - means[m]);
        }
        fit_pause_every(fit, row, 512);
    }
    for (unsigned m = 0; m < CS_MEASURES; m++) {
        result->measure_mean[m] = counts[m] > 0 ? means[m] : NAN;
        result->measure_sd[m] = counts[m] > 0 ? sqrtf(squares[m] / counts[m]) : NAN;
    }
}
