/* Sines from additions and multiplications alone. Each C library rounds its own differently, and a
 * filter designed with them would not give the same bits everywhere. Angles are in half turns.
 */
#ifndef TRIGONOMETRY_H
#define TRIGONOMETRY_H

double sin_pi(double x);
double cos_pi(double x);
double tan_pi(double x);

#endif
