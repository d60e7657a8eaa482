#include "board.h"
#include "bytes.h"
#include "commands.h"
#include "log.h"
#include "logger.h"
#include "model.h"
#include "recording.h"
#include "sampler.h"
#include "triggers.h"

static void put_model(text_buffer *body)
{
    char hex[2 * sizeof model.header.sha256 + 1] = {0};
    for (size_t i = 0; i < sizeof hex - 1; i++)
        hex[i] = "0123456789abcdef"[model.header.sha256[i / 2] >> (i % 2 ? 0 : 4) & 15];
    json_put_text(body, "model", model.header.name);
    json_put_text(body, "model_sha256", hex);
    json_put_number(body, "model_bytes", model.file.size);
}

static void put_list(text_buffer *body, const char *key, const int64_t *numbers, size_t count)
{
    json_put_key(body, key);
    text_add(body, "[");
    for (size_t i = 0; i < count; i++) {
        text_add(body, i ? "," : "");
        text_add_number(body, numbers[i]);
    }
    text_add(body, "]");
}

/* Each channel's counts from lowest to highest over the last second, to check its electrodes by. */
static void put_ranges(text_buffer *body)
{
    int16_t frame[MOST_CHANNELS], low[MOST_CHANNELS], high[MOST_CHANNELS];
    int64_t ranges[MOST_CHANNELS];
    size_t seen = 0, channels = logger.settings.channels;
    uint32_t count = sampler_count();
    for (uint32_t number = count - LESSER(count, logger.settings.rate); number < count; number++) {
        if (sampler_read(number, frame) != SAMPLE_TAKEN)
            continue;
        for (size_t c = 0; c < channels; c++) {
            low[c] = seen ? LESSER(low[c], frame[c]) : frame[c];
            high[c] = seen ? GREATER(high[c], frame[c]) : frame[c];
            ranges[c] = high[c] - low[c];
        }
        seen++;
    }
    if (seen)
        put_list(body, "ranges", ranges, channels);
}

static void put_recording(text_buffer *body)
{
    json_put_flag(body, "replay", recording.replay);
    json_put_flag(body, "amplifier", sampler_has_amplifier());
    json_put_number(body, "samples", sampler_count());
    json_put_number(body, "lost_samples", recording.lost_samples);
    json_put_number(body, "epochs", recording.epochs);
    json_put_number(body, "slowest_microseconds", recording.slowest_microseconds);
    json_put_number(body, "stage", recording.newest.stage);
    json_put_number(body, "quality", recording.newest.quality);
    if (recording.epochs && recording.newest.stage < CS_STATES) {
        float probability = recording.newest.probabilities[recording.newest.stage];
        json_put_number(body, "per_mille", probability >= 0 ? (int32_t)(1000 * probability) : 0);
    }
    int64_t trials[MOST_RULES], running[MOST_RULES];
    for (size_t r = 0; r < logger.settings.rule_count; r++) {
        const rule_trials *rule = triggers_rule(r);
        trials[r] = rule->number;
        running[r] = rule->running ? 1 + rule->sham : 0;
    }
    put_list(body, "trials", trials, logger.settings.rule_count);
    put_list(body, "running", running, logger.settings.rule_count);
    put_ranges(body);
}

void answer_status(const line_request *request, line_reply *reply)
{
    (void)request;
    text_buffer *body = &reply->body;
    json_put_flag(body, "flash", logger.has_flash);
    json_put_number(body, "mode", state.mode);
    json_put_number(body, "stop_reason", state.stop_reason);
    json_put_number(body, "reset", board_reset_cause());
    json_put_number(body, "recording", state.recording);
    json_put_number(body, "milliseconds", clock_milliseconds());
    json_put_number(body, "zone", host_clock.zone_seconds);
    json_put_number(body, "millivolts", board_battery_millivolts());
    json_put_number(body, "spare_stack", board_spare_stack());
    if (!logger.has_flash)
        return;
    json_put_number(body, "bytes", log_size());
    json_put_number(body, "capacity", log_capacity());
    json_put_flag(body, "full_of_signal", log_full_of_signal());
    if (model.loaded)
        put_model(body);
    if (logger.configured && state.mode != MODE_ERASING)
        reply->data = logger.settings.description;
    if (state.mode == MODE_WAITING) {
        uint64_t now = LESSER(board_ticks(), logger.start_tick);
        json_put_number(body, "delay", (int64_t)((logger.start_tick - now) / BOARD_TICK_HZ));
    }
    if (state.mode == MODE_RECORDING)
        put_recording(body);
}
