/* Finding the members of a request's JSON object. Members that nobody asks for may be anything. */
#ifndef JSON_H
#define JSON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const char *at, *end;
} json_span;

bool json_is_true(json_span object, const char *key);
bool json_is_text(json_span object, const char *key, const char *text);

/* False unless the member is a whole number from `low` to `high`. */
bool json_number(json_span object, const char *key, int64_t low, int64_t high, int64_t *number);

#endif
