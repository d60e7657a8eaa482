/* The logger as a whole. A port calls logger_boot once, then logger_step for ever. */
#ifndef LOGGER_H
#define LOGGER_H

#include "settings.h"
#include "store.h"

typedef struct {
    bool has_flash, configured;
    logger_settings settings;
    store settings_store, model_store;
    uint64_t start_tick; /* of a delayed start */
    uint32_t millivolts;
} logger_facts;

extern logger_facts logger;

void logger_boot(void);

/* Does some work, or else sleeps. */
void logger_step(void);

/* Reads the stored settings and model, as after a change to either. */
void logger_load(void);

/* Whether the battery is too low to begin. */
bool logger_battery_is_low(void);

/* Records after this many seconds. The caller has checked that it can. */
void logger_start(uint32_t delay, bool replay);
void logger_stop(void);
void logger_erase(void);

#endif
