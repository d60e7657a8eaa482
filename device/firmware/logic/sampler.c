#include "sampler.h"

#include <stdatomic.h>

#include "board.h"
#include "bytes.h"
#include "output.h"
#include "rhd2216.h"

#define WAKE_SAMPLES 64

static struct {
    const logger_settings *settings;
    int16_t frames[SAMPLER_RING][MOST_CHANNELS];
    uint8_t fates[SAMPLER_RING];
    volatile uint32_t count, gap_first, gap_end;
    volatile uint32_t expected, noted, noted_at;
    volatile bool connected; /* while it is set, the interrupt owns the amplifier's bus */
} sampler;

uint64_t sampler_start(const logger_settings *settings, bool replay)
{
    memset(&sampler, 0, sizeof sampler);
    sampler.settings = settings;
    if (replay) {
        sampler.connected = true;
        return board_ticks();
    }
    sampler_reconnect();
    return board_start_sampling(settings->rate);
}

void sampler_stop(void)
{
    board_stop_sampling();
    output_off();
    rhd2216_stop();
}

bool sampler_has_amplifier(void)
{
    return sampler.connected;
}

void sampler_reconnect(void)
{
    const logger_settings *settings = sampler.settings;
    if (!sampler.connected)
        sampler.connected = rhd2216_start(settings->inputs, settings->channels, settings->rate);
}

static void lose(uint32_t first, uint32_t end, sample_fate fate)
{
    for (uint32_t number = end - LESSER(end - first, SAMPLER_RING); number < end; number++)
        sampler.fates[number % SAMPLER_RING] = (uint8_t)fate;
    if (sampler.gap_end != first)
        sampler.gap_first = first;
    sampler.gap_end = end;
}

static bool reach(uint32_t count)
{
    sampler.count = count;
    if (count != sampler.expected)
        return count % WAKE_SAMPLES == 0;
    sampler.noted_at = board_microseconds();
    sampler.noted = count;
    return true;
}

bool sampler_tick(uint32_t number)
{
    const logger_settings *settings = sampler.settings;
    bool late = number != sampler.count;
    if (late)
        lose(sampler.count, number, SAMPLE_LOST);
    int16_t *frame = sampler.frames[number % SAMPLER_RING];
    if (sampler.connected && rhd2216_sample(settings->channels, frame)) {
        sampler.fates[number % SAMPLER_RING] = SAMPLE_TAKEN;
    } else {
        sampler.connected = false;
        lose(number, number + 1, SAMPLE_UNPLUGGED);
    }
    output_tick(number, sampler.gap_end);
    return reach(number + 1) || late;
}

void sampler_put(const int16_t *frame)
{
    uint32_t slot = sampler.count % SAMPLER_RING;
    memcpy(sampler.frames[slot], frame, sizeof sampler.frames[slot]);
    sampler.fates[slot] = SAMPLE_TAKEN;
    reach(sampler.count + 1);
}

uint32_t sampler_count(void)
{
    return sampler.count;
}

sample_fate sampler_read(uint32_t number, int16_t *frame)
{
    atomic_signal_fence(memory_order_seq_cst);
    memcpy(frame, sampler.frames[number % SAMPLER_RING], sizeof *sampler.frames);
    sample_fate fate = sampler.fates[number % SAMPLER_RING];
    /* Checked after the copy, since the interrupt may take the slot during it. */
    atomic_signal_fence(memory_order_seq_cst);
    return sampler.count - number > SAMPLER_RING ? SAMPLE_LOST : fate;
}

sample_gap sampler_newest_gap(void)
{
    sample_gap gap;
    do {
        gap.end = sampler.gap_end;
        gap.first = sampler.gap_first;
    } while (gap.end != sampler.gap_end);
    return gap;
}

void sampler_expect(uint32_t count)
{
    sampler.expected = count;
}

uint32_t sampler_microseconds_since(uint32_t count)
{
    if (sampler.noted == count)
        return board_microseconds() - sampler.noted_at;
    return (sampler.count - count) * (1000000 / sampler.settings->rate);
}
