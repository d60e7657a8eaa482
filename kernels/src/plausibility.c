#include <stdbool.h>
#include <string.h>

#include "cs_plausibility.h"
#include "numbers.h"
#include "sleep_limits.h"

enum { WAKE, NREM, REM };

void cs_plausibility_init(cs_plausibility *state, float epoch_seconds)
{
    memset(state, 0, sizeof *state);
    state->epoch_seconds = epoch_seconds = WITHIN(epoch_seconds, 1.0f, 30.0f);
    state->slot_epochs = (uint16_t)(60.0f / epoch_seconds);
    state->slot_epochs += (float)state->slot_epochs * epoch_seconds < 59.9f;
    state->slots = (uint16_t)(3600.0f / ((float)state->slot_epochs * epoch_seconds) + 0.5f);
}

static void next_slot(cs_plausibility *state)
{
    int slot = state->slot = (uint16_t)((state->slot + 1) % state->slots);
    state->half_hour_rem -= state->rem[(slot + state->slots - state->slots / 2) % state->slots];
    state->hour_rem -= state->rem[slot];
    state->hour_rem_from_wake -= state->rem_from_wake[slot];
    state->rem[slot] = state->rem_from_wake[slot] = 0;
    state->in_slot = 0;
}

static bool outlasts(const cs_plausibility *state, uint32_t epochs, float seconds)
{
    return (float)epochs * state->epoch_seconds > seconds;
}

static void find(cs_plausibility_finding *finding, cs_implausibility reason, uint32_t epochs)
{
    uint32_t earlier = LESSER(epochs - 1, UINT16_MAX);
    finding->reasons |= (uint16_t)reason;
    finding->earlier = (uint16_t)GREATER(finding->earlier, earlier);
}

static void follow_bout(cs_plausibility *state, int8_t stage, cs_plausibility_finding *finding)
{
    state->bout = stage == state->stage ? state->bout + 1 : 1;
    state->stage = stage;
    /* A moment of NREM does not end a wake, or one stray epoch would excuse the REM after it. */
    if (stage == WAKE && outlasts(state, ++state->awake, LONG_WAKE_SECONDS))
        state->dozed = 0;
    if (stage == NREM && outlasts(state, ++state->dozed, DOZE_SECONDS))
        state->awake = 0;
    bool from_wake = outlasts(state, state->awake, LONG_WAKE_SECONDS);
    if (stage == REM && !from_wake)
        state->awake = 0;

    /* Long epochs join bouts that short ones would part, so the epoch at each end is free. */
    uint32_t inner = state->bout > 2 ? state->bout - 2 : 0;
    if (stage == NREM && outlasts(state, inner, LONGEST_NREM_SECONDS))
        find(finding, CS_LONG_NREM, state->bout);
    if (stage != REM)
        return;
    if (outlasts(state, inner, LONGEST_REM_SECONDS))
        find(finding, CS_LONG_REM, state->bout);
    state->rem[state->slot]++;
    state->hour_rem++;
    state->half_hour_rem++;
    if (from_wake) {
        find(finding, CS_REM_FROM_WAKE, 1);
        state->rem_from_wake[state->slot]++;
        state->hour_rem_from_wake++;
    }
}

static void judge_hour(const cs_plausibility *state, cs_plausibility_finding *finding)
{
    uint32_t hour = (uint32_t)((state->slots - 1) * state->slot_epochs + state->in_slot);
    uint32_t half = (uint32_t)((state->slots / 2 - 1) * state->slot_epochs + state->in_slot);
    if (outlasts(state, state->half_hour_rem, MOST_REM_SECONDS_IN_HALF_AN_HOUR))
        find(finding, CS_MUCH_REM, half);
    if (outlasts(state, state->hour_rem, MOST_REM_SECONDS_IN_AN_HOUR))
        find(finding, CS_MUCH_REM, hour);
    if (outlasts(state, state->hour_rem_from_wake, MOST_REM_SECONDS_FROM_WAKE_IN_AN_HOUR))
        find(finding, CS_MUCH_REM_FROM_WAKE, hour);
}

void cs_plausibility_push(cs_plausibility *state, const int8_t *stages, size_t count,
                          cs_plausibility_finding *findings)
{
    for (size_t i = 0; i < count; i++) {
        findings[i] = (cs_plausibility_finding){0, 0};
        if (state->in_slot == state->slot_epochs)
            next_slot(state);
        state->in_slot++;
        if (stages[i] >= WAKE && stages[i] <= REM) {
            state->unstaged = 0;
            follow_bout(state, stages[i], findings + i);
            judge_hour(state, findings + i);
        } else if (outlasts(state, ++state->unstaged, DOZE_SECONDS)) {
            state->bout = state->awake = 0; /* it may have fallen asleep, or woken, unseen */
        }
    }
}
