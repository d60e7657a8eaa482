/* The Intan RHD2216 amplifier. It has no clock of its own: each word sent to it takes a sample. */
#ifndef RHD2216_H
#define RHD2216_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define RHD2216_INPUTS 16
#define RHD2216_FULL_SCALE 6389.66 /* microvolts at the highest count, as EDF can state it */

/* Powers and calibrates these inputs. False if the chip is absent, or is another. */
bool rhd2216_start(const uint8_t *inputs, size_t count, uint32_t rate);

/* Samples each input. False if the chip has gone or has lost its registers, until started again. */
bool rhd2216_sample(const uint8_t *inputs, size_t count, int16_t *frame);

void rhd2216_stop(void);

#endif
