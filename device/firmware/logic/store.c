#include "store.h"

#include "board.h"
#include "digests.h"
#include "nor.h"

#define STORE_VERSION 1

typedef struct {
    uint32_t version, sequence, size, crc;
} entry_header;

_Static_assert(sizeof(entry_header) == STORE_HEADER, "the header has no padding");

static uint32_t entry_crc(const entry_header *header, uint32_t value)
{
    return nor_crc(crc32_add(0, header, offsetof(entry_header, crc)), value, header->size);
}

void store_mount(store *kept)
{
    for (uint32_t at = kept->base; at < kept->base + 2 * kept->half; at += kept->entry) {
        entry_header header;
        nor_read(at, &header, sizeof header);
        if (header.version == STORE_VERSION && header.sequence > kept->sequence
            && header.size <= kept->entry - STORE_HEADER
            && header.crc == entry_crc(&header, at + STORE_HEADER)) {
            kept->value = at + STORE_HEADER;
            kept->size = header.size;
            kept->sequence = header.sequence;
        }
    }
}

/* The half that does not hold the newest value. */
static uint32_t other_half(const store *kept)
{
    return kept->sequence && kept->value < kept->base + kept->half ? kept->base + kept->half
                                                                   : kept->base;
}

static bool begins_a_half(const store *kept, uint32_t address)
{
    return (address - kept->base) % kept->half == 0;
}

static uint32_t following_entry(const store *kept)
{
    return kept->sequence ? kept->value - STORE_HEADER + kept->entry : kept->base;
}

void store_begin(store *kept, uint32_t size)
{
    /* An entry that a power cut tore is passed over. */
    uint32_t at = following_entry(kept);
    while (!begins_a_half(kept, at) && !nor_is_blank(at, kept->entry))
        at += kept->entry;
    if (begins_a_half(kept, at)) {
        at = other_half(kept);
        for (uint32_t sector = at; sector < at + STORE_HEADER + size; sector += NOR_SECTOR) {
            board_feed_watchdog();
            if (!nor_is_blank(sector, NOR_SECTOR))
                nor_erase(sector, NOR_SECTOR);
        }
    }
    kept->draft = at + STORE_HEADER;
}

void store_commit(store *kept, uint32_t size)
{
    entry_header header = {STORE_VERSION, ++kept->sequence, size, 0};
    header.crc = entry_crc(&header, kept->draft);
    nor_program(kept->draft - STORE_HEADER, &header, sizeof header);
    kept->value = kept->draft;
    kept->size = size;
    /* The stores that change during a recording erase ahead, so that no save waits for it. */
    if (kept->half == NOR_SECTOR && begins_a_half(kept, following_entry(kept)))
        nor_erase(other_half(kept), NOR_SECTOR);
}

void store_save(store *kept, const void *value, uint32_t size)
{
    store_begin(kept, size);
    nor_program(kept->draft, value, size);
    store_commit(kept, size);
}
