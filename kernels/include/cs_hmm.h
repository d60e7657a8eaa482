/* Recursions of a hidden Markov model with a few states.
 *
 * Arrays are row-major. log_likelihood is [steps][states]; transitions is [from][to] and initial is
 * [states], both as probabilities, zeros allowed. A step that says nothing is passed over: one that
 * holds a NaN or +inf, or that rules out every state which could be reached.
 */
#ifndef CS_HMM_H
#define CS_HMM_H

#include <stddef.h>
#include <stdint.h>

#define CS_HMM_MAX_STATES 8

/* Writes posteriors[steps][states] and returns the log evidence of the steps not passed over. */
double cs_hmm_posteriors(const double *log_likelihood, size_t steps, size_t states,
                         const double *transitions, const double *initial, double *posteriors);

/* Writes the likeliest path[steps]. scratch holds steps * states bytes. */
void cs_hmm_viterbi(const double *log_likelihood, size_t steps, size_t states,
                    const double *transitions, const double *initial, int8_t *scratch,
                    int8_t *path);

#endif
