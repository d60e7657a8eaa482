#include "cs_movements.h"

#include "numbers.h"

void cs_movements_init(cs_movements *movements, float low, float high, size_t rest)
{
    rest = GREATER(rest, 1);
    *movements = (cs_movements){low, high, rest, rest};
}

size_t cs_movements_push(cs_movements *movements, const float *samples, size_t count)
{
    size_t begun = 0;
    for (size_t i = 0; i < count; i++) {
        if (samples[i] < movements->low || samples[i] > movements->high) {
            begun += movements->rested == movements->rest;
            movements->rested = 0;
        } else if (movements->rested < movements->rest) {
            movements->rested++;
        }
    }
    return begun;
}

size_t cs_count_movements(const float *samples, size_t count, float low, float high, size_t rest)
{
    cs_movements movements;
    cs_movements_init(&movements, low, high, rest);
    return cs_movements_push(&movements, samples, count);
}
