/* What the logger must know after a reset, and the clock, which it loses. */
#ifndef STATE_H
#define STATE_H

#include "settings.h"

/* These numbers are stored. */
typedef enum { MODE_STOPPED, MODE_WAITING, MODE_RECORDING, MODE_ERASING } logger_mode;
typedef enum { STOP_COMMAND, STOP_BATTERY, STOP_FULL, STOP_LONGEST, STOP_UNFIT } stop_reason;

typedef struct {
    uint32_t boot;      /* counts resets; ticks are comparable only within one */
    uint32_t recording; /* the number of the newest */
    uint32_t animal;    /* goes up with each new animal */
    uint32_t mode, stop_reason;
    uint32_t seconds_to_wait, bytes_to_erase;
    struct {
        uint32_t key, count;
    } trials[MOST_RULES];
} logger_state;

extern logger_state state;

void state_load(void);
void state_save(void);

/* The host's clock, paired with a tick of this boot. */
typedef struct {
    uint64_t ticks;
    int64_t milliseconds; /* since 1970, UTC; 0 until the host has set it */
    int32_t zone_seconds;
} clock_reading;

#define CLOCK_RECORD_BYTES 24

extern clock_reading host_clock;

int64_t clock_milliseconds(void);
/* Local time, or UINT32_MAX if the clock is not set. */
uint32_t clock_second_of_day(void);
/* Writes CLOCK_RECORD_BYTES, and returns the place after them. */
uint8_t *clock_pack(uint8_t *at);

#endif
