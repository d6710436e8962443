/* How fast must a ball be thrown to land at a given distance? Newton's method on a surrogate.
 *
 *     python fit.py flight.c
 *     cc -O2 aim.c flight.c -lm -o aim
 *     ./aim 30 40        metres and degrees
 */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

int flight(const double *x, double *y);
int flight_gradient(const double *x, double *g);

enum { SPEED, ANGLE, INPUTS };
enum { DISTANCE, DURATION, OUTPUTS };

int main(int argc, char **argv)
{
    double x[INPUTS], y[OUTPUTS], g[OUTPUTS * INPUTS], target;
    if (argc != 3) {
        fprintf(stderr, "usage: %s DISTANCE ANGLE\n", argv[0]);
        return 2;
    }
    target = atof(argv[1]), x[SPEED] = 15, x[ANGLE] = atof(argv[2]);
    for (int step = 0; step < 50 && !flight(x, y) && !flight_gradient(x, g); ++step) {
        if (fabs(y[DISTANCE] - target) < 1e-9) {
            printf("%.6f m/s, landing after %.6f s\n", x[SPEED], y[DURATION]);
            return 0;
        }
        x[SPEED] -= (y[DISTANCE] - target) / g[DISTANCE * INPUTS + SPEED];
    }
    fprintf(stderr, "that throw is outside the surrogate's domain\n");
    return 1;
}
