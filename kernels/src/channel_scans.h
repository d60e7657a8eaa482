/* The sample_scans of channel_inspect.c, for whichever SAMPLE type has just been defined. */

#ifdef WHOLE_NUMBERS
#define WIDE int64_t
#define IS_KNOWN(view, x, i) (!is_marked(view, i))
#define LIMIT(value, outward) (int64_t)outward(WITHIN(value, -1e18, 1e18))
#else
#define WIDE double
#define IS_KNOWN(view, x, i) (is_number(x[i]) && !is_marked(view, i))
#define LIMIT(value, outward) (value)
#endif

static double SCAN(first)(const epoch_view *view)
{
    return *(const SAMPLE *)(const void *)view->samples;
}

static bool SCAN(is_still)(const epoch_view *view, size_t from, size_t to)
{
    const SAMPLE *x = (const void *)view->samples;
    for (size_t i = from; i < to; i++)
        if (x[i] != x[from] || is_marked(view, i))
            return false;
    return true;
}

static size_t SCAN(find_known)(epoch_view *view, double *sum)
{
    const SAMPLE *x = (const void *)view->samples;
    SAMPLE low = 0, high = 0;
    WIDE total = 0;
    size_t count = 0;
    for (size_t i = 0; i < view->count; i++) {
        if (!IS_KNOWN(view, x, i))
            continue;
        if (!count++)
            low = high = x[i];
        low = x[i] < low ? x[i] : low;
        high = x[i] > high ? x[i] : high;
        total += x[i];
    }
    view->range = (sample_range){low, high};
    *sum = (double)total;
    return count;
}

static void SCAN(blank_unknown)(const epoch_view *view, size_t first, size_t count, float *out)
{
    for (size_t i = first; i < first + count; i++)
        if (!IS_KNOWN(view, ((const SAMPLE *)(const void *)view->samples), i))
            out[i - first] = 0;
}

static size_t SCAN(count_railed)(const epoch_view *view, sample_range limits, size_t *stuck)
{
    const SAMPLE *x = (const void *)view->samples;
    const SAMPLE lowest = (SAMPLE)view->range.low, highest = (SAMPLE)view->range.high;
    const WIDE low = LIMIT(limits.low, floor), high = LIMIT(limits.high, ceil);
    size_t at_limits = 0, in_runs = 0, run = 0;
    for (size_t i = 0; i < view->count; i++) {
        if (!IS_KNOWN(view, x, i)) {
            run = 0;
            continue;
        }
        at_limits += x[i] <= low || x[i] >= high;
        run = run && x[i] == x[i - 1] ? run + 1 : 1;
        if (run >= STUCK_RUN && (x[i] == lowest || x[i] == highest))
            in_runs += run == STUCK_RUN ? run : 1;
    }
    *stuck = in_runs;
    return at_limits;
}

static const sample_scans SCAN(scans) = {
    SCAN(first), SCAN(is_still), SCAN(find_known), SCAN(blank_unknown), SCAN(count_railed),
};

#undef SCAN
#undef SAMPLE
#undef WHOLE_NUMBERS
#undef WIDE
#undef IS_KNOWN
#undef LIMIT
