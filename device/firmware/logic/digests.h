#ifndef DIGESTS_H
#define DIGESTS_H

#include <stddef.h>
#include <stdint.h>

#define SHA256_MOST_BYTES 119 /* what fits two blocks with its padding */

/* zlib's CRC-32. `crc` is 0, or that of the bytes before these. */
uint32_t crc32_add(uint32_t crc, const void *bytes, size_t size);

/* The first 8 bytes of a short text's SHA-256, as a big-endian number. */
uint64_t sha256_head(const void *text, size_t size);

#endif
