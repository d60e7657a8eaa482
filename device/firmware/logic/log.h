/* The log: checksummed records, appended to flash and never changed.
 *
 * No record crosses a page, and each says which recording and sample it belongs to, so damage to
 * one costs no other. docs/developers/firmware.md describes the bytes.
 */
#ifndef LOG_H
#define LOG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LOG_MOST_PAYLOAD 244u

/* These numbers are stored. */
typedef enum {
    RECORD_SIGNAL,
    RECORD_START,
    RECORD_END,
    RECORD_GAP,
    RECORD_LIVE_STAGE,
    RECORD_FINAL_STAGE,
    RECORD_TRIAL_BEGAN,
    RECORD_TRIAL_ENDED,
    RECORD_CLOCK,
    RECORD_SIGNAL_FULL,
    RECORD_DESCRIPTION,
    RECORD_STARTING_CALIBRATION,
    RECORD_CALIBRATION,
} record_kind;

/* Finds the end of what was written before the reset. */
void log_mount(uint32_t flash_bytes);

/* Offsets count from the start of the log. */
uint32_t log_address(uint32_t offset);
uint32_t log_size(void);
uint32_t log_capacity(void);

/* Signal stops first, so that stages can go on; they stop in time to close the recording. */
bool log_full_of_signal(void);
bool log_full(void);

/* Later records belong to this recording. */
void log_set_recording(uint16_t number);

/* Writes a record now, after any samples that were waiting. */
void log_append(record_kind kind, uint32_t sample, const void *payload, size_t size);

/* Writes what is too long for one record, from the flash at `address`, in numbered parts. */
void log_copy(record_kind kind, uint32_t sample, uint32_t address, uint32_t size);

/* Adds the frame of sample `number`. Frames wait for a full page, or for `most_waiting`. */
void log_sample(uint32_t number, const int16_t *frame, size_t channels, uint32_t most_waiting);

/* Writes the waiting samples. */
void log_flush(void);

/* Begins to erase the last block in use, and drops it from the log. */
void log_erase_last_block(void);

/* Takes the log to be this long, as when an erase was cut short. */
void log_assume_size(uint32_t size);

#endif
