/* From measures to the log features that calibration works on. */
#include "calibration.h"

#define STEADY 0.02f /* a change of log EMG below this is measurement noise */

VECTORISED static void take_logs(const float *measures, size_t count, float *logs)
{
    for (size_t i = 0; i < count; i++)
        logs[i] = cs_logf(measures[i]);
}

void cs_log_measures(const float *measures, size_t count, float *logs)
{
    take_logs(measures, count * CS_MEASURES, logs);
    for (size_t i = 0; i < count; i++)
        for (size_t m = CS_EM_WAKE_RATE; m <= CS_EM_REM_RATE; m++) {
            float rate = measures[i * CS_MEASURES + m];
            logs[i * CS_MEASURES + m] = rate >= 0 && rate < INFINITY ? rate : NAN;
        }
}

void cs_observer_init(cs_observer *observer)
{
    observer->last_emg = observer->last_change = NAN;
}

void cs_observe(cs_observer *observer, const float *logs, size_t count, float *rows)
{
    for (; count; count--, logs += CS_MEASURES, rows += CS_COLUMNS) {
        float delta = logs[CS_DELTA], rms = logs[CS_EMG_RMS], tone = logs[CS_EMG_TONE];
        float change = fabsf(rms - observer->last_emg), earlier = observer->last_change;
        observer->last_emg = rms;
        observer->last_change = change;
        rows[DELTA] = delta;
        rows[THETA] = logs[CS_THETA] - delta;
        rows[ALPHA] = logs[CS_ALPHA] - delta;
        rows[BETA] = logs[CS_BETA] - delta;
        rows[GAMMA] = logs[CS_GAMMA] - delta;
        rows[EMG] = is_known(tone) ? tone : rms;
        rows[UNREST] = cs_logf((is_known(earlier) ? (change + earlier) / 2 : change) + STEADY);
        rows[BURSTS] = cs_logf((rms < tone ? 0 : rms - tone) + STEADY);
        rows[EM] = logs[CS_EM_AMPLITUDE];
        rows[EM_WAKE_RATE] = sqrtf(logs[CS_EM_WAKE_RATE]);
        rows[EM_REM_RATE] = sqrtf(logs[CS_EM_REM_RATE]);
    }
}
