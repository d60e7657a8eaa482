#include <math.h>

#include "measures.h"
#include "numbers.h"

#define LOW_HZ 30
#define HIGH_HZ 70
#define HIGHEST_SHARE_OF_RATE 0.47
#define PARTS 8

/* A slow EMG may rest on one value for an epoch and be alive, but not for this many samples. */
#define DEAD_SAMPLES 120
#define FEWEST_FOR_A_MEAN 8
#define MOST_VOTES 64

void emg_plan_init(emg_plan *plan, const cs_features_config *config, memory_arena *arena)
{
    const cs_signal *signal = &config->signals[CS_EMG];
    channel_design design = waveform_design(signal->rate, config->epoch_seconds);
    plan->has_band = signal->rate >= LEAST_WAVEFORM_RATE;
    if (!plan->has_band)
        design.lead_seconds = 0;
    channel_plan_init(&plan->channel, signal, design, arena);
    cs_band band = {LOW_HZ, LESSER(HIGH_HZ, HIGHEST_SHARE_OF_RATE * plan->channel.rate)};
    hum_plan_init(&plan->hum, CS_EMG, &plan->channel, config->mains_hz, &band, 1, arena);
    if (!plan->has_band)
        return;
    cs_section sections[EMG_ORDER];
    cs_design_bandpass(plan->channel.rate, band.low_hz, band.high_hz, EMG_ORDER, sections);
    for (size_t k = 0; k < EMG_ORDER; k++)
        plan->band[k] = rounded_section(sections[k]);
}

static bool is_dead(const emg_plan *plan, emg_memory *memory, const epoch_view *view)
{
    if (plan->has_band)
        return view->flat;
    bool same = view->flat && view->zero == memory->last_value;
    memory->has_moved |= !view->flat || (memory->unchanged > 0 && !same);
    memory->unchanged =
        same ? LESSER(memory->unchanged, DEAD_SAMPLES) + view->count : view->flat * view->count;
    memory->last_value = view->zero;
    return view->flat && (!memory->has_moved || memory->unchanged >= DEAD_SAMPLES);
}

/* Whether one epoch looks like a rectified or integrated EMG, and not a raw one with an offset. */
static bool looks_rectified(const emg_plan *plan, const epoch_view *view, double mean,
                            double spread, double in_band)
{
    const cs_signal *signal = &plan->channel.signal;
    double least =
        (signal->scale < 0 ? view->range.high : view->range.low) * signal->scale + signal->offset;
    if (view->count < FEWEST_FOR_A_MEAN)
        return true;
    if (least < -0.05 * mean)
        return false;
    bool touches_zero = least < 0.05 * mean, smooth = in_band < 0.1 * spread;
    return touches_zero || (smooth && mean < (plan->has_band ? 50 : 200) * spread);
}

/* The two readings differ in scale, so the choice changes only after a long run of contrary votes.
 */
static void vote(emg_memory *memory, bool rectified)
{
    memory->votes = WITHIN(memory->votes + (rectified ? 1 : -1), -MOST_VOTES, MOST_VOTES);
    memory->voters = LESSER(memory->voters + 1, 2 * MOST_VOTES);
    if (4 * (memory->rectified ? -memory->votes : memory->votes) >= memory->voters)
        memory->rectified = !memory->rectified;
}

static size_t part_start(const channel_plan *channel, size_t part, size_t parts)
{
    return channel->length * part / parts;
}

static void measure_parts(const channel_plan *channel, const epoch_batch *batch, size_t parts,
                          lane_moments *moments)
{
    for (size_t p = 0; p < parts; p++) {
        size_t from = part_start(channel, p, parts), to = part_start(channel, p + 1, parts);
        batch->lanes->moments(channel_epochs(channel, batch) + from * batch->lanes->width,
                              to - from, moments + p);
    }
}

static double mean_of_parts(const channel_plan *channel, const double *values, size_t parts)
{
    double sum = 0;
    for (size_t p = 0; p < parts; p++)
        sum +=
            values[p] * (double)(part_start(channel, p + 1, parts) - part_start(channel, p, parts));
    return sum / (double)channel->length;
}

static double median_root(double *squares, size_t count)
{
    for (size_t i = 1; i < count; i++)
        for (size_t j = i; j > 0; j--) {
            double a = squares[j - 1], b = squares[j];
            squares[j - 1] = LESSER(a, b);
            squares[j] = GREATER(a, b);
        }
    return (sqrt(squares[(count - 1) / 2]) + sqrt(squares[count / 2])) / 2;
}

void emg_measure(const emg_plan *plan, emg_memory *memory, epoch_batch *batch)
{
    const channel_plan *channel = &plan->channel;
    const cs_signal *signal = &channel->signal;
    const size_t parts = LESSER(PARTS, channel->length);
    lane_moments raw[PARTS], banded[PARTS], without_hum;
    float makeup[MOST_LANES][CS_BANDS];

    measure_parts(channel, batch, parts, raw);
    hum_remove(&plan->hum, channel, &memory->hum, batch, makeup);
    batch->lanes->moments(channel_epochs(channel, batch), channel->length, &without_hum);
    if (plan->has_band) {
        channel_filter(channel, BAND_PASS, plan->band, EMG_ORDER, batch);
        measure_parts(channel, batch, parts, banded);
    }

    for (size_t lane = 0; lane < batch->count; lane++) {
        const epoch_view *view = &batch->views[lane];
        if (view->lost && batch->quality[lane] & CS_GAP)
            continue;
        if (view->lost || is_dead(plan, memory, view)) {
            batch->quality[lane] |= CS_BAD_EMG;
            continue;
        }
        double unit = view->unit * signal->scale, means[PARTS], squares[PARTS];
        for (size_t p = 0; p < parts; p++) {
            means[p] = raw[p].mean[lane] * unit + (view->zero * signal->scale + signal->offset);
            squares[p] =
                plan->has_band ? banded[p].mean_square[lane] * makeup[lane][0] * unit * unit : 0;
        }
        double mean = mean_of_parts(channel, means, parts);
        if (view->teaches || view->count < FEWEST_FOR_A_MEAN) {
            double drift = squared(without_hum.slope[lane] * (double)channel->length) / 12;
            double spread = sqrt(GREATER(variance_of(&without_hum, lane) - drift, 0)) * fabs(unit);
            double in_band = sqrt(mean_of_parts(channel, squares, parts));
            vote(memory, looks_rectified(plan, view, mean, spread, in_band));
        }
        if (memory->rectified || !plan->has_band) {
            double baseline = memory->rectified || view->flat ? 0 : mean;
            for (size_t p = 0; p < parts; p++)
                squares[p] =
                    variance_of(raw + p, lane) * unit * unit + squared(means[p] - baseline);
        }
        /* A hole is filled with the mean, which adds nothing unless the EMG is rectified. */
        double filled = memory->rectified ? 1 : view->whole;
        double mean_square = mean_of_parts(channel, squares, parts) / filled;
        batch_row(batch, lane)[CS_EMG_RMS] = (float)sqrt(mean_square);
        batch_row(batch, lane)[CS_EMG_TONE] = (float)median_root(squares, parts);
    }
}
