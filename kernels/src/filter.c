#include "cs_filter.h"

#include <math.h>

#include "numbers.h"

/* Output that has decayed to this is zero. Left alone it would turn denormal, which is slow. */
#define NEGLIGIBLE 1e-200

bool cs_design_notch(double rate, double hz, double width_hz, cs_section *section)
{
    if (!(hz > 0 && hz <= rate / 2 && width_hz > 0 && width_hz < rate / 2))
        return false;
    double gain = 1 / (1 + tan(PI * width_hz / rate));
    double middle = -2 * gain * cos(2 * PI * hz / rate);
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
    double low = tan(PI * low_hz / rate), high = tan(PI * high_hz / rate);
    double width = high - low, centre_squared = low * high;

    /* Each low-pass pole p becomes the two roots of s^2 - p width s + centre^2. */
    for (size_t pair = 0; pair < order / 2; pair++) {
        double angle = PI * (double)(2 * pair + 1) / (double)(2 * order);
        double re = -sin(angle) * width / 2, im = cos(angle) * width / 2;
        double under_re = re * re - im * im - centre_squared, under_im = 2 * re * im;
        double radius = sqrt(hypot(under_re, under_im)), turn = atan2(under_im, under_re) / 2;
        for (int sign = -1; sign <= 1; sign += 2) {
            double root_re = re + sign * radius * cos(turn);
            double root_im = im + sign * radius * sin(turn);
            *sections++ = resonator(width, -2 * root_re, squared(root_re) + squared(root_im));
        }
    }
    if (order % 2)
        *sections = resonator(width, width, centre_squared);
    return true;
}

double cs_section_gain(const cs_section *section, double rate, double hz)
{
    double c = cos(2 * PI * hz / rate), s = sin(2 * PI * hz / rate);
    double above = squared((section->b0 + section->b2) * c + section->b1)
                   + squared((section->b0 - section->b2) * s);
    double below = squared((1 + section->a2) * c + section->a1) + squared((1 - section->a2) * s);
    return below > 0 ? above / below : 0;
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
