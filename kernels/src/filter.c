#include "cs_filter.h"

#include <math.h>

#include "numbers.h"
#include "trigonometry.h"

/* Output that has decayed to this is zero. Left alone it would turn denormal, which is slow. */
#define NEGLIGIBLE 1e-200

bool cs_design_notch(double rate, double hz, double width_hz, cs_section *section)
{
    if (!(hz > 0 && hz <= rate / 2 && width_hz > 0 && width_hz < rate / 2))
        return false;
    double gain = 1 / (1 + tan_pi(width_hz / rate));
    double middle = -2 * gain * cos_pi(2 * hz / rate);
    *section = (cs_section){gain, middle, gain, middle, 2 * gain - 1};
    return true;
}

/* The bilinear transform of width s / (s^2 + damping s + stiffness). */
static cs_section resonator(double width, double damping, double stiffness)
{
    double a0 = 1 + damping + stiffness;
    return (cs_section){width / a0, 0, -width / a0, 2 * (stiffness - 1) / a0,
                        (1 - damping + stiffness) / a0};
}

bool cs_design_bandpass(double rate, double low_hz, double high_hz, size_t order,
                        cs_section *sections)
{
    if (!(0 < low_hz && low_hz < high_hz && high_hz < rate / 2 && order > 0))
        return false;
    double low = tan_pi(low_hz / rate), high = tan_pi(high_hz / rate);
    double width = high - low, centre_squared = low * high;

    /* Each low-pass pole p becomes the two roots of s^2 - p width s + centre^2. */
    for (size_t pair = 0; pair < order / 2; pair++) {
        double angle = (double)(2 * pair + 1) / (double)(2 * order);
        double re = -sin_pi(angle) * width / 2, im = cos_pi(angle) * width / 2;
        double under_re = re * re - im * im - centre_squared, under_im = 2 * re * im;
        /* The complex square root: its larger part first, so that nothing cancels. */
        double larger = sqrt((sqrt(squared(under_re) + squared(under_im)) + fabs(under_re)) / 2);
        double smaller = fabs(under_im) / (2 * larger);
        double step_re = under_re < 0 ? smaller : larger;
        double step_im = under_re < 0 ? -larger : -smaller;
        for (int sign = -1; sign <= 1; sign += 2) {
            double root_re = re + sign * step_re;
            double root_im = im + sign * step_im;
            *sections++ = resonator(width, -2 * root_re, squared(root_re) + squared(root_im));
        }
    }
    if (order % 2)
        *sections = resonator(width, width, centre_squared);
    return true;
}

void cs_filter(const cs_section *sections, size_t section_count, double *state, const double *in,
               size_t count, double *out)
{
    for (size_t i = 0; i < count; i++) {
        double x = in[i];
        for (size_t k = 0; k < section_count; k++) {
            const cs_section *s = sections + k;
            double *held = state + 2 * k, y = s->b0 * x + held[0];
            if (fabs(y) < NEGLIGIBLE)
                y = 0;
            held[0] = s->b1 * x + held[1] - s->a1 * y;
            held[1] = s->b2 * x - s->a2 * y;
            x = y;
        }
        out[i] = x;
    }
}
