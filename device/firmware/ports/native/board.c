#include "board.h"

#include <setjmp.h>

#include "bytes.h"
#include "line.h"
#include "logger.h"
#include "native.h"
#include "sampler.h"

enum { RUNNING, RESTART, POWER_CUT };

#define MILLION 1000000u

native_board native;
const char board_name[] = "native";

static struct {
    jmp_buf top;
    reset_cause cause;
    bool booted, woken, idle;
    uint64_t reset_at, fed_at, run_until;
    uint32_t rate, number; /* rate is 0 unless sampling */
    uint64_t first_at, sample_at;
    uint32_t model[BOARD_MODEL_BYTES / 4];
} board;

static void reset(reset_cause cause)
{
    board_set_trigger(false); /* the pin floats, and its pull-down takes it low */
    board.cause = cause;
    board.booted = false;
    board.rate = 0;
    board.reset_at = board.fed_at = native.microseconds;
    native.main_loop_hangs = native.timer_stops = false;
    nor_model_select(&native.flash, true, native.microseconds);
}

static void take_sample(void)
{
    const int16_t *frame = native.signal + 3 * (size_t)native.played++;
    memcpy(native.amplifier.inputs, frame, 3 * sizeof *frame);
    if (native.interrupts_to_miss)
        native.interrupts_to_miss--;
    else if (!native.timer_stops)
        board.woken |= sampler_tick(board.number);
    board.sample_at = board.first_at + ++board.number * (uint64_t)MILLION / board.rate;
}

static bool signal_remains(void)
{
    return board.rate && native.played < native.signal_frames;
}

static void pass_time(uint64_t until)
{
    while (signal_remains() && board.sample_at <= until)
        take_sample();
    native.microseconds = until;
    if (until - board.fed_at > BOARD_WATCHDOG_SECONDS * MILLION) {
        native.resets++;
        reset(RESET_WATCHDOG);
        longjmp(board.top, RESTART);
    }
}

void board_sleep(uint64_t until)
{
    uint64_t wake = board.fed_at + MILLION;
    if (until != BOARD_NEVER)
        wake = LESSER(wake, board.reset_at + until * MILLION / BOARD_TICK_HZ + 1);
    while (!board.woken && native.microseconds < wake) {
        board.idle = native.microseconds >= board.run_until || (board.rate && !signal_remains());
        if (board.idle)
            break;
        uint64_t next = LESSER(wake, board.run_until);
        pass_time(board.rate ? LESSER(next, GREATER(board.sample_at, native.microseconds)) : next);
    }
    board.woken = false;
}

void native_power_on(void)
{
    native.powered = true;
    native.flash.cut = native.flash.writable = false;
    native.flash.busy_until = 0;
    rhd2216_model_power_on(&native.amplifier);
    reset(RESET_POWER);
}

void native_run(uint64_t microseconds)
{
    board.run_until = native.microseconds + microseconds;
    if (setjmp(board.top) == POWER_CUT || !native.powered)
        return;
    while (native.main_loop_hangs) {
        if (native.microseconds >= board.run_until)
            return;
        pass_time(native.microseconds + 1000);
    }
    if (!board.booted) {
        board.booted = true;
        logger_boot();
    }
    for (board.idle = false; !board.idle;) {
        logger_step();
        /* Without this, a logger that never sleeps would never return. */
        board.idle |= native.microseconds > board.run_until + 60 * MILLION;
    }
}

void native_receive(const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; native.powered && i < count; i++)
        board.woken |= line_receive(bytes[i]);
}

uint32_t board_serial_number(void)
{
    return 1;
}

reset_cause board_reset_cause(void)
{
    return board.cause;
}

uint32_t board_spare_stack(void)
{
    return 0;
}

void board_restart(void)
{
    native.resets++;
    reset(RESET_FAULT);
    longjmp(board.top, RESTART);
}

void board_feed_watchdog(void)
{
    board.fed_at = native.microseconds;
}

uint64_t board_ticks(void)
{
    return (native.microseconds - board.reset_at) * BOARD_TICK_HZ / MILLION;
}

uint32_t board_microseconds(void)
{
    return (uint32_t)native.microseconds;
}

uint64_t board_start_sampling(uint32_t rate)
{
    board.rate = rate;
    board.number = 0;
    board.first_at = board.sample_at = native.microseconds;
    return board_ticks();
}

void board_stop_sampling(void)
{
    board.rate = 0;
}

uint16_t board_amplifier_word(uint16_t word)
{
    return rhd2216_model_word(&native.amplifier, word);
}

void board_flash_select(bool selected)
{
    /* A busy chip is asked less often than on a board, which only spares this computer. */
    pass_time(native.microseconds + (native.microseconds < native.flash.busy_until ? 100 : 1));
    nor_model_select(&native.flash, selected, native.microseconds);
    if (native.flash.cut) {
        native.powered = false;
        board_set_trigger(false);
        longjmp(board.top, POWER_CUT);
    }
}

/* A byte takes 1 us at 8 MHz, and the loop around it about as long. */
void board_flash_send(const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        nor_model_byte(&native.flash, bytes[i], native.microseconds);
    pass_time(native.microseconds + 2 * count);
}

void board_flash_receive(uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        bytes[i] = nor_model_byte(&native.flash, 0xFF, native.microseconds);
    pass_time(native.microseconds + 2 * count);
}

void board_serial_send(const uint8_t *bytes, size_t count)
{
    count = LESSER(count, sizeof native.sent - native.sent_size);
    memcpy(native.sent + native.sent_size, bytes, count);
    native.sent_size += (uint32_t)count;
}

bool board_serial_idle(void)
{
    return true;
}

void board_set_trigger(bool high)
{
    if (high != native.trigger && native.edge_count < NATIVE_MOST_EDGES)
        native.edges[native.edge_count++] = (native_edge){native.played - 1, high};
    native.trigger = high;
}

uint32_t board_battery_millivolts(void)
{
    return native.millivolts;
}

const void *board_model(void)
{
    return board.model;
}

void board_erase_model(void)
{
    memset(board.model, 0xFF, sizeof board.model);
}

void board_write_model(uint32_t offset, const uint32_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        board.model[offset / 4 + i] &= words[i];
}
