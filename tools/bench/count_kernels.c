/* As a logger would, runs the features on the file "samples", or else the network on "weights".
 * Prints a hash of the results and, under qemu, the instructions that it took. */
#include <stdio.h>
#include <string.h>

#include "cs_features.h"
#include "cs_network.h"

enum { RATE = 400, EPOCH = 4 * RATE, LOST = INT16_MIN, INSTRUCTIONS_A_TICK = 5 };

#ifdef __arm__
#define REGISTER(address) (*(volatile uint32_t *)(address))
#define TICKS REGISTER(0xE000E018) /* SysTick, which counts down */
void _start(void);

static void reset(void)
{
    REGISTER(0xE000ED88) |= 0xFu << 20; /* the FPU */
    __asm__ volatile("dsb; isb");
    REGISTER(0xE000E014) = 0xFFFFFF;
    REGISTER(0xE000E010) = 5;
    _start();
}

__attribute__((section(".vectors"), used)) static void *const vectors[] = {(void *)0xB0000, reset};
#else
#define TICKS 0u
#endif

typedef struct {
    unsigned long long total;
    unsigned long count, worst;
    uint32_t hash;
} tally;

static void record(tally *t, uint32_t started, const float *results, size_t count)
{
    unsigned long spent = ((started - TICKS) & 0xFFFFFF) * INSTRUCTIONS_A_TICK;
    t->total += spent;
    t->count++;
    t->worst = spent > t->worst ? spent : t->worst;
    for (size_t i = 0; i < count; i++) {
        uint32_t bits = 0; /* for any NaN */
        if (results[i] == results[i])
            memcpy(&bits, results + i, sizeof bits);
        t->hash = (t->hash ^ bits) * 16777619u + 1;
    }
}

static void print(const tally *t)
{
    printf("%lu %lu %lu\n", (unsigned long)t->hash, (unsigned long)(t->total / t->count), t->worst);
}

static uint64_t memory[8192];

static void count_features(FILE *file)
{
    static int16_t samples[CS_ROLES][2 * EPOCH];
    cs_features_config config = {.epoch_seconds = 4,
                                 .bands = {{0.5, 4}, {6, 9}, {8, 12}, {15, 30}, {52, 70}}};
    for (int role = 0; role < CS_ROLES; role++)
        config.signals[role] = (cs_signal){RATE, 0.195, 0, -INT16_MAX, INT16_MAX};
    cs_features *features = cs_features_init(&config, memory);
    for (tally t = {0};;) {
        const int64_t edges[] = {EPOCH, 2 * EPOCH};
        uint8_t lost[2 * EPOCH / 8] = {0}, any = 0;
        cs_input inputs[CS_ROLES];
        for (int role = 0; role < CS_ROLES; role++) {
            memcpy(samples[role], samples[role] + EPOCH, EPOCH * sizeof(int16_t));
            if (fread(samples[role] + EPOCH, sizeof(int16_t), EPOCH, file) < EPOCH) {
                print(&t);
                return;
            }
        }
        for (int i = 0; i < 2 * EPOCH; i++)
            any |= lost[i / 8] |= (samples[CS_EEG][i] == LOST) << i % 8;
        for (int role = 0; role < CS_ROLES; role++)
            inputs[role] = (cs_input){samples[role], CS_INT16, edges, edges + 1, any ? lost : NULL};
        float measures[CS_MEASURES + 1];
        uint16_t quality;
        uint32_t started = TICKS;
        cs_features_measure(features, inputs, 1, true, measures, &quality);
        measures[CS_MEASURES] = quality;
        record(&t, started, measures, CS_MEASURES + 1);
    }
}

static bool count_network(FILE *file)
{
    static uint32_t weights[16384];
    static float row[256], answers[256];
    cs_network network;
    size_t size = fread(weights, 1, sizeof weights, file);
    if (!cs_network_open(&network, weights, size, CS_SIMD_PORTABLE))
        return false;
    cs_live_network *live = cs_live_network_init(&network, memory);
    tally t = {0};
    for (uint32_t random = 1; t.count < 100;) {
        for (size_t i = 0; i < network.inputs; i++)
            row[i] = (float)(int32_t)(random = random * 1664525 + 1013904223) * 2e-9f;
        uint32_t started = TICKS;
        cs_live_network_push(live, row);
        cs_live_network_answer(live, answers);
        record(&t, started, answers, (network.lag + 1) * network.stages);
    }
    print(&t);
    return true;
}

int main(void)
{
    FILE *samples = fopen("samples", "rb");
    if (!samples)
        return !count_network(fopen("weights", "rb"));
    count_features(samples);
    return 0;
}
