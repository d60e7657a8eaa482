/* Turns verdicts into holds on the trigger pin, and logs each trial. */
#ifndef TRIGGERS_H
#define TRIGGERS_H

#include "trials.h"

/* `counts` are each rule's trials so far. Unless `drives_pin`, trials are only logged. */
void triggers_start(const logger_settings *settings, const uint32_t *counts, bool drives_pin);

/* True if a trial began. */
bool triggers_decide(const stage_verdict *verdict, uint32_t second_of_day);

/* Ends the trials whose holds the interrupt has dropped: at a gap, at max_on, or for lateness. */
void triggers_poll(void);

/* Ends every trial now. */
void triggers_interrupt(trial_ending ending);

const rule_trials *triggers_rule(size_t index);

#endif
