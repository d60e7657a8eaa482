#include <float.h>
#include <string.h>

#include "cs_features.h"
#include "cs_math.h"
#include "cs_presence.h"
#include "presence_weights.h"

#define UNITS CS_PRESENCE_UNITS

/* Log odds of a loss. A lost lead stays so down to the first, so that a close call does not
 * flicker. Under the second, nothing is suspected. */
#define FOUND (-1.0f)
#define CLEAR (-2.5f)

/* A lead is lost once the log odds pass `sure`, or have been above even for `patience` epochs.
 * The epochs before are given up only when it has been lost for `confirmed`: more gain can look
 * like a lost EMG for a moment, and calibration needs those very epochs to follow it. */
typedef struct {
    float sure;
    uint16_t patience, confirmed;
} criterion;

static const criterion FOR_EEG = {1.5f, 15, 1};
static const criterion FOR_EMG = {1.5f, 75, 10}; /* a sleeping muscle can pass for noise a while */

/* So can a person's EEG. With no EMG to confirm a loss, more is asked once a recording is under
 * way, when a real loss also shows as a sudden change. */
static const criterion FOR_EEG_ALONE = {4.0f, 75, 1};
#define SETTLED_EPOCHS 150.0f

void cs_presence_init(cs_presence *state, float epoch_seconds)
{
    memset(state, 0, sizeof *state);
    state->log_seconds = cs_logf(epoch_seconds / 4.0f);
    state->root_seconds = sqrtf(epoch_seconds);
}

/* weights[inputs + 1][outputs] ends with the biases. Each sum is added up in one order, so vector
 * and scalar code give the same bits. */
#define DENSE(weights, in, inputs, out, outputs)                                                   \
    do {                                                                                           \
        memcpy(out, weights[inputs], sizeof weights[inputs]);                                      \
        for (int i = 0; i < (inputs); i++)                                                         \
            for (int o = 0; o < (outputs); o++)                                                    \
                out[o] += weights[i][o] * in[i];                                                   \
    } while (0)

/* A layer of rectifiers, then one step of a GRU; gives the log odds for the EEG and the EMG. */
static void weigh(const float *cues, float *units, float *odds)
{
    float hidden[PRESENCE_HIDDEN], fresh[3 * UNITS], kept[3 * UNITS], gates[2 * UNITS];
    DENSE(CUE_WEIGHTS, cues, CS_PRESENCE_CUES, hidden, PRESENCE_HIDDEN);
    for (int h = 0; h < PRESENCE_HIDDEN; h++)
        hidden[h] = hidden[h] > 0.0f ? hidden[h] : 0.0f;
    DENSE(INPUT_WEIGHTS, hidden, PRESENCE_HIDDEN, fresh, 3 * UNITS);
    DENSE(RECURRENT_WEIGHTS, units, UNITS, kept, 3 * UNITS);
    for (int g = 0; g < 2 * UNITS; g++)
        gates[g] = cs_sigmoidf(fresh[g] + kept[g]);
    for (int u = 0; u < UNITS; u++) {
        float candidate = cs_tanhf(fresh[2 * UNITS + u] + gates[u] * kept[2 * UNITS + u]);
        units[u] = candidate + gates[UNITS + u] * (units[u] - candidate);
    }
    DENSE(OUTPUT_WEIGHTS, units, UNITS, odds, 2);
}

static uint16_t one_more(uint16_t count)
{
    return (uint16_t)(count + (count < UINT16_MAX));
}

/* Returns how many epochs late this is, if it is the epoch at which a loss is confirmed. */
static uint16_t judge(cs_lead *lead, float odds, criterion rule)
{
    uint16_t before = lead->suspected;
    lead->likely = odds > 0.0f ? one_more(lead->likely) : 0;
    bool lost = lead->lost ? odds > FOUND : odds > rule.sure || lead->likely >= rule.patience;
    lead->lost = lost ? one_more(lead->lost) : 0;
    lead->suspected = odds < CLEAR || lead->lost >= rule.confirmed ? 0 : one_more(before);
    return lead->lost == rule.confirmed ? before : 0;
}

static bool is_measured(float value)
{
    return value >= FLT_MIN && value <= FLT_MAX;
}

void cs_presence_push(cs_presence *state, const float *measures, size_t count, uint16_t *quality,
                      cs_presence_late *late)
{
    for (size_t i = 0; i < count; i++, measures += CS_MEASURES) {
        float cues[CS_PRESENCE_CUES], odds[2];
        late[i] = (cs_presence_late){0, 0};
        if (!is_measured(measures[CS_DELTA]))
            continue;
        cs_presence_cues(state, measures, 1, cues);
        weigh(cues, state->units, odds);
        bool has_emg = is_measured(measures[CS_EMG_RMS]);
        bool wary = !has_emg && state->levels.count[0] > SETTLED_EPOCHS;
        late[i].eeg = judge(&state->eeg, odds[0], wary ? FOR_EEG_ALONE : FOR_EEG);
        /* A loss that was slow to show, so early on, was probably there from the start. */
        if (late[i].eeg >= FOR_EEG.patience && state->levels.count[0] <= SETTLED_EPOCHS)
            late[i].eeg = (uint16_t)(state->levels.count[0] - 1.0f);
        if (state->eeg.lost)
            quality[i] |= CS_NO_SIGNAL;
        if (!has_emg)
            continue;
        if (state->eeg.lost) /* calibration keeps none of these epochs */
            state->emg.suspected = 0;
        late[i].emg = judge(&state->emg, odds[1], FOR_EMG);
        if (state->emg.lost)
            quality[i] |= CS_BAD_EMG;
    }
}

void cs_presence_blank(float *measures, const uint16_t *quality, size_t count)
{
    for (size_t i = 0; i < count; i++, measures += CS_MEASURES) {
        if (quality[i] & CS_BAD_EMG)
            measures[CS_EMG_RMS] = measures[CS_EMG_TONE] = NAN;
        if (quality[i] & CS_NO_SIGNAL)
            for (int m = 0; m < CS_MEASURES; m++)
                measures[m] = NAN;
    }
}
