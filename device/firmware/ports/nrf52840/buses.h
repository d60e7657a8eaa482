/* The two SPI buses and the serial line. */
#ifndef BUSES_H
#define BUSES_H

void buses_init(void);

/* Powers the UART only while an adapter holds its input high, since it costs as much current as
 * all the rest. Call it at least once a second. */
void follow_docking(void);

void on_uart(void);

#endif
