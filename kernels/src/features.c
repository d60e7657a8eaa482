#include "cs_features.h"

#include <math.h>
#include <string.h>

#include "measures.h"
#include "numbers.h"

#define LEAST_EM_RATE 4

typedef struct {
    eeg_memory eeg;
    emg_memory emg;
    em_memory em;
} memories;

struct cs_features {
    const lane_loops *lanes;
    eeg_plan eeg;
    emg_plan emg;
    em_plan em;
    memories *kept, *trial;
    float *signal, *work;
};

static bool is_valid(const cs_features_config *config)
{
    bool valid = config->epoch_seconds >= CS_LEAST_EPOCH_SECONDS
                 && config->epoch_seconds <= CS_MOST_EPOCH_SECONDS
                 && config->signals[CS_EEG].rate >= CS_LEAST_EEG_RATE
                 && (config->mains_hz == 0 || config->mains_hz == 50 || config->mains_hz == 60)
                 && cs_simd_available(config->path);
    for (size_t role = 0; role < CS_ROLES; role++)
        valid &= config->signals[role].rate >= 0 && config->signals[role].rate <= CS_MOST_RATE;
    for (size_t b = 0; b < CS_BANDS; b++)
        valid &= 0 <= config->bands[b].low_hz && config->bands[b].low_hz < config->bands[b].high_hz;
    return valid;
}

/* The channel of a signal that is not read stays all zeros. */
static const channel_plan *channel_of(const cs_features *features, cs_role role)
{
    return role == CS_EEG   ? &features->eeg.channel
           : role == CS_EMG ? &features->emg.channel
                            : &features->em.channel;
}

static void lay_out(cs_features *features, const cs_features_config *config, memory_arena *arena)
{
    memset(features, 0, sizeof *features);
    features->lanes = lanes_for(config->path);
    eeg_plan_init(&features->eeg, config, arena);
    if (config->signals[CS_EMG].rate * config->epoch_seconds >= 1)
        emg_plan_init(&features->emg, config, arena);
    if (config->signals[CS_EM].rate >= LEAST_EM_RATE)
        em_plan_init(&features->em, config, arena);

    size_t signal = 0, work = 0;
    for (cs_role role = CS_EEG; role < CS_ROLES; role++) {
        const channel_plan *channel = channel_of(features, role);
        if (channel->reach) {
            signal = GREATER(signal, channel->lead + channel->length);
            work = GREATER(work, channel_work(channel));
        }
    }
    work = GREATER(work, GREATER(signal, features->eeg.spectrum.fft.size));
    features->signal = arena_take(arena, signal * features->lanes->width, sizeof(float));
    features->work = arena_take(arena, work * features->lanes->width, sizeof(float));
    features->kept = arena_take(arena, 1, sizeof(memories));
    features->trial = arena_take(arena, 1, sizeof(memories));
}

size_t cs_features_bytes(const cs_features_config *config)
{
    if (!is_valid(config))
        return 0;
    cs_features features;
    memory_arena arena = {0};
    arena_take(&arena, 1, sizeof features);
    lay_out(&features, config, &arena);
    return arena.used + ARENA_ALIGNMENT;
}

cs_features *cs_features_init(const cs_features_config *config, void *memory)
{
    if (!is_valid(config))
        return NULL;
    memory_arena arena = {(unsigned char *)memory + (0 - (uintptr_t)memory) % ARENA_ALIGNMENT, 0};
    cs_features *features = arena_take(&arena, 1, sizeof *features);
    lay_out(features, config, &arena);
    memset(features->kept, 0, sizeof *features->kept);
    cs_percentiles_init(&features->kept->eeg.percentiles);
    cs_percentiles_init(&features->kept->em.percentiles);
    return features;
}

size_t cs_features_reach(const cs_features *features, cs_role role)
{
    return channel_of(features, role)->reach;
}

static bool load(const cs_features *features, cs_role role, const cs_input *inputs, size_t first,
                 epoch_batch *batch)
{
    const channel_plan *channel = channel_of(features, role);
    if (!channel->reach)
        return false;
    channel_inspect(channel, inputs + role, first, batch);
    channel_load(channel, batch);
    return true;
}

void cs_features_measure(cs_features *features, const cs_input *inputs, size_t count, bool learn,
                         float *measures, uint16_t *quality)
{
    memories *memory = learn ? features->kept : features->trial;
    if (!learn)
        *memory = *features->kept;
    for (size_t i = 0; i < count * CS_MEASURES; i++)
        measures[i] = NAN;
    for (size_t i = 0; i < count; i++)
        quality[i] = 0;

    for (size_t first = 0; first < count; first += features->lanes->width) {
        epoch_batch batch = {
            .lanes = features->lanes,
            .count = LESSER(features->lanes->width, count - first),
            .measures = measures + first * CS_MEASURES,
            .quality = quality + first,
            .signal = features->signal,
            .work = features->work,
        };
        if (load(features, CS_EEG, inputs, first, &batch))
            eeg_measure(&features->eeg, &memory->eeg, &batch);
        if (load(features, CS_EMG, inputs, first, &batch))
            emg_measure(&features->emg, &memory->emg, &batch);
        if (load(features, CS_EM, inputs, first, &batch))
            em_measure(&features->em, &memory->em, &batch);
    }

    for (size_t i = 0; i < count * CS_MEASURES; i++)
        measures[i] = isinf(measures[i]) ? NAN : measures[i];
}
