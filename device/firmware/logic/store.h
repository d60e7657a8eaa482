/* A value in flash that is replaced whole or not at all.
 *
 * A store has two halves. Entries fill one, then the other is erased and filled. An entry counts
 * only once its header is written, which is done last, and the highest sequence number wins.
 */
#ifndef STORE_H
#define STORE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define STORE_HEADER 16u

typedef struct {
    uint32_t base, half, entry; /* where it lies, and the bytes of a half and of an entry */
    uint32_t value, size;       /* the address of the newest value; size is 0 if there is none */
    uint32_t sequence;
    uint32_t draft; /* the address of the value being written */
} store;

/* The map of the flash. The log takes all that follows these. */
#define STATE_STORE ((store){.base = 0x00000, .half = 0x1000, .entry = 0x80})
#define CALIBRATION_STORE ((store){.base = 0x02000, .half = 0x1000, .entry = 0x800})
#define SETTINGS_STORE ((store){.base = 0x04000, .half = 0x2000, .entry = 0x2000})
#define MODEL_STORE ((store){.base = 0x08000, .half = 0x3C000, .entry = 0x3C000})
#define STORES_END 0x80000u

void store_mount(store *kept);

/* Finds an erased place, and sets `draft`. The caller programs the value there. */
void store_begin(store *kept, uint32_t size);

/* Makes the draft the newest value. It may leave an erase running. */
void store_commit(store *kept, uint32_t size);

void store_save(store *kept, const void *value, uint32_t size);

#endif
