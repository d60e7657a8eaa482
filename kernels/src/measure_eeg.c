#include <math.h>

#include "bands.h"
#include "measures.h"
#include "numbers.h"

/* The window is flat but for this much at each end, so nearly every sample counts in full. */
#define TAPER_SECONDS 0.25

static const cs_measure BAND_COLUMNS[CS_BANDS] = {CS_DELTA, CS_THETA, CS_ALPHA, CS_BETA, CS_GAMMA};

channel_design waveform_design(double rate, double seconds)
{
    size_t step = (size_t)GREATER(round(rate / 250), 1);
    channel_design design = {.seconds = seconds, .lead_seconds = 1, .step = step};
    if (step > 1) {
        design.pass_hz = 70;
        design.stop_hz = rate / (double)step - design.pass_hz;
        design.stop_db = 60;
    }
    return design;
}

void eeg_plan_init(eeg_plan *plan, const cs_features_config *config, memory_arena *arena)
{
    const cs_signal *signal = &config->signals[CS_EEG];
    channel_plan *channel = &plan->channel;
    channel_plan_init(channel, signal, waveform_design(signal->rate, config->epoch_seconds), arena);
    hum_plan_init(&plan->hum, CS_EEG, channel, config->mains_hz, config->bands, CS_BANDS, arena);
    arena_take_fft(arena, channel->length, TAPER_SECONDS * channel->rate, &plan->spectrum);
}

static void judge(const channel_plan *channel, epoch_batch *batch, size_t lane)
{
    epoch_view *view = &batch->views[lane];
    if (view->lost)
        batch->quality[lane] |= CS_GAP;
    if (view->flat)
        batch->quality[lane] |= CS_FLAT;
    if (channel_is_clipped(channel, batch, view)) {
        batch->quality[lane] |= CS_CLIPPED;
        view->teaches = false;
    }
}

void eeg_measure(const eeg_plan *plan, eeg_memory *memory, epoch_batch *batch)
{
    const channel_plan *channel = &plan->channel;
    const lane_loops *lanes = batch->lanes;
    const windowed_fft *spectrum = &plan->spectrum;
    float *epochs = channel_epochs(channel, batch), makeup[MOST_LANES][CS_BANDS];
    lane_moments with_hum, without_hum;
    per_lane magnitude;
    double powers[CS_BANDS][MOST_LANES];

    for (size_t lane = 0; lane < batch->count; lane++)
        judge(channel, batch, lane);
    lanes->moments(epochs, channel->length, &with_hum);
    hum_remove(&plan->hum, channel, &memory->hum, batch, makeup);
    lanes->moments(epochs, channel->length, &without_hum);
    lanes->detrend(epochs, channel->length, &without_hum);
    channel_clip(channel, &memory->percentiles, batch, magnitude);
    lanes->transform(&spectrum->fft, epochs, spectrum->window, channel->length, batch->work);
    for (size_t b = 0; b < CS_BANDS; b++)
        band_powers(lanes, &spectrum->fft, batch->work, channel->rate, spectrum->window_energy,
                    plan->hum.bands[b], powers[b]);

    for (size_t lane = 0; lane < batch->count; lane++) {
        const epoch_view *view = &batch->views[lane];
        if (view->flat || view->lost)
            continue;
        double unit = view->unit * fabs(channel->signal.scale);
        float *row = batch_row(batch, lane);
        for (size_t b = 0; b < CS_BANDS; b++) {
            powers[b][lane] *= makeup[lane][b] / view->whole;
            row[BAND_COLUMNS[b]] = (float)(powers[b][lane] * unit * unit);
        }
        row[CS_THETA_DELTA] = (float)(powers[1][lane] / powers[0][lane]);
        row[CS_EEG_AMPLITUDE] = (float)(magnitude[lane] / view->whole * unit);
        if (variance_of(&with_hum, lane) > 2 * variance_of(&without_hum, lane))
            batch->quality[lane] |= CS_MAINS;
    }
}
