/* Following the gain of the EEG and the EMG through sudden changes and slow drift.
 *
 * Gain is an offset of log power (channel 0, the EEG) or of log amplitude (channel 1, the EMG).
 */
#include "calibration_fit.h"

#define BLOCK_SECONDS 120.0f
#define SIDE_BLOCKS 90 /* three hours on each side of a step */
#define MOST_STEPS 12
#define SMALLEST_STEP 0.6f
#define UNMISTAKABLE_STEP 3.0f /* more than any change of state can mimic */
#define USUAL_RANGE 1.8f       /* of a level within a block */
#define SHARED_EPOCHS 12       /* of a state on each side, to compare the sides by it */
#define DRIFT_BLOCK_SECONDS 900.0f
#define DRIFT_BLOCKS 12      /* three hours on each side of an epoch */
#define ORDINARY_DRIFT 0.15f /* posture and sleep pressure move the levels by this much */

/* A block's ceiling leaves out the EEG's artefacts, but takes in the EMG's brief arousals. */
static const float CEILINGS[2] = {0.7f, 0.94f};
static const unsigned LEVELS[2] = {DELTA, EMG};

/* The mean log power of a row's bands, or the level of its EMG. */
static float level_of(const fit_state *fit, size_t row, unsigned channel)
{
    int32_t steps[CS_COLUMNS], ratios = 0, bands = 1;
    row_steps(fit, row, steps);
    for (unsigned c = THETA; c <= GAMMA && channel == 0; c++) {
        ratios += steps[c];
        bands += (int32_t)(fit->columns >> c & 1);
    }
    return ((float)steps[LEVELS[channel]] + (float)ratios / (float)bands) / STEPS;
}

/* One channel's levels in the fit's scratch, cut into blocks that end at the last row. */
typedef struct {
    fit_state *fit;
    int16_t *levels, *lows, *highs, *spare;
    size_t block, blocks, first;
    float
        unit; /* more than 1 where states differ unusually much, as when a table gives EMG power */
} step_search;

static void measure_blocks(step_search *search, unsigned channel)
{
    fit_state *fit = search->fit;
    size_t block = search->block;
    for (size_t row = 0; row < fit->count; row++)
        search->levels[row] = to_steps(level_of(fit, row, channel));
    fit_pause(fit);
    for (size_t b = 0; b < search->blocks; b++) {
        const int16_t *levels = search->levels + search->first + b * block;
        int16_t *sorted = search->spare + search->blocks;
        for (size_t i = 0, j; i < block; i++) {
            for (j = i; j && sorted[j - 1] > levels[i]; j--)
                sorted[j] = sorted[j - 1];
            sorted[j] = levels[i];
        }
        search->lows[b] = sorted[block / 8];
        search->highs[b] = sorted[(size_t)(CEILINGS[channel] * (float)block)];
        search->spare[b] = (int16_t)LESSER(sorted[block - 1] - sorted[0], INT16_MAX);
        fit_pause_every(fit, b, 8);
    }
    if (search->unit == 0) {
        float range = from_steps(quantile(search->spare, search->blocks, 0.75f));
        search->unit = GREATER(range / USUAL_RANGE, 1.0f);
    }
}

/* The least of `values` (sign -1) or the greatest (+1), after a block against before it. */
static int32_t change_across(const int16_t *values, size_t blocks, size_t b, int32_t sign)
{
    int32_t before = INT32_MIN, after = INT32_MIN;
    for (size_t i = b > SIDE_BLOCKS ? b - SIDE_BLOCKS : 0; i < b; i++)
        before = GREATER(before, sign * values[i]);
    for (size_t i = b + 1; i <= b + SIDE_BLOCKS && i < blocks; i++)
        after = GREATER(after, sign * values[i]);
    return sign * (after - before);
}

/* How far floor and ceiling both move in one direction, across the block where that is most. */
static float largest_jump(const step_search *search, const size_t *refused, size_t refusals,
                          size_t *where)
{
    int32_t largest = 0;
    for (size_t b = 1; b + 1 < search->blocks; b++) {
        int32_t low = change_across(search->lows, search->blocks, b, -1);
        int32_t high = change_across(search->highs, search->blocks, b, 1);
        int32_t jump = GREATER(LESSER(low, high), 0) + LESSER(GREATER(low, high), 0);
        for (size_t i = 0; i < refusals; i++)
            if (b + 2 >= refused[i] && b <= refused[i] + 2)
                jump = 0;
        if (GREATER(jump, -jump) > GREATER(largest, -largest)) {
            largest = jump;
            *where = b;
        }
    }
    return (float)largest / STEPS / search->unit;
}

/* The median level of one state in these rows, or of all states if `state` is none of them. */
static float median_level(const step_search *search, size_t first, size_t stop, unsigned state,
                          size_t *count)
{
    *count = 0;
    for (size_t row = first; row < stop; row++)
        if (state >= CS_STATES || search->fit->stages[row] == state)
            search->spare[(*count)++] = search->levels[row];
    return *count ? from_steps(quantile(search->spare, *count, 0.5f)) / search->unit : NAN;
}

/* The size of a suspected step within a state (0 if unknown), and its place to the epoch. */
static float measure_step(const step_search *search, size_t b, float jump, size_t *place)
{
    size_t block = search->block, rows = search->fit->count, start = search->first + b * block;
    size_t first = start - LESSER(start, SIDE_BLOCKS * block), earlier, later, shared = 0;
    size_t stop = LESSER(start + (SIDE_BLOCKS + 1) * block, rows);
    float centres[CS_STATES], overall = median_level(search, first, start, CS_STATES, &earlier);
    float size = 0;
    for (unsigned s = 0; s < CS_STATES; s++) {
        float before = median_level(search, first, start, s, &earlier);
        float after = median_level(search, start + block, stop, s, &later);
        centres[s] = earlier >= SHARED_EPOCHS ? before : overall;
        if (LESSER(earlier, later) >= SHARED_EPOCHS) {
            size += (after - before) * (float)LESSER(earlier, later);
            shared += LESSER(earlier, later);
        }
    }
    size = shared ? size / (float)shared : 0;
    /* Quiet and active wake differ by as much as a small step, so little data must show more. */
    if (!shared || fabsf(size) < SMALLEST_STEP + sqrtf(2.0f * (float)block / (float)shared))
        size = fabsf(jump) >= UNMISTAKABLE_STEP ? jump : 0;
    float sum = 0, least = INFINITY;
    for (size_t row = start - LESSER(start, 3 * block); row < LESSER(start + 4 * block, rows);
         row++) {
        float level = from_steps(search->levels[row]) / search->unit;
        float beyond = level - centres[search->fit->stages[row]] - size / 2;
        sum += cs_clampf(size < 0 ? -beyond : beyond, -1, 1);
        if (sum < least) {
            least = sum;
            *place = row + 1;
        }
    }
    return size;
}

/* A long wake raises the floor of the EMG just as more gain does, so a step needs floor and ceiling
 * to move together, and then the same state to differ on its two sides. */
void level_steps(fit_state *fit, void (*stage_without_gain)(fit_state *, cs_calibration *),
                 cs_calibration *spare)
{
    size_t rows = fit->count, block = epochs_in(BLOCK_SECONDS, fit->epoch_seconds, 8);
    int16_t *scratch = fit->scratch;
    bool staged = false;
    for (unsigned channel = 0; channel < 2 && rows / block >= 3; channel++) {
        if (!(fit->columns & BIT(LEVELS[channel])))
            continue;
        step_search search = {fit,
                              scratch,
                              scratch + rows,
                              scratch + 2 * rows,
                              scratch + 3 * rows,
                              block,
                              rows / block,
                              rows % block,
                              0};
        size_t refused[MOST_STEPS], refusals = 0, where = 0, place = 0;
        measure_blocks(&search, channel);
        for (unsigned attempt = 0; attempt < MOST_STEPS; attempt++) {
            float jump = largest_jump(&search, refused, refusals, &where);
            if (fabsf(jump) < 0.6f * SMALLEST_STEP)
                break;
            if (!staged) {
                stage_without_gain(fit, spare);
                staged = true;
                measure_blocks(&search, channel); /* staging used the scratch */
            }
            float size = measure_step(&search, where, jump, &place);
            fit_pause(fit);
            if (size * jump <= 0 || fabsf(jump) < LESSER(0.6f * fabsf(size), 0.8f)) {
                refused[refusals++] = where;
                continue;
            }
            for (size_t row = 0; row < place; row++)
                fit->gains[row][channel] =
                    to_int16(fit->gains[row][channel] - size * search.unit * STEPS);
            measure_blocks(&search, channel);
        }
    }
}

/* Sets fit->drift[k] to the sum, over the first k blocks, of each level less its state's usual. */
static void sum_strays(fit_state *fit, unsigned channel, size_t block)
{
    float origin = level_of(fit, 0, channel), usual[CS_STATES] = {0}, counts[CS_STATES] = {0};
    for (size_t row = 0; row < fit->count; row++) {
        float level = level_of(fit, row, channel) - origin;
        for (unsigned s = 0; s < CS_STATES; s++) {
            usual[s] += fit->weights[row][s] * level;
            counts[s] += fit->weights[row][s];
        }
        fit_pause_every(fit, row, 512);
    }
    for (unsigned s = 0; s < CS_STATES; s++)
        usual[s] /= counts[s] + 1e-9f;
    float sum = fit->drift[0][channel] = 0;
    for (size_t row = 0; row < fit->count; row++) {
        float level = level_of(fit, row, channel) - origin;
        for (unsigned s = 0; s < CS_STATES; s++)
            sum += fit->weights[row][s] * (level - usual[s]);
        fit->drift[row / block + 1][channel] = sum;
        fit_pause_every(fit, row, 512);
    }
}

/* How far a level has strayed around a row, beyond the ordinary. */
static float drift_at(const fit_state *fit, unsigned channel, size_t block, size_t row)
{
    size_t blocks = (fit->count + block - 1) / block;
    float strays[2];
    for (size_t side = 0; side < 2; side++) {
        size_t edge = row / block + side, first = edge - LESSER(edge, DRIFT_BLOCKS);
        size_t stop = LESSER(edge + DRIFT_BLOCKS, blocks);
        size_t rows = LESSER(stop * block, fit->count) - first * block;
        strays[side] = (fit->drift[stop][channel] - fit->drift[first][channel]) / (float)rows;
    }
    float stray = strays[0] + (strays[1] - strays[0]) * (float)(row % block) / (float)block;
    return stray - cs_clampf(stray, -ORDINARY_DRIFT, ORDINARY_DRIFT);
}

bool level_drift(fit_state *fit)
{
    size_t block = epochs_in(DRIFT_BLOCK_SECONDS, fit->epoch_seconds, 16);
    bool any = false;
    for (unsigned channel = 0; channel < 2 && fit->count >= 2 * DRIFT_BLOCKS * block; channel++) {
        if (!(fit->columns & BIT(LEVELS[channel])))
            continue;
        sum_strays(fit, channel, block);
        float last = drift_at(fit, channel, block, fit->count - 1);
        for (size_t row = 0; row < fit->count; row++) {
            float drift = drift_at(fit, channel, block, row) - last;
            fit->gains[row][channel] = to_int16(fit->gains[row][channel] + drift * STEPS);
            any |= drift != 0;
            fit_pause_every(fit, row, 512);
        }
    }
    return any;
}
