/* Measures two epochs of sines as firmware would, and prints the RAM that it took. */
#include <math.h>
#include <string.h>

#include "cs_features.h"

enum { MOST_SAMPLES = 4000, STACK_WORDS = 4096, PAINT = 0x5a5a5a5a };

static unsigned char memory[96 * 1024];
static int16_t samples[CS_ROLES][MOST_SAMPLES];

/* There is no C library start-up here, so qemu is asked directly to write and to exit. */
enum { EXIT = 1, WRITE = 4, STANDARD_OUTPUT = 1 };

static void linux_call(int number, size_t first, const char *second, size_t third)
{
    register size_t r0 __asm__("r0") = first, r2 __asm__("r2") = third;
    register const char *r1 __asm__("r1") = second;
    register int r7 __asm__("r7") = number;
    __asm__ volatile("svc 0" : "+r"(r0) : "r"(r1), "r"(r2), "r"(r7) : "memory");
}

static void say(const char *before, size_t number, const char *after)
{
    char digits[10], *end = digits + sizeof digits, *first = end;
    do
        *--first = (char)('0' + number % 10);
    while (number /= 10);
    linux_call(WRITE, STANDARD_OUTPUT, before, strlen(before));
    linux_call(WRITE, STANDARD_OUTPUT, first, (size_t)(end - first));
    linux_call(WRITE, STANDARD_OUTPUT, after, strlen(after));
}

static bool near(float value, double expected)
{
    return fabs(value / expected - 1) < 0.03;
}

static bool check(int rate)
{
    const double hz[CS_ROLES] = {2, 41, 9}, pi = acos(-1);
    const int64_t edges[] = {0, 4 * rate, 8 * rate};
    cs_features_config config = {
        .epoch_seconds = 4,
        .bands = {{0.5, 4}, {6, 9}, {8, 12}, {15, 30}, {52, 70}},
    };
    cs_input inputs[CS_ROLES];
    for (int role = 0; role < CS_ROLES; role++) {
        config.signals[role] = (cs_signal){rate, 0.001, 0, INT16_MIN, INT16_MAX};
        inputs[role] = (cs_input){samples[role], CS_INT16, edges, edges + 1, NULL};
        for (int i = 0; i < edges[2]; i++)
            samples[role][i] = (int16_t)(2000 * cos(2 * pi * hz[role] * i / rate));
    }
    size_t state = cs_features_bytes(&config), history = 0;
    if (state == 0 || state > sizeof memory)
        return false;

    volatile uint32_t *stack;
    __asm__ volatile("mov %0, sp" : "=r"(stack));
    for (int i = 1; i <= STACK_WORDS; i++)
        stack[-i] = PAINT;
    float measures[2][CS_MEASURES];
    uint16_t quality[2];
    cs_features *features = cs_features_init(&config, memory);
    cs_features_measure(features, inputs, 2, true, &measures[0][0], quality);
    int used = STACK_WORDS;
    while (stack[-used] == PAINT)
        used--;

    for (cs_role role = CS_EEG; role < CS_ROLES; role++)
        history += cs_features_reach(features, role) * sizeof(int16_t);
    say("3 signals at ", (size_t)rate, " Hz, bytes of RAM: ");
    say("state ", state, ", ");
    say("samples ", history, ", ");
    say("stack ", (size_t)used * sizeof *stack, "\n");
    return near(measures[1][CS_DELTA], 2) && near(measures[1][CS_EMG_RMS], sqrt(2))
           && near(measures[1][CS_EM_AMPLITUDE], 4 / pi) && quality[1] == 0;
}

void _start(void)
{
    size_t wrong = !check(128) + !check(250) + !check(500);
    say("rates with wrong measures: ", wrong, "\n");
    linux_call(EXIT, wrong, NULL, 0);
}
