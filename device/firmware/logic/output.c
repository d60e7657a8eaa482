#include "output.h"

#include "board.h"

/* Time within a pulse train is `phase`, which gains `step` a sample and wraps at `period`. */
static volatile struct {
    uint32_t until, trusted_from, phase, step, width, period;
} holds[MOST_RULES];
static volatile bool in_use, level;

void output_hold(size_t index, const trigger_rule *rule, uint32_t rate, uint32_t trusted_from,
                 uint32_t until)
{
    holds[index].until = 0;
    holds[index].trusted_from = trusted_from;
    holds[index].phase = 0;
    holds[index].step = rule->pulse_millihertz;
    holds[index].width = rule->pulse_millihertz ? rule->pulse_width * rule->pulse_millihertz : 1;
    holds[index].period = 1000 * rate;
    holds[index].until = until;
    in_use = true;
}

void output_extend(size_t index, uint32_t until)
{
    if (holds[index].until)
        holds[index].until = until;
}

void output_release(size_t index)
{
    holds[index].until = 0;
}

void output_off(void)
{
    for (size_t index = 0; index < MOST_RULES; index++)
        output_release(index);
    in_use = level = false;
    board_set_trigger(false);
}

void output_tick(uint32_t sample, uint32_t sound_from)
{
    if (!in_use)
        return;
    bool high = false, held = false;
    for (size_t index = 0; index < MOST_RULES; index++) {
        if (sample >= holds[index].until || sound_from > holds[index].trusted_from) {
            holds[index].until = 0;
            continue;
        }
        held = true;
        high |= holds[index].phase < holds[index].width;
        holds[index].phase = (holds[index].phase + holds[index].step) % holds[index].period;
    }
    if (high != level)
        board_set_trigger(level = high);
    in_use = held;
}
