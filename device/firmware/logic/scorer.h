/* From samples to stages: the kernels, called as cageside_models.scorer.LiveScorer calls them. */
#ifndef SCORER_H
#define SCORER_H

#include "cs_calibration.h"
#include "cs_network.h"
#include "settings.h"

#define HISTORY_EPOCHS 900
#define MOST_LAG 8

typedef struct {
    uint32_t start; /* the epoch's first sample */
    uint8_t stage;
    uint16_t quality;
    float probabilities[CS_STATES];
} epoch_stage;

typedef struct {
    bool whole; /* if not, `live` is of a trailing epoch, for the triggers alone */
    bool has_final;
    epoch_stage live, final;
} scorer_result;

/* Memory for another job, while nothing is being scored. NULL if there is too little. */
void *scorer_borrow_memory(size_t size);

/* Whether there is memory enough for these settings and this network. Nothing may be scoring. */
bool scorer_fits(const logger_settings *settings, const cs_network *network);

/* False if they do not fit. `start` may be NULL. */
bool scorer_start(const logger_settings *settings, const cs_network *network,
                  const cs_calibration *start);

/* Takes new samples. True if they led to a decision. */
bool scorer_poll(scorer_result *result);

/* The next sample that scoring will take, and the one at which it next decides. */
uint32_t scorer_position(void);
uint32_t scorer_next_decision(void);

/* Runs a refit if there is one to run. `pause` is called between its slices, and may poll. */
bool scorer_refit(void (*pause)(void *));

/* Whether a measured epoch cannot be staged until the refit has run. */
bool scorer_needs_refit(void);

/* The final stage of the epoch `age` before the newest, if it is still owed one. */
bool scorer_owed(size_t age, epoch_stage *final);

const cs_calibration *scorer_calibration(void);
uint32_t scorer_calibration_version(void);

#endif
