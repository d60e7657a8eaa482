/* The Cageside headstage frame, version 1: the microcontroller's half.
 *
 * This header and cs_headstage.c are freestanding C: copy the two into a firmware project. They
 * allocate nothing and call no library. docs/reference/amplifiers.md describes the bytes.
 */
#ifndef CS_HEADSTAGE_H
#define CS_HEADSTAGE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define CS_HEADSTAGE_VERSION 1
#define CS_HEADSTAGE_MAX_CHANNELS 16
#define CS_HEADSTAGE_MAX_FRAME 63
#define CS_HEADSTAGE_HEADER 6
#define CS_HEADSTAGE_REQUEST 12
#define CS_HEADSTAGE_RUN 1     /* request flag: the box wants samples */
#define CS_HEADSTAGE_STARVED 2 /* request flag: none has reached it for 2 s */

typedef struct {
    uint16_t rate;    /* samples a second */
    uint8_t channels; /* 1 to 16 */
    uint8_t bits;     /* 16 or 24 */
} cs_headstage_format;

typedef struct {
    cs_headstage_format format; /* what the box is configured for */
    uint8_t flags;
    uint8_t outputs; /* bit 0 is TTL1 */
} cs_headstage_request;

/* The last bytes from the box. Start it at zero. */
typedef struct {
    uint8_t bytes[CS_HEADSTAGE_REQUEST];
} cs_headstage_listener;

/* Writes the frame of one sample and returns its size, or 0 if the format is not valid.
 * counter goes up by one for every sample taken, sent or not. Bit 0 of inputs is TTL1.
 * counts[channels] are clipped to the range of the format. */
size_t cs_headstage_encode(const cs_headstage_format *format, uint32_t counter, uint8_t inputs,
                           const int32_t *counts, uint8_t *frame);

/* Takes one byte from the box. Returns 1, and fills request, when that byte ends a valid one. */
int cs_headstage_listen(cs_headstage_listener *listener, uint8_t byte,
                        cs_headstage_request *request);

/* Writes the CS_HEADSTAGE_HEADER bytes that start every frame; returns the frame's size or 0. */
size_t cs_headstage_header(const cs_headstage_format *format, uint8_t *header);

/* The CRC-32 of zlib and Ethernet. */
uint32_t cs_headstage_crc(const uint8_t *bytes, size_t length);

#ifdef __cplusplus
}
#endif

#endif
