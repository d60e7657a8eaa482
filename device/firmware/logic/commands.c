#include "commands.h"

#include "board.h"
#include "bytes.h"
#include "log.h"
#include "logger.h"
#include "model.h"
#include "nor.h"
#include "recording.h"

#define MOST_READ 65536
#define LONGEST_DELAY (30 * SECONDS_A_DAY)
#define LATEST_MILLISECOND 7258118400000 /* the year 2200 */

static struct {
    store *target;
    uint32_t size, received;
} upload;

static void refuse(line_reply *reply, const char *message)
{
    line_refuse(reply, "refused", message);
}

static void refuse_arguments(line_reply *reply)
{
    refuse(reply, "an argument is missing or out of range; use: cageside logger");
}

static void answer_hello(const line_request *request, line_reply *reply)
{
    (void)request;
    json_put_text(&reply->body, "device", "logger");
    json_put_text(&reply->body, "name", board_name);
    json_put_text(&reply->body, "software", CAGESIDE_VERSION);
    json_put_number(&reply->body, "protocol", LINE_PROTOCOL);
    json_put_number(&reply->body, "serial", board_serial_number());
    json_put_number(&reply->body, "run", state.boot);
}

static void answer_ticks(const line_request *request, line_reply *reply)
{
    (void)request;
    json_put_number(&reply->body, "ticks", (int64_t)board_ticks());
}

/* The host says what its clock read at a tick, so a slow line costs no accuracy. */
static void set_clock(const line_request *request, line_reply *reply)
{
    int64_t ticks, milliseconds, zone, furthest = SECONDS_A_DAY - 1;
    if (!json_number(request->body, "ticks", 0, (int64_t)board_ticks(), &ticks)
        || !json_number(request->body, "milliseconds", 1, LATEST_MILLISECOND, &milliseconds)
        || !json_number(request->body, "zone", -furthest, furthest, &zone)) {
        refuse_arguments(reply);
        return;
    }
    host_clock = (clock_reading){(uint64_t)ticks, milliseconds, (int32_t)zone};
    uint8_t record[CLOCK_RECORD_BYTES];
    clock_pack(record);
    if (log_size() && state.mode != MODE_ERASING)
        log_append(RECORD_CLOCK, 0, record, sizeof record);
}

static void take_upload(const line_request *request, line_reply *reply)
{
    store *target = json_is_text(request->body, "what", "settings") ? &logger.settings_store
                    : json_is_text(request->body, "what", "model")  ? &logger.model_store
                                                                    : NULL;
    int64_t size, offset;
    if (!target || !json_number(request->body, "size", 1, target->entry - STORE_HEADER, &size)
        || !json_number(request->body, "offset", 0, size - (int64_t)request->size, &offset)) {
        refuse_arguments(reply);
        return;
    }
    if (offset == 0) {
        store_begin(upload.target = target, upload.size = (uint32_t)size);
    } else if (target != upload.target || size != upload.size || offset != upload.received) {
        refuse(reply, "a part of the upload is missing; send it again");
        return;
    }
    nor_program(target->draft + (uint32_t)offset, request->data, request->size);
    upload.received = (uint32_t)offset + (uint32_t)request->size;
}

/* Ends an upload. If all of it has reached the flash, gives where it lies. */
static bool take_draft(store *target, const line_request *request, line_reply *reply,
                       flash_span *draft)
{
    int64_t crc;
    bool whole = upload.target == target && upload.received == upload.size
                 && json_number(request->body, "crc", 0, UINT32_MAX, &crc)
                 && crc == nor_crc(0, target->draft, upload.size);
    upload.target = NULL;
    *draft = (flash_span){target->draft, upload.size};
    if (!whole)
        refuse(reply, "the upload did not reach the flash whole, so nothing changed; try again");
    return whole;
}

static bool fits_in_memory(void)
{
    return !logger.configured || !model.loaded
           || scorer_fits(&logger.settings, &model.network);
}

static void configure(const line_request *request, line_reply *reply)
{
    flash_span draft;
    if (!take_draft(&logger.settings_store, request, reply, &draft))
        return;
    logger.configured = settings_read(&logger.settings, draft);
    uint32_t baseline = logger.settings.baseline.size;
    if (!logger.configured || (baseline && baseline != sizeof(cs_calibration)))
        refuse(reply, "the logger cannot read these settings; load this release's firmware");
    else if (!fits_in_memory())
        refuse(reply, "these settings need more memory than the logger has; use a shorter epoch");
    else
        store_commit(&logger.settings_store, draft.size);
    logger_load();
}

static void deploy(const line_request *request, line_reply *reply)
{
    flash_span draft;
    if (!take_draft(&logger.model_store, request, reply, &draft))
        return;
    if (!model_load(draft))
        refuse(reply, "the model failed its self-test on the logger, which keeps the old one; "
                      "give it the firmware of this release");
    else if (!fits_in_memory())
        refuse(reply, "the model needs more memory than the logger has, so it keeps the old one; "
                      "train a smaller model");
    else
        store_commit(&logger.model_store, draft.size);
    logger_load();
}

static void start(const line_request *request, line_reply *reply)
{
    int64_t delay;
    bool replay = json_is_true(request->body, "replay");
    if (!json_number(request->body, "delay", 0, replay ? 0 : LONGEST_DELAY, &delay)) {
        refuse_arguments(reply);
    } else if (!logger.configured || !model.loaded || !fits_in_memory()) {
        refuse(reply, "the logger is not set up; run: cageside logger configure FILE");
    } else if (log_full() || (logger.settings.logs_signal && log_full_of_signal())) {
        refuse(reply, "the logger's flash is full; pull, then erase");
    } else if (logger_battery_is_low()) {
        refuse(reply, "the logger's battery is below battery_stop; charge it");
    } else {
        if (json_is_true(request->body, "new_animal")) {
            state.animal++;
            memset(state.trials, 0, sizeof state.trials);
        }
        logger_start((uint32_t)delay, replay);
        if (state.mode == MODE_STOPPED)
            refuse(reply, "the logger could not start; see: cageside logger status");
    }
}

static void stop(const line_request *request, line_reply *reply)
{
    (void)request;
    json_put_flag(&reply->body, "stopped",
                  state.mode == MODE_RECORDING || state.mode == MODE_WAITING);
    logger_stop();
}

static void feed(const line_request *request, line_reply *reply)
{
    size_t frame = logger.settings.channels * sizeof(int16_t);
    if (state.mode != MODE_RECORDING || !recording.replay)
        refuse(reply, "the logger is not taking a replay; see: cageside logger status");
    else if (request->size % frame)
        refuse_arguments(reply);
    else
        recording_feed(request->data, request->size / frame);
}

static bool find_bytes(const line_request *request, line_reply *reply, flash_span *part)
{
    flash_span whole = {log_address(0), log_size()};
    if (json_is_text(request->body, "what", "model"))
        whole = model.loaded ? model.file : (flash_span){0, 0};
    int64_t offset, count;
    json_span body = request->body;
    if (!json_number(body, "offset", 0, whole.size, &offset)
        || !json_number(body, "count", 0, LESSER(MOST_READ, whole.size - offset), &count)) {
        refuse_arguments(reply);
        return false;
    }
    *part = (flash_span){whole.address + (uint32_t)offset, (uint32_t)count};
    return true;
}

static void read_bytes(const line_request *request, line_reply *reply)
{
    find_bytes(request, reply, &reply->data);
}

static void answer_checksum(const line_request *request, line_reply *reply)
{
    flash_span part;
    if (find_bytes(request, reply, &part))
        json_put_number(&reply->body, "crc", nor_crc(0, part.address, part.size));
}

static void erase(const line_request *request, line_reply *reply)
{
    int64_t bytes;
    if (json_number(request->body, "bytes", log_size(), log_size(), &bytes))
        logger_erase();
    else
        refuse(reply, "the log has grown since its copy was checked; pull again");
}

typedef enum { ALWAYS, WITH_FLASH, UNLESS_ERASING, WHEN_STOPPED } availability;

static const struct {
    const char *name;
    line_handler run;
    availability when;
} commands[] = {
    {"feed", feed, WITH_FLASH},
    {"read", read_bytes, UNLESS_ERASING},
    {"hello", answer_hello, ALWAYS},
    {"status", answer_status, ALWAYS},
    {"ticks", answer_ticks, ALWAYS},
    {"set_clock", set_clock, WITH_FLASH},
    {"upload", take_upload, WHEN_STOPPED},
    {"configure", configure, WHEN_STOPPED},
    {"deploy", deploy, WHEN_STOPPED},
    {"start", start, WHEN_STOPPED},
    {"stop", stop, WITH_FLASH},
    {"checksum", answer_checksum, UNLESS_ERASING},
    {"erase", erase, WHEN_STOPPED},
};

static void dispatch(const line_request *request, line_reply *reply)
{
    size_t c = 0;
    while (c < COUNT_OF(commands) && !json_is_text(request->body, "command", commands[c].name))
        c++;
    int64_t run;
    if (c == COUNT_OF(commands))
        line_refuse(reply, "unknown", "this is a logger, and has no such command; "
                                      "see: cageside logger --help");
    else if (commands[c].run != answer_hello
             && !json_number(request->body, "run", state.boot, state.boot, &run))
        line_refuse(reply, "restarted", "the logger has restarted");
    else if (commands[c].when >= WITH_FLASH && !logger.has_flash)
        line_refuse(reply, "card", "the logger's flash chip does not answer; check its wiring");
    else if (commands[c].when >= UNLESS_ERASING && state.mode == MODE_ERASING)
        line_refuse(reply, "busy", "the logger is erasing its flash; wait a few minutes");
    else if (commands[c].when == WHEN_STOPPED && state.mode != MODE_STOPPED)
        line_refuse(reply, "busy", "the logger has been started; run: cageside logger stop");
    else
        commands[c].run(request, reply);
}

void commands_init(void)
{
    memset(&upload, 0, sizeof upload);
    line_init(dispatch);
}
