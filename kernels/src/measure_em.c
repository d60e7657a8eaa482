#include <float.h>
#include <math.h>

#include "cs_math.h"
#include "measures.h"
#include "numbers.h"
#include "trigonometry.h"

#define DRIFT_HZ 0.7
#define PASS_HZ 15
#define STOP_HZ 47 /* below the mains, so that the decimator alone removes hum */
#define THRESHOLD_SDS 1.96
#define REST_SECONDS 0.2
/* After a large movement, the drift filter and the amplifier's own swing back by up to a third. */
#define ECHO 0.6f
#define ECHO_SECONDS 1.0

/* How much of the past each running estimate stands for. */
#define LEVEL_SECONDS (4 * 3600)
#define STATE_SECONDS 1800
/* A state's thresholds start from the whole signal's, which weigh as much as this many epochs. */
#define PRIOR_EPOCHS 3
/* One knock on the cable may not raise the thresholds for hours. */
#define MOST_POWER_RATIO 100
#define EPOCHS_BEFORE_CAPPING 15

void em_plan_init(em_plan *plan, const cs_features_config *config, memory_arena *arena)
{
    const cs_signal *signal = &config->signals[CS_EM];
    channel_design design = {.seconds = config->epoch_seconds, .lead_seconds = 1, .step = 1};
    if (signal->rate >= LEAST_WAVEFORM_RATE) {
        design.step = (size_t)(signal->rate / (PASS_HZ + STOP_HZ));
        design.pass_hz = PASS_HZ;
        design.stop_hz = LESSER(STOP_HZ, signal->rate - 62);
        design.stop_db = 70;
    }
    channel_plan_init(&plan->channel, signal, design, arena);
    hum_plan_init(&plan->hum, CS_EM, &plan->channel, config->mains_hz, NULL, 0, arena);
    plan->seconds = config->epoch_seconds;
    plan->rule = (movement_rule){
        .rest = (size_t)ceil(REST_SECONDS * plan->channel.rate),
        .echo = ECHO,
        .fade = cs_expf((float)(-1 / (ECHO_SECONDS * plan->channel.rate))),
    };

    /* Two first-order high-pass filters: of all that remove a ramp, this overshoots a step least.
     */
    double warped = tan_pi(DRIFT_HZ / plan->channel.rate);
    double pole = (1 - warped) / (1 + warped), gain = 1 / squared(1 + warped);
    plan->drift = rounded_section((cs_section){gain, -2 * gain, gain, -2 * pole, pole * pole});
}

static void absorb(running_moments *running, double mean, double mean_square, double most_count)
{
    running->count = LESSER(running->count + 1, most_count);
    running->mean += (mean - running->mean) / running->count;
    running->mean_square += (mean_square - running->mean_square) / running->count;
}

static double deviation(double mean, double mean_square)
{
    return sqrt(GREATER(mean_square - mean * mean, 0));
}

/* The log of a measure in SDs from its running mean; NaN if there is no such measure. */
static double standing(running_moments *running, float measure, double most_count)
{
    if (!(measure >= FLT_MIN && measure < INFINITY))
        return NAN;
    double value = cs_logf(measure);
    absorb(running, value, value * value, most_count);
    return (value - running->mean) / (deviation(running->mean, running->mean_square) + 0.01);
}

/* A rough guess that needs no model, so that the features never depend on one. NULL for NREM. */
static running_moments *guess_state(const em_plan *plan, em_memory *memory, const float *row)
{
    double most_count = LEVEL_SECONDS / plan->seconds;
    double tone = standing(&memory->log_tone, row[CS_EMG_TONE], most_count);
    double ratio = standing(&memory->log_ratio, row[CS_THETA_DELTA], most_count);
    if (isnan(tone))
        return ratio > 1.5 ? &memory->rem : ratio > 0 ? &memory->wake : NULL;
    return tone > 0 ? &memory->wake : tone < -0.5 && ratio > 1 ? &memory->rem : NULL;
}

static void learn(const em_plan *plan, em_memory *memory, const float *row, double mean,
                  double mean_square)
{
    double most = MOST_POWER_RATIO * memory->overall.mean_square;
    if (memory->overall.count >= EPOCHS_BEFORE_CAPPING && mean_square > most && most > 0) {
        mean *= sqrt(most / mean_square);
        mean_square = most;
    }
    absorb(&memory->overall, mean, mean_square, STATE_SECONDS / plan->seconds);
    running_moments *state = guess_state(plan, memory, row);
    if (state)
        absorb(state, mean, mean_square, STATE_SECONDS / plan->seconds);
}

static void thresholds(const running_moments *state, const running_moments *overall, double unit,
                       movement_rule *rule, size_t lane)
{
    double own = state->count / (state->count + PRIOR_EPOCHS);
    double mean = own * state->mean + (1 - own) * overall->mean;
    double mean_square = own * state->mean_square + (1 - own) * overall->mean_square;
    double margin = THRESHOLD_SDS * deviation(mean, mean_square);
    rule->low[lane] = (float)((mean - margin) / unit);
    rule->high[lane] = (float)((mean + margin) / unit);
}

/* The decimator has taken the mains, which would bear witness for its aliases. If it took most of
 * the signal's range, that is witness enough. */
static void suspect_hum(const channel_plan *channel, epoch_batch *batch)
{
    per_lane low, high;
    batch->lanes->extremes(channel_epochs(channel, batch), channel->length, low, high);
    for (size_t lane = 0; lane < batch->count; lane++) {
        const epoch_view *view = &batch->views[lane];
        if (2 * (high[lane] - low[lane]) * view->unit < view->range.high - view->range.low)
            batch->witnessed[lane] = ~0u;
    }
}

void em_measure(const em_plan *plan, em_memory *memory, epoch_batch *batch)
{
    const channel_plan *channel = &plan->channel;
    const lane_loops *lanes = batch->lanes;
    per_lane magnitude, begun[2];
    movement_rule rules[2] = {plan->rule, plan->rule};
    lane_moments moments;

    suspect_hum(channel, batch);
    hum_remove(&plan->hum, channel, &memory->hum, batch, NULL);
    channel_filter(channel, NOTCH, &plan->drift, 1, batch);
    channel_clip(channel, &memory->percentiles, batch, magnitude);
    lanes->moments(channel_epochs(channel, batch), channel->length, &moments);

    bool has_thresholds[MOST_LANES] = {false};
    for (size_t lane = 0; lane < batch->count; lane++) {
        double unit = batch->views[lane].unit;
        if (batch->views[lane].teaches && !(batch->quality[lane] & (CS_GAP | CS_CLIPPED)))
            learn(plan, memory, batch_row(batch, lane), moments.mean[lane] * unit,
                  moments.mean_square[lane] * unit * unit);
        has_thresholds[lane] = memory->overall.count > 0;
        thresholds(&memory->wake, &memory->overall, unit, rules + 0, lane);
        thresholds(&memory->rem, &memory->overall, unit, rules + 1, lane);
    }

    /* The lead shows whether a movement was already under way when the epoch began. */
    for (size_t k = 0; k < 2; k++)
        lanes->movements(batch->signal, channel->lead, channel->length, rules + k, begun[k]);

    for (size_t lane = 0; lane < batch->count; lane++) {
        float *row = batch_row(batch, lane);
        const epoch_view *view = &batch->views[lane];
        if (view->flat || view->lost)
            continue;
        double unit = view->unit * fabs(channel->signal.scale);
        row[CS_EM_AMPLITUDE] = (float)(magnitude[lane] / view->whole * unit);
        if (has_thresholds[lane]) {
            row[CS_EM_WAKE_RATE] = (float)(begun[0][lane] / plan->seconds);
            row[CS_EM_REM_RATE] = (float)(begun[1][lane] / plan->seconds);
        }
    }
}
