/* Lossless compression of 16-bit samples, in small blocks that each decode alone.
 *
 * Each sample is predicted from the three before it, and the error is stored as a Rice code.
 * docs/developers/firmware.md describes the bytes.
 */
#ifndef CS_RICE_H
#define CS_RICE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CS_RICE_CHANNELS 3
#define CS_RICE_MOST_FRAMES 1023
#define CS_RICE_HEADER 2
#define CS_RICE_CHANNEL_HEADER 4

typedef struct {
    int32_t last, steps[2], weights[2];
    uint32_t mean, shift;
    int64_t products[3]; /* of steps 0, 1 and 2 apart, from which the next weights are fitted */
} cs_rice_channel;

/* Start it at zero. It carries statistics from one block to the next. */
typedef struct {
    cs_rice_channel channel[CS_RICE_CHANNELS];
    uint8_t *block;
    uint32_t channels, frames, bits, most_bits, unwritten;
} cs_rice_encoder;

/* Begins a block of at most `room` bytes with its first frame. `room` must hold the headers. */
void cs_rice_begin(cs_rice_encoder *encoder, uint8_t *block, size_t room, const int16_t *frame,
                   size_t channels);

/* False, and nothing is changed, if the block has no room for the frame. */
bool cs_rice_add(cs_rice_encoder *encoder, const int16_t *frame);

/* Completes the block and returns its size. */
size_t cs_rice_end(cs_rice_encoder *encoder);

/* Fills frames[CS_RICE_MOST_FRAMES][channels] and returns how many there are: 0 if the bytes are
 * not a block of that many channels. */
size_t cs_rice_decode(const uint8_t *block, size_t size, size_t channels, int16_t *frames);

#endif
