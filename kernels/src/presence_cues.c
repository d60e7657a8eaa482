/* The cues to a lost lead: the spectrum's shape, how much each level varies, and how far it is from
 * its own past. The weights in presence_weights.h hold only for these cues in this order.
 */
#include <string.h>

#include "cs_features.h"
#include "cs_math.h"
#include "cs_presence.h"
#include "numbers.h"

enum { DELTA, THETA, ALPHA, BETA, GAMMA, EMG, AMPLITUDE, TONE };

#define LEVELS CS_PRESENCE_LEVELS
#define FOLLOWED (EMG + 1)

static const cs_measure SOURCES[LEVELS] = {CS_DELTA, CS_THETA,   CS_ALPHA,         CS_BETA,
                                           CS_GAMMA, CS_EMG_RMS, CS_EEG_AMPLITUDE, CS_EMG_TONE};

/* Gaussian noise in a band B Hz wide gives an epoch of T seconds a log power with a standard
 * deviation of 1 / sqrt(B T), and a log RMS with half of that. These are its inverses for 1 s. */
static const float PRECISIONS[LEVELS] = {1.87f, 1.73f, 2.0f, 3.87f, 4.24f, 12.6f};

/* The memories of the running means, in epochs. They need only be spread over the time scales.
 * The other numbers in this file bring each cue to about -2 to 2, which helps training. */
#define SHORT 16.0f
#define LONG 300.0f
#define LONGEST 3000.0f
#define BURST 5.0f /* standard deviations of noise */

/* From 0 to 1, and a half at `half`: a step or an artefact counts for little more than a burst. */
static float bounded(float value, float half)
{
    return fabsf(value) / (fabsf(value) + half);
}

static float signed_bounded(float value, float half)
{
    return 3.0f * value / (fabsf(value) + half);
}

/* One epoch's log levels. What is not known has a 0 in `known`, and repeats its last value. */
typedef struct {
    float logs[LEVELS], known[LEVELS];
    float change[LEVELS], lagged_change[LEVELS]; /* in standard deviations of noise */
} epoch_levels;

static void take_levels(cs_presence *state, const float *measures, epoch_levels *now)
{
    cs_level_courses *past = &state->levels;
    for (int i = 0; i < LEVELS; i++)
        now->logs[i] = measures[SOURCES[i]];
    for (int i = 0; i < LEVELS; i++)
        now->logs[i] = cs_logf(now->logs[i]);
    for (int i = 0; i < LEVELS; i++) {
        bool known = now->logs[i] == now->logs[i];
        now->known[i] = known;
        if (!known)
            now->logs[i] = past->recent[0][i];
        else if (past->count[i] == 0.0f)
            for (int back = 0; back < CS_PRESENCE_LAG; back++)
                past->recent[back][i] = now->logs[i];
        past->count[i] = LESSER(past->count[i] + now->known[i], LONGEST);
    }
    for (int i = 0; i < LEVELS; i++) {
        float precision = PRECISIONS[i] * state->root_seconds;
        now->change[i] = (now->logs[i] - past->recent[0][i]) * precision;
        now->lagged_change[i] = (now->logs[i] - past->recent[CS_PRESENCE_LAG - 1][i]) * precision;
    }
    memmove(past->recent[1], past->recent[0], sizeof past->recent - sizeof past->recent[0]);
    memcpy(past->recent[0], now->logs, sizeof now->logs);
}

/* How much each level varies, now and lately. A step disturbs differences for only a moment, where
 * it would disturb a variance for minutes. */
static float *variation_cues(cs_level_courses *past, const epoch_levels *now, float *cues)
{
    float found[5][LEVELS];
    for (int i = 0; i < LEVELS; i++) {
        float changes = past->count[i] > 1.0f ? now->known[i] : 0.0f, seen = past->count[i] + 1.0f;
        float step = changes * (bounded(now->change[i], 2.0f) - 0.3f);
        float stride = changes * (bounded(now->lagged_change[i], 2.0f) - 0.3f);
        past->jitter[i] += changes * (step - past->jitter[i]) / LESSER(seen, SHORT);
        past->spread[i] += changes * (stride - past->spread[i]) / LESSER(seen, SHORT);
        past->long_spread[i] += changes * (stride - past->long_spread[i]) / LESSER(seen, LONG);
        found[0][i] = 4.0f * step;
        found[1][i] = 4.0f * stride;
        found[2][i] = 8.0f * now->known[i] * past->jitter[i];
        found[3][i] = 8.0f * now->known[i] * past->spread[i];
        found[4][i] = 8.0f * now->known[i] * past->long_spread[i];
    }
    for (int kind = 0; kind < 5; kind++, cues += FOLLOWED)
        memcpy(cues, found[kind], FOLLOWED * sizeof *cues);
    return cues;
}

/* How the size and the shape differ from this animal's usual. More gain changes only the size. */
static float *novelty_cues(cs_level_courses *past, const epoch_levels *now, float *cues)
{
    float away[LEVELS];
    for (int i = 0; i < LEVELS; i++) {
        away[i] = now->known[i] * (now->logs[i] - past->mean[i]);
        past->mean[i] += away[i] / WITHIN(past->count[i], 1.0f, LONG);
        away[i] = past->count[i] > 1.0f ? away[i] : 0.0f;
    }
    float size = (away[DELTA] + away[THETA] + away[ALPHA] + away[BETA]) /
                 GREATER(1.0f + now->known[THETA] + now->known[ALPHA] + now->known[BETA], 1.0f);
    for (int i = DELTA; i <= GAMMA; i++)
        *cues++ = now->known[i] * signed_bounded(away[i] - size, 1.5f);
    *cues++ = signed_bounded(size, 3.0f);
    return cues;
}

/* Noise follows a power law, and a rodent has a hump at theta. */
static float *shape_cues(const epoch_levels *now, float *cues)
{
    const float *logs = now->logs, *known = now->known;
    *cues++ = known[THETA] * signed_bounded(logs[THETA] - logs[DELTA], 3.0f);
    for (int i = ALPHA; i <= GAMMA; i++)
        *cues++ = known[THETA] * known[i] * signed_bounded(logs[i] - logs[THETA], (float)i);
    *cues++ = known[AMPLITUDE] * signed_bounded(2.0f * logs[AMPLITUDE] - logs[DELTA], 3.0f);
    for (int i = ALPHA; i <= AMPLITUDE; i++)
        *cues++ = 1.0f - known[i];
    /* A brain's bands rise and fall together; those of noise are independent. */
    const float *change = now->lagged_change;
    *cues++ = signed_bounded((change[THETA] + change[ALPHA]) * (change[DELTA] + change[BETA]), 8.0f);
    return cues;
}

/* A level against the lowest and the highest that it has lately kept to. */
static float *range_cues(cs_level_range *range, float level, float count, float *cues)
{
    float outwards = LESSER(count, 2.0f * SHORT);
    if (count == 1.0f)
        *range = (cs_level_range){level, level};
    *cues++ = signed_bounded(level - range->floor, 1.0f);
    *cues++ = signed_bounded(level - range->ceiling, 1.0f);
    range->floor += (level - range->floor) / (level < range->floor ? outwards : LONGEST);
    range->ceiling += (level - range->ceiling) / (level > range->ceiling ? outwards : LONGEST);
    return cues;
}

/* Sleep holds the EMG as steady as noise, but not for long without a twitch. */
static void emg_cues(cs_presence *state, const epoch_levels *now, float *cues)
{
    float uneven = (now->logs[EMG] - now->logs[TONE]) * PRECISIONS[EMG] * state->root_seconds;
    bool burst = fabsf(now->lagged_change[EMG]) > BURST;
    state->emg_steady_epochs = burst ? 0.0f : LESSER(state->emg_steady_epochs + 1.0f, LONGEST);
    cues = range_cues(&state->emg_range, now->logs[EMG], state->levels.count[EMG], cues);
    *cues++ = 4.0f * bounded(state->emg_steady_epochs, 60.0f);
    *cues++ = now->known[TONE] * 4.0f * (bounded(uneven, 1.0f) - 0.3f);
}

static void epoch_cues(cs_presence *state, const float *measures, float *cues)
{
    epoch_levels now;
    take_levels(state, measures, &now);
    float count = state->levels.count[DELTA];
    memset(cues, 0, CS_PRESENCE_CUES * sizeof *cues);
    cues = variation_cues(&state->levels, &now, cues);
    cues = novelty_cues(&state->levels, &now, cues);
    cues = shape_cues(&now, cues);
    *cues++ = state->log_seconds;
    *cues++ = 4.0f * (1.0f - bounded(count, SHORT));
    cues = range_cues(&state->eeg_range, 0.5f * (now.logs[DELTA] + now.logs[THETA]), count, cues);
    if (now.known[EMG] > 0.0f)
        emg_cues(state, &now, cues);
}

void cs_presence_cues(cs_presence *state, const float *measures, size_t count, float *cues)
{
    for (size_t i = 0; i < count; i++)
        epoch_cues(state, measures + i * CS_MEASURES, cues + i * CS_PRESENCE_CUES);
}
