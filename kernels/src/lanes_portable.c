/* One lane, in plain C: for any processor, and the least memory. */
#include "lanes.h"

#define LANES lanes_portable
#define WIDTH 1
typedef float vec;

static inline vec all(float value) { return value; }
static inline vec load(const float *from) { return *from; }
static inline vec load_int8(const int8_t *from) { return *from; }
static inline void store(float *to, vec a) { *to = a; }
static inline vec add(vec a, vec b) { return a + b; }
static inline vec sub(vec a, vec b) { return a - b; }
static inline vec mul(vec a, vec b) { return a * b; }
static inline vec divide(vec a, vec b) { return a / b; }
static inline vec add_product(vec sum, vec a, vec b) { return sum + a * b; }
static inline vec sub_product(vec sum, vec a, vec b) { return sum - a * b; }
static inline vec lesser(vec a, vec b) { return a < b ? a : b; }
static inline vec greater(vec a, vec b) { return a > b ? a : b; }
static inline vec if_less(vec a, vec b, vec yes, vec no) { return a < b ? yes : no; }

#include "lanes_loops.h"
