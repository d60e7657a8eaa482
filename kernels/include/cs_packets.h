/* Finding and decoding the amplifiers' data packets in a stream of bytes.
 *
 * A call decodes as far as it can and sets `consumed`; the caller gives the rest again, with more
 * after it. The result is the same for any chunking. Each packet becomes one row of
 * CS_PACKET_COUNTS + channels values, so `rows` needs room for length / packet size rows. Bytes
 * that are in no data packet (replies, damage) are copied to `other`, which needs `length` bytes.
 */
#ifndef CS_PACKETS_H
#define CS_PACKETS_H

#include <stddef.h>
#include <stdint.h>

#include "cs_headstage.h"

#define CS_PACKET_STEP 0    /* counter minus the last packet's: 0 to 255, or signed if 32 bits */
#define CS_PACKET_LINES 1   /* TTL levels; bit 0 is TTL1 */
#define CS_PACKET_SKIPPED 2 /* other bytes since the last packet */
#define CS_PACKET_COUNTS 3  /* the first channel, as a signed count */

#define CS_8206HR_SIZE 16
#define CS_8401HR_SIZE 31
#define CS_CYTON_SIZE 33

/* Start it at zero. */
typedef struct {
    size_t consumed;  /* of the last call: bytes finished with */
    size_t other;     /* of the last call: bytes written to `other` */
    size_t irregular; /* of the last call: packets with a step that is not 1, or a TTL change */
    uint32_t counter;
    int32_t skipped;
    uint8_t started, lines, kind;
} cs_decoder;

/* Each returns the number of rows written. */
size_t cs_decode_8206hr(cs_decoder *decoder, const uint8_t *bytes, size_t length, int32_t *rows,
                        uint8_t *other);
/* Inputs A to D, with their 18 bits at the top of 24. */
size_t cs_decode_8401hr(cs_decoder *decoder, const uint8_t *bytes, size_t length, int32_t *rows,
                        uint8_t *other);
size_t cs_decode_cyton(cs_decoder *decoder, const uint8_t *bytes, size_t length, int32_t *rows,
                       uint8_t *other);
size_t cs_decode_headstage(cs_decoder *decoder, const uint8_t *bytes, size_t length, int32_t *rows,
                           uint8_t *other, const cs_headstage_format *format);

#endif
