/* Whether a calibration can be trusted: are its states apart, and, if it is frozen, are they still
 * where the animal's are? docs/reference/checks.md has the limits.
 *
 * `means`, `covariances` and `seconds` are those members of a cs_calibration.
 */
#ifndef CS_FIT_CHECK_H
#define CS_FIT_CHECK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "cs_calibration.h"

#define CS_INDISTINCT 512 /* quality bits */
#define CS_MISFIT 1024

/* Whether NREM is barely apart from Wake or from REM. */
bool cs_states_indistinct(const float *means, const float *covariances, const float *seconds,
                          float epoch_seconds);

/* Holds no pointers: copy it to try an epoch without remembering it. */
typedef struct {
    float epoch_seconds, seconds[3];
    float shifts[3][CS_CORE_COLUMNS]; /* of each state's recent epochs from its mean */
    float displaced[3];               /* the size of that shift, in standard deviations */
} cs_misfit;

void cs_misfit_init(cs_misfit *state, float epoch_seconds);

/* Takes the next observations, rows[count][CS_COLUMNS], with the stages that they were given,
 * and adds CS_MISFIT to quality[count] while the states are displaced too far. */
void cs_misfit_push(cs_misfit *state, const float *means, const float *covariances,
                    const float *rows, const int8_t *stages, size_t count, uint16_t *quality);

#endif
