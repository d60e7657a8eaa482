#include "json.h"

#include <string.h>

#define MOST_DIGITS 18

static bool is_space(char letter)
{
    return letter == ' ' || letter == '\t' || letter == '\r' || letter == '\n';
}

static bool is_spent(json_span *rest)
{
    while (rest->at < rest->end && is_space(*rest->at))
        rest->at++;
    return rest->at == rest->end;
}

static bool take(json_span *rest, char letter)
{
    if (is_spent(rest) || *rest->at != letter)
        return false;
    rest->at++;
    return true;
}

/* A key or a value: all up to the next punctuation of the object itself, less the spaces. */
static json_span take_item(json_span *rest)
{
    json_span item = {NULL, NULL};
    size_t depth = 0;
    for (bool quoted = false, escaped = false; rest->at < rest->end; rest->at++) {
        char letter = *rest->at;
        if (quoted) {
            quoted = escaped || letter != '"';
            escaped = !escaped && letter == '\\';
        } else if (is_space(letter)) {
            continue;
        } else if (depth == 0 && (letter == ',' || letter == ':' || letter == '}')) {
            return item;
        } else {
            quoted = letter == '"';
            depth += (letter == '{' || letter == '[');
            depth -= depth && (letter == '}' || letter == ']');
        }
        item = (json_span){item.at ? item.at : rest->at, rest->at + 1};
    }
    return (json_span){NULL, NULL};
}

static bool spells(json_span span, const char *letters)
{
    size_t size = strlen(letters);
    return span.at && (size_t)(span.end - span.at) == size && !memcmp(span.at, letters, size);
}

static bool quotes(json_span span, const char *letters)
{
    return span.at && span.end - span.at >= 2 && *span.at == '"' && span.end[-1] == '"'
           && spells((json_span){span.at + 1, span.end - 1}, letters);
}

/* Nothing is found in an object that is cut short, or that has more after it. */
static json_span find(json_span rest, const char *key)
{
    json_span found = {NULL, NULL}, nothing = found;
    if (!take(&rest, '{'))
        return nothing;
    do {
        json_span name = take_item(&rest);
        if (!take(&rest, ':'))
            return nothing;
        json_span value = take_item(&rest);
        if (quotes(name, key))
            found = value;
    } while (take(&rest, ','));
    return take(&rest, '}') && is_spent(&rest) ? found : nothing;
}

bool json_is_true(json_span object, const char *key)
{
    return spells(find(object, key), "true");
}

bool json_is_text(json_span object, const char *key, const char *text)
{
    return quotes(find(object, key), text);
}

bool json_number(json_span object, const char *key, int64_t low, int64_t high, int64_t *number)
{
    json_span digits = find(object, key);
    if (!digits.at)
        return false;
    bool negative = take(&digits, '-');
    if (digits.at == digits.end || digits.end - digits.at > MOST_DIGITS)
        return false;
    int64_t value = 0;
    for (; digits.at < digits.end; digits.at++) {
        if (*digits.at < '0' || *digits.at > '9')
            return false;
        value = 10 * value + (*digits.at - '0');
    }
    *number = negative ? -value : value;
    return low <= *number && *number <= high;
}
