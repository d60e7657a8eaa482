/* When a trial begins and ends. These are the box's rules, closed_loop/rules.py, with time in
 * samples; a test gives both the same verdicts. */
#ifndef TRIALS_H
#define TRIALS_H

#include "settings.h"

#define TIME_UNKNOWN UINT32_MAX

/* The live stage of the epoch from `start` to `end`. */
typedef struct {
    uint32_t start, end;
    uint8_t stage;
    bool whole; /* one of the recording's epochs, not a trailing one between them */
    uint16_t quality;
    float probability;
} stage_verdict;

/* Why a trial ended. These numbers are stored in the log. */
typedef enum {
    TRIAL_GOES_ON,
    ENDED_BY_MAX_ON,
    ENDED_BY_GAP,
    ENDED_BY_QUALITY,
    ENDED_BY_STAGE,
    ENDED_BY_PROBABILITY,
    ENDED_BY_HOURS,
    ENDED_BY_LATE_SCORING,
    ENDED_BY_NO_SIGNAL,
    ENDED_BY_STOP,
} trial_ending;

typedef enum { TRIAL_UNCHANGED, TRIAL_BEGAN, TRIAL_ENDED } trial_change;

/* The state of one rule. A sham trial goes through all of it, like any other. */
typedef struct {
    const trigger_rule *rule;
    uint32_t least_rest, rest_until, held_since, trust_from;
    bool held, running;
    /* Of the newest trial. */
    uint32_t number, onset, duration;
    bool sham;
    trial_ending ending;
} rule_trials;

/* `count` trials have run already, the last of them perhaps a moment ago. */
void trials_init(rule_trials *trials, const trigger_rule *rule, uint32_t rate, uint32_t count);

trial_change trials_decide(rule_trials *trials, const stage_verdict *verdict,
                           uint32_t second_of_day);

/* A fault: end the trial, and trust no epoch that began before `at`. */
trial_change trials_interrupt(rule_trials *trials, uint32_t at, trial_ending ending);

trial_change trials_end(rule_trials *trials, uint32_t at, trial_ending ending);

#endif
