/* One recording, from start to stop: samples go to the log, the scorer and the triggers. */
#ifndef RECORDING_H
#define RECORDING_H

#include "scorer.h"
#include "state.h"

/* Why a recording began: by command, or else 1 + the cause of the reset that it follows. */
#define START_COMMAND 0

typedef struct {
    bool replay;
    uint32_t epochs, lost_samples;
    uint32_t slowest_microseconds; /* from an epoch's last sample to its decision */
    epoch_stage newest;
} recording_facts;

extern recording_facts recording;

void recording_mount(void);

/* False if the settings and the model do not fit in memory. */
bool recording_start(const logger_settings *settings, unsigned cause, bool replay);

/* Does what the new samples call for. True if there may be more to do at once. */
bool recording_poll(void);

/* In a replay: takes the bytes of whole frames, and returns once they are scored. */
void recording_feed(const uint8_t *frames, size_t count);

void recording_stop(stop_reason reason);

#endif
