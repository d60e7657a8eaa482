#include "logger.h"

#include "board.h"
#include "bytes.h"
#include "commands.h"
#include "line.h"
#include "log.h"
#include "model.h"
#include "nor.h"
#include "output.h"
#include "recording.h"
#include "rhd2216.h"
#include "sampler.h"

#define LONGEST_RECORDING 0xF0000000u /* samples: 116 days at 400 Hz */
#define BATTERY_TICKS (5 * BOARD_TICK_HZ)
#define LOW_READINGS 3 /* in a row, since the flash's peaks of current pull the voltage down */
#define WAIT_SAVE_SECONDS 60u

logger_facts logger;

static uint64_t battery_tick, save_tick;
static unsigned low_readings;

static flash_span newest(const store *kept)
{
    return (flash_span){kept->value, kept->size};
}

void logger_load(void)
{
    logger.configured = settings_read(&logger.settings, newest(&logger.settings_store));
    model_load(newest(&logger.model_store));
}

bool logger_battery_is_low(void)
{
    logger.millivolts = board_battery_millivolts();
    return logger.millivolts < logger.settings.least_millivolts;
}

static bool battery_has_run_down(void)
{
    if (board_ticks() >= battery_tick) {
        battery_tick = board_ticks() + BATTERY_TICKS;
        low_readings = logger_battery_is_low() ? low_readings + 1 : 0;
    }
    return low_readings >= LOW_READINGS;
}

static void give_up(stop_reason reason)
{
    state.mode = MODE_STOPPED;
    state.stop_reason = reason;
    state_save();
}

static void record(unsigned cause, bool replay)
{
    low_readings = 0;
    if (logger_battery_is_low())
        give_up(STOP_BATTERY);
    else if (log_full())
        give_up(STOP_FULL);
    else if (!logger.configured || !recording_start(&logger.settings, cause, replay))
        give_up(STOP_UNFIT);
}

void logger_start(uint32_t delay, bool replay)
{
    if (!delay) {
        record(START_COMMAND, replay);
        return;
    }
    state.mode = MODE_WAITING;
    logger.start_tick = board_ticks() + (uint64_t)delay * BOARD_TICK_HZ;
    state.seconds_to_wait = delay;
    save_tick = board_ticks() + WAIT_SAVE_SECONDS * BOARD_TICK_HZ;
    state_save();
}

void logger_stop(void)
{
    if (state.mode == MODE_RECORDING)
        recording_stop(STOP_COMMAND);
    else if (state.mode == MODE_WAITING)
        give_up(STOP_COMMAND);
}

void logger_erase(void)
{
    /* Saved first, since a block that is half erased may look blank. */
    state.mode = MODE_ERASING;
    state.bytes_to_erase = log_size();
    state_save();
}

void logger_boot(void)
{
    output_off();
    rhd2216_stop();
    memset(&logger, 0, sizeof logger);
    memset(&state, 0, sizeof state);
    memset(&host_clock, 0, sizeof host_clock);
    battery_tick = 0;
    commands_init();
    uint32_t flash_bytes = nor_probe();
    logger.has_flash = flash_bytes > 0;
    if (!logger.has_flash)
        return;
    state_load();
    state.boot++;
    state_save();
    logger.settings_store = SETTINGS_STORE;
    logger.model_store = MODEL_STORE;
    store_mount(&logger.settings_store);
    store_mount(&logger.model_store);
    logger_load();
    recording_mount();
    log_mount(flash_bytes);
    log_set_recording((uint16_t)state.recording);
    if (state.mode == MODE_ERASING)
        log_assume_size(state.bytes_to_erase);
    else if (state.mode == MODE_WAITING) /* late by the time without power, but never early */
        logger_start(state.seconds_to_wait, false);
    else if (state.mode == MODE_RECORDING)
        record(1 + board_reset_cause(), false);
}

/* Each of these does a mode's work, and returns the tick at which it next has any. */

static uint64_t go_on_recording(void)
{
    bool busy = recording_poll();
    if (log_full()) {
        recording_stop(STOP_FULL);
    } else if (battery_has_run_down()) {
        recording_stop(STOP_BATTERY);
    } else if (sampler_count() >= LONGEST_RECORDING) {
        recording_stop(STOP_LONGEST);
        record(START_COMMAND, recording.replay);
    } else if (!busy) {
        return recording.replay ? BOARD_NEVER : board_ticks() + BOARD_TICK_HZ / 4;
    }
    return 0;
}

static uint64_t go_on_waiting(void)
{
    uint64_t now = board_ticks();
    if (now >= logger.start_tick) {
        record(START_COMMAND, false);
        return 0;
    }
    if (now >= save_tick) {
        save_tick = now + WAIT_SAVE_SECONDS * BOARD_TICK_HZ;
        state.seconds_to_wait = (uint32_t)((logger.start_tick - now) / BOARD_TICK_HZ) + 1;
        state_save();
    }
    return LESSER(save_tick, logger.start_tick);
}

static uint64_t go_on_erasing(void)
{
    if (nor_busy())
        return board_ticks() + BOARD_TICK_HZ / 200;
    if (log_size())
        log_erase_last_block();
    else
        give_up(STOP_COMMAND);
    return 0;
}

static uint64_t look_for_flash(void)
{
    if (nor_probe())
        board_restart();
    return board_ticks() + BOARD_TICK_HZ;
}

void logger_step(void)
{
    bool answering = line_poll();
    if (state.mode != MODE_RECORDING)
        board_feed_watchdog();
    uint64_t until = !logger.has_flash              ? look_for_flash()
                     : state.mode == MODE_RECORDING ? go_on_recording()
                     : state.mode == MODE_WAITING   ? go_on_waiting()
                     : state.mode == MODE_ERASING   ? go_on_erasing()
                                                    : BOARD_NEVER;
    /* An answer may be waiting for an erase, whose end raises no interrupt. */
    if (until && nor_busy())
        until = LESSER(until, board_ticks() + BOARD_TICK_HZ / 50);
    if (until && !answering && !line_poll())
        board_sleep(until);
}
