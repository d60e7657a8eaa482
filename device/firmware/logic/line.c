#include "line.h"

#include <stdatomic.h>

#include "board.h"
#include "bytes.h"
#include "digests.h"
#include "nor.h"

enum { REQUEST = 1, REPLY = 2, REFUSAL = 3 };
/* Where the fields of a frame lie. */
enum { VERSION = 0, KIND = 1, FLAGS = 2, SESSION = 3, SEQUENCE = 11, LENGTH = 15, BODY = 19 };
enum { CRC = 4, COBS_RUN = 254, MOST_REQUEST_BODY = 200, MOST_REPLY_BODY = 720 };

static struct {
    uint8_t bytes[BODY + MOST_REQUEST_BODY + LINE_MOST_DATA + CRC + 16];
    size_t size;
    bool spoilt;
    volatile bool complete; /* while it is set, the main loop owns the bytes */
} incoming;

/* The newest answer. It is kept so that a request that is sent again does not run again. */
static struct {
    uint8_t head[BODY + MOST_REPLY_BODY];
    size_t head_size;
    flash_span data;
} answer;

static struct {
    bool active;
    uint32_t position, crc;
    uint8_t plain[64], run[1 + 1 + COBS_RUN + 1];
    size_t plain_at, plain_size;
} outgoing;

static line_handler handle;

void line_init(line_handler handler)
{
    memset(&incoming, 0, sizeof incoming);
    memset(&answer, 0, sizeof answer);
    memset(&outgoing, 0, sizeof outgoing);
    handle = handler;
}

bool line_receive(uint8_t byte)
{
    if (byte == 0) {
        if (!incoming.complete && incoming.spoilt)
            incoming.size = 0;
        incoming.spoilt = false;
        return incoming.complete = incoming.size > 0;
    }
    if (incoming.complete || incoming.size == sizeof incoming.bytes)
        incoming.spoilt = true;
    else
        incoming.bytes[incoming.size++] = byte;
    return false;
}

/* Undoes COBS in place. Returns the new size, or 0 if it is not COBS. */
static size_t unstuff(uint8_t *bytes, size_t size)
{
    size_t to = 0;
    for (size_t from = 0; from < size;) {
        size_t run = bytes[from++] - 1u;
        if (run > size - from)
            return 0;
        memmove(bytes + to, bytes + from, run);
        to += run;
        from += run;
        if (run < COBS_RUN && from < size)
            bytes[to++] = 0;
    }
    return to;
}

void line_refuse(line_reply *reply, const char *code, const char *message)
{
    reply->body.size = 1;
    reply->data.size = 0;
    reply->refused = true;
    json_put_text(&reply->body, "code", code);
    json_put_text(&reply->body, "message", message);
}

static void compose(const uint8_t *frame, size_t size)
{
    line_reply reply = {.body = {(char *)answer.head + BODY, 0, MOST_REPLY_BODY}};
    text_add(&reply.body, "{");
    if (frame[VERSION] != LINE_PROTOCOL) {
        line_refuse(&reply, "version", "the logger speaks another version of the protocol");
    } else if (frame[FLAGS] || size < BODY || number_at(frame + LENGTH, 4) > size - BODY) {
        line_refuse(&reply, "refused", "a logger cannot read this request; use: cageside logger");
    } else {
        const uint8_t *data = frame + BODY + number_at(frame + LENGTH, 4);
        json_span body = {(const char *)frame + BODY, (const char *)data};
        handle(&(line_request){body, data, (size_t)(frame + size - data)}, &reply);
    }
    text_add(&reply.body, "}");
    answer.head[VERSION] = LINE_PROTOCOL;
    answer.head[KIND] = reply.refused ? REFUSAL : REPLY;
    memcpy(answer.head + SESSION, frame + SESSION, LENGTH - SESSION);
    put_number(answer.head + LENGTH, reply.body.size, 4);
    answer.head_size = BODY + reply.body.size;
    answer.data = reply.data;
}

static void take_request(void)
{
    uint8_t *frame = incoming.bytes;
    size_t size = unstuff(frame, incoming.size);
    if (size < LENGTH + CRC || crc32_add(0, frame, size - CRC) != number_at(frame + size - CRC, CRC)
        || frame[KIND] != REQUEST)
        return;
    bool known = answer.head_size
                 && !memcmp(frame + SESSION, answer.head + SESSION, SEQUENCE - SESSION);
    uint64_t sequence = number_at(frame + SEQUENCE, 4);
    uint64_t newest = number_at(answer.head + SEQUENCE, 4);
    if (known && sequence < newest)
        return;
    if (!known || sequence > newest)
        compose(frame, size - CRC);
    outgoing.active = true;
    outgoing.position = outgoing.crc = 0;
    outgoing.plain_at = outgoing.plain_size = 0;
}

/* Fetches more of the answer: its head, its data, then its CRC. False at the end. */
static bool refill(void)
{
    size_t at = outgoing.position, end = answer.head_size + answer.data.size, size = 0;
    if (at < answer.head_size) {
        size = LESSER(sizeof outgoing.plain, answer.head_size - at);
        memcpy(outgoing.plain, answer.head + at, size);
    } else if (at < end) {
        size = LESSER(sizeof outgoing.plain, end - at);
        nor_read(answer.data.address + (uint32_t)(at - answer.head_size), outgoing.plain, size);
    } else if (at == end) {
        put_number(outgoing.plain, outgoing.crc, size = CRC);
    }
    outgoing.crc = crc32_add(outgoing.crc, outgoing.plain, size);
    outgoing.position += (uint32_t)size;
    outgoing.plain_at = 0;
    outgoing.plain_size = size;
    return size > 0;
}

/* Sends the bytes up to the next zero, behind their COBS count. */
static void send_run(void)
{
    uint8_t *count = outgoing.run;
    if (outgoing.position == 0)
        *count++ = 0;
    uint8_t *at = count + 1;
    while (at - count <= COBS_RUN) {
        outgoing.active = outgoing.plain_at < outgoing.plain_size || refill();
        if (!outgoing.active || !(*at = outgoing.plain[outgoing.plain_at++]))
            break;
        at++;
    }
    *count = (uint8_t)(at - count);
    if (!outgoing.active)
        *at++ = 0;
    board_serial_send(outgoing.run, (size_t)(at - outgoing.run));
}

bool line_poll(void)
{
    if (incoming.complete) {
        atomic_signal_fence(memory_order_seq_cst);
        take_request();
        incoming.size = 0;
        atomic_signal_fence(memory_order_seq_cst);
        incoming.complete = false;
        return true;
    }
    if (!outgoing.active || !board_serial_idle() || (answer.data.size && nor_busy()))
        return false;
    send_run();
    return true;
}
