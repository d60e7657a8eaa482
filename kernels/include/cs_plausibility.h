/* Whether a run of stages is something that a healthy mouse or rat does.
 *
 * It sees only the stages so far, and never changes one. docs/reference/checks.md has the limits.
 */
#ifndef CS_PLAUSIBILITY_H
#define CS_PLAUSIBILITY_H

#include <stddef.h>
#include <stdint.h>

#define CS_IMPLAUSIBLE 256 /* the quality bit of an epoch with any reason */

typedef enum {
    CS_LONG_REM = 1,
    CS_LONG_NREM = 2,
    CS_REM_FROM_WAKE = 4,
    CS_MUCH_REM = 8,
    CS_MUCH_REM_FROM_WAKE = 16
} cs_implausibility;

typedef struct {
    uint16_t reasons; /* bits of cs_implausibility; 0 if the epoch is plausible */
    uint16_t earlier; /* how many epochs before it share in them */
} cs_plausibility_finding;

#define CS_PLAUSIBILITY_SLOTS 60

/* Holds no pointers: copy it to try a stage without remembering it. Counts are in epochs. */
typedef struct {
    float epoch_seconds;
    int8_t stage;
    uint32_t bout, awake, dozed, unstaged;
    /* The last hour, in slots of about a minute. */
    uint8_t rem[CS_PLAUSIBILITY_SLOTS], rem_from_wake[CS_PLAUSIBILITY_SLOTS];
    uint16_t slot, slots, slot_epochs, in_slot;
    uint16_t hour_rem, half_hour_rem, hour_rem_from_wake;
} cs_plausibility;

/* For epochs of 1 to 30 s. */
void cs_plausibility_init(cs_plausibility *state, float epoch_seconds);

/* Takes the next stages[count]: 0 Wake, 1 NREM, 2 REM, and anything else for none. */
void cs_plausibility_push(cs_plausibility *state, const int8_t *stages, size_t count,
                          cs_plausibility_finding *findings);

#endif
