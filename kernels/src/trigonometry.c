#include "trigonometry.h"

#include <math.h>

#include "numbers.h"

/* The sine of x half turns and `quarters` quarter turns, by Taylor's series about the nearest
 * quarter turn. */
static double sine(double x, int quarters)
{
    static const double inverse_factorials[] = {
        1, 1, 1 / 2., 1 / 6., 1 / 24., 1 / 120., 1 / 720., 1 / 5040., 1 / 40320., 1 / 362880.,
        1 / 3628800., 1 / 39916800., 1 / 479001600., 1 / 6227020800., 1 / 87178291200.,
        1 / 1307674368000., 1 / 20922789888000., 1 / 355687428096000.,
    };
    x -= 2 * floor(x / 2);
    int nearest = (int)(2 * x + 0.5), quadrant = (nearest + quarters) % 4;
    double angle = PI * (x - nearest * 0.5), square = angle * angle, sum = 0;
    for (int power = quadrant % 2 ? 16 : 17; power >= 0; power -= 2)
        sum = inverse_factorials[power] - square * sum;
    sum *= quadrant % 2 ? 1 : angle;
    return quadrant < 2 ? sum : -sum;
}

double sin_pi(double x)
{
    return sine(x, 0);
}

double cos_pi(double x)
{
    return sine(x, 1);
}

double tan_pi(double x)
{
    return sin_pi(x) / cos_pi(x);
}
