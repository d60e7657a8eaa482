#include "log.h"

#include "board.h"
#include "bytes.h"
#include "cs_rice.h"
#include "digests.h"
#include "nor.h"
#include "store.h"

enum { LOG_VERSION = 1, HEAD = 8, CRC = 4, PART_HEAD = 4 };

#define LEAST_SIGNAL_PAYLOAD 24u /* the block's headers and a few frames */
#define LEAST_PART_PAYLOAD 32u
#define STAGES_SHARE 64          /* one part in this many is kept from signal */
#define CLOSING_BYTES (16u << 10) /* for the end of a recording, and readings of the clock */

_Static_assert(LOG_MOST_PAYLOAD == NOR_PAGE - HEAD - CRC, "a record fills at most a page");

static struct {
    uint32_t size, capacity;
    uint16_t recording;
    uint8_t record[NOR_PAGE];
    cs_rice_encoder encoder;
    uint32_t first, waiting; /* the samples in `record` */
} the_log;

uint32_t log_address(uint32_t offset)
{
    return STORES_END + offset;
}

uint32_t log_size(void)
{
    return the_log.size;
}

uint32_t log_capacity(void)
{
    return the_log.capacity;
}

bool log_full_of_signal(void)
{
    return the_log.size + the_log.capacity / STAGES_SHARE + 2 * CLOSING_BYTES >= the_log.capacity;
}

bool log_full(void)
{
    return the_log.size + CLOSING_BYTES >= the_log.capacity;
}

/* Two places are tried, so that one page that never took its data hides nothing. */
static bool block_is_used(uint32_t offset)
{
    return !nor_is_blank(log_address(offset), HEAD)
           || !nor_is_blank(log_address(offset + NOR_PAGE), HEAD);
}

void log_mount(uint32_t flash_bytes)
{
    memset(&the_log, 0, sizeof the_log);
    /* From the top down, since a search by halves could end in a damaged stretch. */
    uint32_t end = the_log.capacity = flash_bytes - STORES_END;
    while (end && !block_is_used(end - NOR_BLOCK))
        end -= NOR_BLOCK;
    board_feed_watchdog();
    /* The first write to the next block may have been torn. */
    end = LESSER(end + 2 * NOR_PAGE, the_log.capacity);
    while (end && nor_is_blank(log_address(end - NOR_PAGE), NOR_PAGE))
        end -= NOR_PAGE;
    the_log.size = end;
}

void log_set_recording(uint16_t number)
{
    the_log.recording = number;
}

/* The payload that the next record can have, on a new page if this one has less than `least`. */
static size_t make_room(size_t least)
{
    size_t left = NOR_PAGE - the_log.size % NOR_PAGE;
    if (left >= HEAD + least + CRC)
        return left - HEAD - CRC;
    the_log.size += (uint32_t)left;
    return LOG_MOST_PAYLOAD;
}

static void write_record(record_kind kind, uint32_t sample, size_t payload)
{
    if (the_log.size >= the_log.capacity)
        return;
    uint8_t *at = put_number(the_log.record, LOG_VERSION << 4 | kind, 1);
    at = put_number(at, payload, 1);
    at = put_number(at, the_log.recording, 2);
    at = put_number(at, sample, 4) + payload;
    put_number(at, crc32_add(0, the_log.record, HEAD + payload), CRC);
    nor_program(log_address(the_log.size), the_log.record, HEAD + payload + CRC);
    the_log.size += (uint32_t)(HEAD + payload + CRC);
}

void log_flush(void)
{
    if (the_log.waiting)
        write_record(RECORD_SIGNAL, the_log.first, cs_rice_end(&the_log.encoder));
    the_log.waiting = 0;
}

void log_append(record_kind kind, uint32_t sample, const void *payload, size_t size)
{
    log_flush();
    make_room(size);
    if (size)
        memcpy(the_log.record + HEAD, payload, size);
    write_record(kind, sample, size);
}

void log_copy(record_kind kind, uint32_t sample, uint32_t address, uint32_t size)
{
    log_flush();
    for (uint32_t done = 0, part; done < size; done += part) {
        uint32_t room = (uint32_t)make_room(LEAST_PART_PAYLOAD) - PART_HEAD;
        part = LESSER(size - done, room);
        uint8_t *at = put_number(put_number(the_log.record + HEAD, done, 2), size, 2);
        nor_read(address + done, at, part);
        write_record(kind, sample, PART_HEAD + part);
    }
}

void log_sample(uint32_t number, const int16_t *frame, size_t channels, uint32_t most_waiting)
{
    if (the_log.waiting && number == the_log.first + the_log.waiting
        && cs_rice_add(&the_log.encoder, frame)) {
        if (++the_log.waiting >= most_waiting)
            log_flush();
        return;
    }
    log_flush();
    size_t room = make_room(LEAST_SIGNAL_PAYLOAD);
    cs_rice_begin(&the_log.encoder, the_log.record + HEAD, room, frame, channels);
    the_log.first = number;
    the_log.waiting = 1;
}

void log_erase_last_block(void)
{
    the_log.size = (the_log.size - 1) / NOR_BLOCK * NOR_BLOCK;
    nor_erase(log_address(the_log.size), NOR_BLOCK);
}

void log_assume_size(uint32_t size)
{
    the_log.size = LESSER(size, the_log.capacity);
}
