/* Calibrating epochs that are all at hand. */
#include "calibration_fit.h"

size_t cs_calibrate_size(size_t count)
{
    return sizeof(fit_state) + fit_layout(NULL, NULL, count, count);
}

static fit_state *load(void *memory, const cs_prior *prior, float epoch_seconds,
                       const float *measures, const uint16_t *quality, size_t count,
                       const int8_t *labels)
{
    fit_state *fit = memory;
    fit_layout(fit, (unsigned char *)(fit + 1), count, count);
    fit->prior = prior;
    fit->epoch_seconds = epoch_seconds;
    fit->labels = labels;
    cs_observer observer;
    cs_observer_init(&observer);
    for (size_t i = 0; i < count; i++)
        store_epoch(&observer, measures + i * CS_MEASURES, quality ? quality[i] : 0,
                    &fit->history[i]);
    choose_rows(fit, 0, count, count);
    return fit;
}

bool cs_calibrate(void *memory, const cs_prior *prior, float epoch_seconds, const float *measures,
                  const uint16_t *quality, size_t count, const cs_calibration *known,
                  const int8_t *labels, cs_calibration *result, float *gains)
{
    fit_state *fit = load(memory, prior, epoch_seconds, measures, quality, count, labels);
    if (!fit->count) {
        memset(gains, 0, 2 * count * sizeof *gains);
        if (known)
            *result = *known;
        else
            blank_calibration(result);
        return true;
    }
    bool applied = fit_rows(fit, known, result);
    /* An epoch that was left out has the gain of the next one that was used. */
    for (size_t i = 0, row = 0; i < count; i++) {
        row += fit->places[row] < i && row + 1 < fit->count;
        gains[2 * i] = from_steps(fit->gains[row][0]);
        gains[2 * i + 1] = from_steps(fit->gains[row][1]);
    }
    return applied;
}

bool cs_is_relative_power(void *memory, const float *measures, size_t count)
{
    const fit_state *fit = load(memory, NULL, 0, measures, NULL, count, NULL);
    return fit->count && !(fit->columns & BIT(DELTA));
}

size_t cs_first_guess_inputs(void *memory, const cs_prior *prior, float epoch_seconds,
                             const float *measures, const uint16_t *quality, size_t count,
                             bool without_gain, cs_guess_inputs *inputs)
{
    fit_state *fit = load(memory, prior, epoch_seconds, measures, quality, count, NULL);
    if (without_gain)
        fit->columns &= ~LEVEL_COLUMNS;
    for (size_t row = 0; row < fit->count; row++) {
        inputs->places[row] = fit->places[row];
        row_values(fit, row, NAN, inputs->rows + row * CS_COLUMNS);
    }
    if (fit->count)
        first_guess(fit, inputs);
    return fit->count;
}
