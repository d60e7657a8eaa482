#include "hum.h"

#include <float.h>
#include <math.h>

#include "cs_math.h"
#include "numbers.h"
#include "trigonometry.h"

#define STANDING_WIDTH_HZ 2.0
#define LINE_WIDTH_HZ 4.0
#define RHYTHM_LINE_WIDTH_HZ 1.5 /* a wider notch would take most of theta with it */
#define RHYTHMS_BELOW_HZ 13
#define SIGNAL_BELOW_HZ 75

#define SURVEY_SECONDS 4.2
#define PEAK_BINS 3
#define FLANK_GAP 3
#define FLANK_BINS 6
#define SWEEP_POINTS 64

/* Evidence is the running sum of log(peak / flank / PROMINENT), held between 0 and MOST_EVIDENCE.
 * A line is present from when that passes ENOUGH until it is back at 0. */
#define PROMINENT 5.0f
#define ENOUGH 3.0f
#define MOST_EVIDENCE 200.0f
#define MOST_DOUBT 3.0f
/* Theta is narrow too. Among the rhythms of the EEG, a line must tower over both its flanks in most
 * epochs, and for longer than any bout of REM. */
#define TOWERING 10.0f
#define RHYTHM_EPOCHS 150.0f

static double folded(double hz, double rate)
{
    return fabs(hz - rate * round(hz / rate));
}

static hum_notch design_notch(double rate, double hz, double width_hz)
{
    cs_section section = {.b0 = 1, .b2 = 1, .a2 = 1};
    cs_design_notch(rate, hz, width_hz, &section);
    return (hum_notch){rounded_section(section), (float)cos_pi(2 * hz / rate),
                       (float)tan_pi(width_hz / rate)};
}

static band_sweep plan_sweep(cs_band band, double rate)
{
    double low = 2 * band.low_hz / rate, high = LESSER(2 * band.high_hz / rate, 1);
    double step = (high - low) / SWEEP_POINTS, first = low + step / 2;
    if (step <= 0)
        return (band_sweep){0};
    return (band_sweep){(float)cos_pi(first), (float)sin_pi(first), (float)cos_pi(step),
                        (float)sin_pi(step)};
}

static void add_line(hum_plan *plan, const channel_plan *channel, unsigned family, int mains_hz,
                     int harmonic)
{
    double stored_hz = folded(mains_hz * harmonic, channel->signal.rate);
    double hz = folded(stored_hz, channel->rate);
    if (stored_hz >= channel->stop_hz || hz < 1)
        return;
    if (harmonic == 1)
        plan->standing[plan->standing_count++] = design_notch(channel->rate, hz, STANDING_WIDTH_HZ);
    for (size_t i = 0; i < plan->line_count; i++)
        if (fabs(plan->lines[i].hz - hz) < 0.25) {
            plan->lines[i].families |= family;
            return;
        }
    hum_line *line = &plan->lines[plan->line_count++];
    *line = (hum_line){
        .hz = hz,
        .families = family,
        .needs_witness = harmonic > 1 && hz < SIGNAL_BELOW_HZ,
        .among_rhythms = plan->role == CS_EEG && hz < RHYTHMS_BELOW_HZ,
    };
    double width = line->among_rhythms ? RHYTHM_LINE_WIDTH_HZ : LINE_WIDTH_HZ;
    line->notch = design_notch(channel->rate, hz, width);
}

void hum_plan_init(hum_plan *plan, cs_role role, const channel_plan *channel, int mains_hz,
                   const cs_band *bands, size_t band_count, memory_arena *arena)
{
    *plan = (hum_plan){.role = role, .band_count = band_count};
    for (size_t b = 0; b < band_count; b++) {
        plan->bands[b] = bands[b];
        plan->sweeps[b] = plan_sweep(bands[b], channel->rate);
    }
    if (channel->signal.rate < LEAST_WAVEFORM_RATE)
        return;
    for (int harmonic = 1; harmonic <= HARMONICS; harmonic++) {
        if (mains_hz != 60)
            add_line(plan, channel, 1, 50, harmonic);
        if (mains_hz != 50)
            add_line(plan, channel, 2, 60, harmonic);
    }
    size_t most = LESSER(channel->lead + channel->length, (size_t)(SURVEY_SECONDS * channel->rate));
    size_t size = cs_fft_size(most + 1) / 2;
    if (plan->line_count)
        arena_take_fft(arena, size, (double)size / 2, &plan->survey);
    for (hum_line *line = plan->lines; line < plan->lines + plan->line_count; line++)
        line->bin = (size_t)(line->hz / channel->rate * (double)plan->survey.fft.size + 0.5);
}

/* How far each lane's line stands above a flank: usually the quieter, as the other may hold a line.
 */
static void measure_prominence(const cs_fft *fft, const hum_line *line, const epoch_batch *batch,
                               float *prominence)
{
    const lane_loops *lanes = batch->lanes;
    const size_t centre = line->bin;
    const size_t last = fft->size / 2, flank_end = FLANK_GAP + FLANK_BINS - 1;
    /* A line under 1e-4 of the signal's range does no harm, and may be only its rounding. */
    const float least_flank = 1e-10f * (float)fft->size * (float)fft->size;
    per_lane peak, below, above;
    size_t first = WITHIN(centre, 1, last - 1) - 1;
    lanes->power(fft, batch->work, first, PEAK_BINS, peak);
    size_t low = centre >= flank_end ? centre - flank_end : centre + FLANK_GAP;
    size_t high = centre + flank_end <= last ? centre + FLANK_GAP : low;
    lanes->power(fft, batch->work, low, FLANK_BINS, below);
    lanes->power(fft, batch->work, high, FLANK_BINS, above);
    for (size_t lane = 0; lane < batch->count; lane++) {
        float flank = line->among_rhythms ? GREATER(below[lane], above[lane])
                                          : LESSER(below[lane], above[lane]);
        prominence[lane] = peak[lane] / PEAK_BINS / (flank / FLANK_BINS + least_flank);
    }
}

static void weigh(const hum_plan *plan, hum_memory *memory, size_t index, float prominence)
{
    if (memory->evidence[index] == 0 && prominence <= PROMINENT)
        return;
    float step = prominence > PROMINENT / 20 ? cs_logf(LESSER(prominence, 1e30f) / PROMINENT)
                                             : -MOST_DOUBT;
    float enough = ENOUGH, *evidence = &memory->evidence[index];
    if (plan->lines[index].among_rhythms) {
        step = prominence > TOWERING ? 1 : -MOST_DOUBT;
        enough = LESSER(RHYTHM_EPOCHS, (float)memory->surveys * 0.75f);
    }
    *evidence = WITHIN(*evidence + step, 0, MOST_EVIDENCE);
    if (*evidence > enough)
        memory->present |= 1u << index;
    else if (*evidence == 0)
        memory->present &= ~(1u << index);
}

static void attenuate(const hum_notch *notch, const float *cosines, const float *sines,
                      float *gains)
{
    const float centre = notch->centre, breadth = notch->breadth;
    for (size_t p = 0; p < SWEEP_POINTS; p++) {
        float distance = cosines[p] - centre, skirt = breadth * sines[p];
        gains[p] *= distance * distance / (distance * distance + skirt * skirt + FLT_MIN);
    }
}

static float total_of(const float *gains)
{
    float total = 0;
    for (size_t p = 0; p < SWEEP_POINTS; p++)
        total += gains[p];
    return total;
}

static void reckon_losses(const hum_plan *plan, hum_memory *memory)
{
    for (size_t b = 0; b < plan->band_count; b++) {
        const band_sweep sweep = plan->sweeps[b];
        float cosines[SWEEP_POINTS], sines[SWEEP_POINTS], gains[SWEEP_POINTS];
        float c = sweep.cos, s = sweep.sin;
        for (size_t p = 0; p < SWEEP_POINTS; p++) {
            cosines[p] = c, sines[p] = s, gains[p] = 1;
            c = cosines[p] * sweep.step_cos - sines[p] * sweep.step_sin;
            s = sines[p] * sweep.step_cos + cosines[p] * sweep.step_sin;
        }
        for (size_t k = 0; k < plan->standing_count; k++)
            attenuate(&plan->standing[k], cosines, sines, gains);
        float before = total_of(gains);
        for (size_t i = 0; i < plan->line_count; i++)
            if (memory->present >> i & 1)
                attenuate(&plan->lines[i].notch, cosines, sines, gains);
        memory->lost[b] = before > 0 ? LESSER(1 - total_of(gains) / before, 0.95f) : 0;
    }
}

static void learn(const hum_plan *plan, hum_memory *memory, per_lane *prominence, size_t lane,
                  unsigned *witnessed)
{
    unsigned before = memory->present;
    memory->surveys += memory->surveys < UINT32_MAX;
    for (size_t i = 0; i < plan->line_count; i++)
        if (!plan->lines[i].needs_witness) {
            weigh(plan, memory, i, prominence[i][lane]);
            *witnessed |= memory->present >> i & 1 ? plan->lines[i].families : 0;
        }
    for (size_t i = 0; i < plan->line_count; i++)
        if (plan->lines[i].needs_witness)
            weigh(plan, memory, i, *witnessed & plan->lines[i].families ? prominence[i][lane] : 0);
    if (memory->present != before)
        reckon_losses(plan, memory);
}

void hum_remove(const hum_plan *plan, const channel_plan *channel, hum_memory *memory,
                epoch_batch *batch, float makeup[][CS_BANDS])
{
    const lane_loops *lanes = batch->lanes;
    const cs_fft *fft = &plan->survey.fft;
    const size_t total = channel->lead + channel->length;
    per_lane prominence[MOST_LINES];
    if (plan->line_count)
        lanes->transform(fft, batch->signal + (total - fft->size) * lanes->width,
                         plan->survey.window, fft->size, batch->work);
    for (size_t i = 0; i < plan->line_count; i++)
        measure_prominence(fft, plan->lines + i, batch, prominence[i]);

    unsigned present[MOST_LANES] = {0}, anywhere = 0;
    for (size_t lane = 0; lane < batch->count; lane++) {
        if (batch->views[lane].teaches)
            learn(plan, memory, prominence, lane, &batch->witnessed[lane]);
        anywhere |= present[lane] = memory->present;
        for (size_t b = 0; b < plan->band_count; b++)
            makeup[lane][b] = 1 / (1 - memory->lost[b]);
    }

    /* A lane without a line goes through a section that changes no bit of it. */
    static const float_section unchanged = {.gain = 1, .a2 = 1};
    lane_section sections[2 + MOST_LINES];
    size_t count = 0;
    for (; count < plan->standing_count; count++)
        for (size_t lane = 0; lane < lanes->width; lane++)
            set_lane_section(sections + count, lane, &plan->standing[count].section);
    for (size_t i = 0; i < plan->line_count; i++) {
        if (!(anywhere >> i & 1))
            continue;
        for (size_t lane = 0; lane < lanes->width; lane++)
            set_lane_section(sections + count, lane,
                             present[lane] >> i & 1 ? &plan->lines[i].notch.section : &unchanged);
        count++;
    }
    lanes->filter(NOTCH, sections, count, batch->signal, total);
}
