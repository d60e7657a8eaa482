/* The Intan RHD2216 amplifier. It has no clock of its own: each word sent to it takes a sample. */
#ifndef RHD2216_H
#define RHD2216_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define RHD2216_INPUTS 16
#define RHD2216_MOST_SAMPLED 3
#define RHD2216_FULL_SCALE 6389.66 /* microvolts at the highest count, as EDF can state it */

/* Powers and calibrates these inputs. False if the chip is absent, or is another. */
bool rhd2216_start(const uint8_t *inputs, size_t count, uint32_t rate);

/* Samples those inputs. False if the chip has gone or lost its registers; then start it again. */
bool rhd2216_sample(size_t count, int16_t *frame);

/* Powers everything down. At power-up any of it may be on, even an electrode's test current. */
void rhd2216_stop(void);

#endif
