#include "state.h"

#include "board.h"
#include "bytes.h"
#include "nor.h"
#include "store.h"

logger_state state;
clock_reading host_clock;

static store kept;

void state_load(void)
{
    kept = STATE_STORE;
    store_mount(&kept);
    if (kept.size == sizeof state)
        nor_read(kept.value, &state, sizeof state);
}

void state_save(void)
{
    store_save(&kept, &state, sizeof state);
}

int64_t clock_milliseconds(void)
{
    uint64_t passed = (board_ticks() - host_clock.ticks) * 1000 / BOARD_TICK_HZ;
    return host_clock.milliseconds ? host_clock.milliseconds + (int64_t)passed : 0;
}

uint32_t clock_second_of_day(void)
{
    if (!host_clock.milliseconds)
        return UINT32_MAX;
    int64_t local = clock_milliseconds() / 1000 + host_clock.zone_seconds + SECONDS_A_DAY;
    return (uint32_t)(local % SECONDS_A_DAY);
}

uint8_t *clock_pack(uint8_t *at)
{
    at = put_number(at, state.boot, 4);
    at = put_number(at, host_clock.ticks, 8);
    at = put_bytes(at, &host_clock.milliseconds, 8);
    return put_bytes(at, &host_clock.zone_seconds, 4);
}
