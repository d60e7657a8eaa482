/* The serial line, in the box's frames: docs/reference/protocol.md. Nothing is compressed. */
#ifndef LINE_H
#define LINE_H

#include "json.h"
#include "settings.h"
#include "text.h"

#define LINE_PROTOCOL 1
#define LINE_MOST_DATA 1536u /* in a request */

typedef struct {
    json_span body;
    const uint8_t *data;
    size_t size;
} line_request;

typedef struct {
    text_buffer body; /* an open JSON object */
    flash_span data;  /* sent from the flash as the line takes it, so it needs no memory */
    bool refused;
} line_reply;

typedef void (*line_handler)(const line_request *request, line_reply *reply);

void line_init(line_handler handler);

/* For the port's interrupt. True if the main loop should wake. */
bool line_receive(uint8_t byte);

/* Answers a request, or sends more of an answer. True if it did either. */
bool line_poll(void);

/* Makes the reply a refusal, whose message has the cause and the remedy. */
void line_refuse(line_reply *reply, const char *code, const char *message);

#endif
