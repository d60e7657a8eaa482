#include "cs_hmm.h"

#include <math.h>
#include <stdbool.h>

/* A state predicted with less than this may have lost its mass to underflow. */
#define SMALLEST_TRUSTED 1e-140

static size_t largest(const double *values, size_t count)
{
    size_t best = 0;
    for (size_t i = 1; i < count; i++)
        best = values[i] > values[best] ? i : best;
    return best;
}

static bool is_readable(const double *log_likelihood, size_t states)
{
    bool readable = true;
    for (size_t i = 0; i < states; i++)
        readable &= log_likelihood[i] < HUGE_VAL;
    return readable;
}

static inline void predict(const double *now, const double *transitions, size_t states,
                           double *next)
{
    for (size_t to = 0; to < states; to++) {
        double sum = 0;
        for (size_t from = 0; from < states; from++)
            sum += now[from] * transitions[from * states + to];
        next[to] = sum;
    }
}

/* The fast recursion, on probabilities. False if their range is too wide for it. */
static inline bool scaled_posteriors(const double *log_likelihood, size_t steps, size_t states,
                                     const double *transitions, const double *initial,
                                     double *posteriors, double *log_evidence)
{
    double predicted[CS_HMM_MAX_STATES] = {0};
    double evidence = 1; /* the part not yet in log_evidence, which saves a log a step */
    *log_evidence = 0;
    for (size_t i = 0; i < states; i++)
        predicted[i] = initial[i];

    for (size_t t = 0; t < steps; t++) {
        const double *row = log_likelihood + t * states;
        double *filtered = posteriors + t * states;
        size_t best = largest(row, states);
        bool silent = !is_readable(row, states) || row[best] == -HUGE_VAL;
        double sum = 0;
        for (size_t i = 0; i < states; i++) {
            if (t > 0 && predicted[i] < SMALLEST_TRUSTED)
                return false;
            filtered[i] = predicted[i] * (silent ? 1 : exp(row[i] - row[best]));
            sum += filtered[i];
        }
        if (sum < SMALLEST_TRUSTED)
            return false;
        for (size_t i = 0; i < states; i++)
            filtered[i] /= sum;
        *log_evidence += silent ? 0 : row[best];
        evidence *= sum;
        if (evidence < SMALLEST_TRUSTED) {
            *log_evidence += log(evidence);
            evidence = 1;
        }
        predict(filtered, transitions, states, predicted);
    }
    *log_evidence += log(evidence);

    /* Smoothing from the filtered rows alone needs no second array and no more exp. */
    for (size_t t = steps - 1; t-- > 0;) {
        double *row = posteriors + t * states;
        double gain[CS_HMM_MAX_STATES];
        predict(row, transitions, states, predicted);
        for (size_t to = 0; to < states; to++)
            gain[to] = row[states + to] * (1 / predicted[to]);
        for (size_t from = 0; from < states; from++) {
            double sum = 0;
            for (size_t to = 0; to < states; to++)
                sum += transitions[from * states + to] * gain[to];
            row[from] *= sum;
        }
    }
    return true;
}

/* log(sum(exp(a[i] + b[i * stride]))) */
static double log_dot(const double *a, const double *b, size_t stride, size_t count)
{
    double terms[CS_HMM_MAX_STATES] = {0}, sum = 0;
    for (size_t i = 0; i < count; i++)
        terms[i] = a[i] + b[i * stride];
    double top = terms[largest(terms, count)];
    if (top == -HUGE_VAL)
        return top;
    for (size_t i = 0; i < count; i++)
        sum += exp(terms[i] - top);
    return top + log(sum);
}

/* Adds one step's evidence to the log scores, unless the step says nothing. */
static void observe(double *scores, const double *row, size_t states)
{
    bool possible = false;
    for (size_t i = 0; i < states; i++)
        possible |= scores[i] + row[i] > -HUGE_VAL;
    if (possible && is_readable(row, states))
        for (size_t i = 0; i < states; i++)
            scores[i] += row[i];
}

static void take_logs(const double *values, size_t count, double *logs)
{
    for (size_t i = 0; i < count; i++)
        logs[i] = values[i] > 0 ? log(values[i]) : -HUGE_VAL;
}

/* The same recursion on logarithms: slower, and exact over any range. */
static double log_posteriors(const double *log_likelihood, size_t steps, size_t states,
                             const double *transitions, const double *initial, double *posteriors)
{
    const double log_one = 0;
    double moves[CS_HMM_MAX_STATES * CS_HMM_MAX_STATES] = {0}, log_evidence = 0;
    take_logs(transitions, states * states, moves);
    take_logs(initial, states, posteriors);

    for (size_t t = 0; t < steps; t++) {
        double *row = posteriors + t * states;
        for (size_t to = 0; t > 0 && to < states; to++)
            row[to] = log_dot(row - states, moves + to, states, states);
        observe(row, log_likelihood + t * states, states);
        double total = log_dot(row, &log_one, 0, states);
        for (size_t i = 0; i < states; i++)
            row[i] -= total;
        log_evidence += total;
    }
    for (size_t t = steps - 1; t-- > 0;) {
        double *row = posteriors + t * states;
        double gain[CS_HMM_MAX_STATES];
        for (size_t to = 0; to < states; to++) {
            double predicted = log_dot(row, moves + to, states, states);
            gain[to] = predicted == -HUGE_VAL ? predicted : row[states + to] - predicted;
        }
        for (size_t from = 0; from < states; from++)
            row[from] += log_dot(gain, moves + from * states, 1, states);
    }
    for (size_t i = 0; i < steps * states; i++)
        posteriors[i] = exp(posteriors[i]);
    return log_evidence;
}

double cs_hmm_posteriors(const double *log_likelihood, size_t steps, size_t states,
                         const double *transitions, const double *initial, double *posteriors)
{
    double log_evidence = 0;
    if (steps == 0)
        return log_evidence;
    /* With the usual count of states as a constant, the compiler unrolls every loop. */
    bool done = states == 3 ? scaled_posteriors(log_likelihood, steps, 3, transitions, initial,
                                                posteriors, &log_evidence)
                            : scaled_posteriors(log_likelihood, steps, states, transitions, initial,
                                                posteriors, &log_evidence);
    return done ? log_evidence
                : log_posteriors(log_likelihood, steps, states, transitions, initial, posteriors);
}

void cs_hmm_viterbi(const double *log_likelihood, size_t steps, size_t states,
                    const double *transitions, const double *initial, int8_t *scratch, int8_t *path)
{
    double moves[CS_HMM_MAX_STATES * CS_HMM_MAX_STATES] = {0}, scores[CS_HMM_MAX_STATES] = {0};
    if (steps == 0)
        return;
    take_logs(transitions, states * states, moves);
    take_logs(initial, states, scores);
    observe(scores, log_likelihood, states);

    for (size_t t = 1; t < steps; t++) {
        double before[CS_HMM_MAX_STATES], top = scores[largest(scores, states)];
        for (size_t i = 0; i < states; i++)
            before[i] = scores[i] - top;
        for (size_t to = 0; to < states; to++) {
            double ways[CS_HMM_MAX_STATES];
            for (size_t from = 0; from < states; from++)
                ways[from] = before[from] + moves[from * states + to];
            size_t best = largest(ways, states);
            scratch[t * states + to] = (int8_t)best;
            scores[to] = ways[best];
        }
        observe(scores, log_likelihood + t * states, states);
    }
    path[steps - 1] = (int8_t)largest(scores, states);
    for (size_t t = steps - 1; t > 0; t--)
        path[t - 1] = scratch[t * states + (size_t)path[t]];
}
