#include "text.h"

#include "bytes.h"

void text_add_span(text_buffer *text, const char *letters, size_t size)
{
    size = LESSER(size, text->room - text->size);
    memcpy(text->letters + text->size, letters, size);
    text->size += size;
}

void text_add(text_buffer *text, const char *letters)
{
    text_add_span(text, letters, strlen(letters));
}

void text_add_number(text_buffer *text, int64_t number)
{
    char digits[20], *end = digits + sizeof digits, *first = end;
    uint64_t rest = number < 0 ? 0 - (uint64_t)number : (uint64_t)number;
    do
        *--first = (char)('0' + rest % 10);
    while (rest /= 10);
    if (number < 0)
        text_add(text, "-");
    text_add_span(text, first, (size_t)(end - first));
}

void json_put_key(text_buffer *text, const char *key)
{
    text_add(text, text->letters[text->size - 1] == '{' ? "\"" : ",\"");
    text_add(text, key);
    text_add(text, "\":");
}

void json_put_number(text_buffer *text, const char *key, int64_t number)
{
    json_put_key(text, key);
    text_add_number(text, number);
}

void json_put_flag(text_buffer *text, const char *key, bool flag)
{
    json_put_key(text, key);
    text_add(text, flag ? "true" : "false");
}

void json_put_text(text_buffer *text, const char *key, const char *letters)
{
    json_put_key(text, key);
    text_add(text, "\"");
    text_add(text, letters);
    text_add(text, "\"");
}
