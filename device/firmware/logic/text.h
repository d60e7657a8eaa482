/* Writing text and JSON into a buffer. What does not fit is dropped. */
#ifndef TEXT_H
#define TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    char *letters;
    size_t size, room;
} text_buffer;

void text_add_span(text_buffer *text, const char *letters, size_t size);
void text_add(text_buffer *text, const char *letters);
void text_add_number(text_buffer *text, int64_t number);

/* Each adds one member to an object that is open. Keys and texts must need no escapes. */
void json_put_key(text_buffer *text, const char *key);
void json_put_number(text_buffer *text, const char *key, int64_t number);
void json_put_flag(text_buffer *text, const char *key, bool flag);
void json_put_text(text_buffer *text, const char *key, const char *letters);

#endif
