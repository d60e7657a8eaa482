#include "cs_spectrum.h"

#include <math.h>
#include <string.h>

#include "bands.h"
#include "numbers.h"
#include "trigonometry.h"

size_t cs_fft_size(size_t count)
{
    size_t size = 8;
    while (size < count)
        size *= 2;
    return size;
}

void cs_fft_init(cs_fft *fft, size_t size, float *twiddles, uint32_t *order)
{
    *fft = (cs_fft){size, twiddles, order};
    for (size_t k = 0; k < 3 * size / 4; k++) {
        double angle = 2 * (double)k / (double)size;
        twiddles[2 * k] = (float)cos_pi(angle);
        twiddles[2 * k + 1] = (float)-sin_pi(angle);
    }
    order[0] = 0;
    for (size_t k = 1; k < size / 2; k++)
        order[k] = order[k / 2] / 2 + (uint32_t)(k % 2 * size / 4);
}

void cs_rfft(const cs_fft *fft, const float *samples, size_t count, float *work, float *bins)
{
    lanes_portable.transform(fft, samples, NULL, count, work);
    for (size_t k = 0; k <= fft->size / 2; k++)
        lanes_portable.bin(fft, work, k, bins + 2 * k, bins + 2 * k + 1);
}

double cs_tukey(float *window, size_t count, double taper)
{
    double energy = 0;
    for (size_t i = 0; i < count; i++) {
        double inward = (double)LESSER(i, count - i);
        window[i] = inward < taper ? (float)squared(sin_pi(inward / taper / 2)) : 1;
        energy += squared(window[i]);
    }
    return energy;
}

void band_powers(const lane_loops *lanes, const cs_fft *fft, const float *work, double rate,
                 double window_energy, cs_band band, double *powers)
{
    double size = (double)fft->size;
    double from = band.low_hz / rate * size, to = band.high_hz / rate * size;
    bool mostly_fits = from + to < size;
    for (size_t lane = 0; lane < lanes->width; lane++)
        powers[lane] = mostly_fits ? 0 : NAN;
    if (!mostly_fits)
        return;

    /* Bin k stands for k - 1/2 to k + 1/2. The first and last may lie partly outside the band. */
    to = LESSER(to, size / 2);
    size_t first = (size_t)(from + 0.5), last = (size_t)(to + 0.5);
    const struct {
        size_t first, count;
        double weight;
    } parts[] = {
        {first, 1, LESSER((double)first + 0.5, to) - from},
        {first + 1, last > first ? last - first - 1 : 0, 1},
        {last, last > first, to - ((double)last - 0.5)},
    };
    for (size_t p = 0; p < 3; p++) {
        per_lane power;
        lanes->power(fft, work, parts[p].first, parts[p].count, power);
        for (size_t lane = 0; lane < lanes->width; lane++)
            powers[lane] += 2 * parts[p].weight / (size * window_energy) * power[lane];
    }
}

size_t cs_band_power_bytes(size_t length)
{
    size_t size = cs_fft_size(length);
    return (2 * length + size + 3 * size / 2) * sizeof(float) + size / 2 * sizeof(uint32_t);
}

void cs_band_power_init(cs_band_power *state, double rate, size_t length, double taper_seconds,
                        void *memory)
{
    size_t size = cs_fft_size(length);
    *state = (cs_band_power){.rate = rate, .length = length, .window = memory};
    state->epoch = state->window + length;
    state->work = state->epoch + length;
    float *twiddles = state->work + size;
    cs_fft_init(&state->fft, size, twiddles, (uint32_t *)(twiddles + 3 * size / 2));
    double taper = LESSER(taper_seconds * rate, (double)length / 2);
    state->window_energy = cs_tukey(state->window, length, taper);
}

size_t cs_band_power_push(cs_band_power *state, const float *samples, size_t count)
{
    count = LESSER(count, state->length - state->filled);
    if (count)
        memcpy(state->epoch + state->filled, samples, count * sizeof *samples);
    state->filled += count;
    return count;
}

void cs_band_power_take(cs_band_power *state, const cs_band *bands, size_t band_count,
                        double *powers)
{
    double sum = 0;
    for (size_t i = 0; i < state->length; i++)
        sum += state->epoch[i];
    double mean = sum / (double)state->length;
    for (size_t i = 0; i < state->length; i++)
        state->epoch[i] = (float)(state->epoch[i] - mean);
    lanes_portable.transform(&state->fft, state->epoch, state->window, state->length, state->work);
    for (size_t b = 0; b < band_count; b++)
        band_powers(&lanes_portable, &state->fft, state->work, state->rate, state->window_energy,
                    bands[b], powers + b);
    state->filled = 0;
}
