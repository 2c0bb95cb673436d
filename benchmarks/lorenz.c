/* The loop of simulators.Lorenz, for the speed benchmark. */

static inline void slope(const double *y, double rho, double beta, double *k) {
    k[0] = 10 * (y[1] - y[0]);
    k[1] = y[0] * (rho - y[2]) - y[1];
    k[2] = y[0] * y[1] - beta * y[2];
}

void lorenz(double rho, double beta, long samples, double *z) {
    const double h = 0.005;
    double y[3] = {1, 1, 20};
    for (long row = 0; row < samples; row++) {
        for (int step = 0; step < 10; step++) {
            double a[3], b[3], c[3], d[3];
            slope(y, rho, beta, a);
            slope((double[]){y[0] + h / 2 * a[0], y[1] + h / 2 * a[1], y[2] + h / 2 * a[2]}, rho, beta, b);
            slope((double[]){y[0] + h / 2 * b[0], y[1] + h / 2 * b[1], y[2] + h / 2 * b[2]}, rho, beta, c);
            slope((double[]){y[0] + h * c[0], y[1] + h * c[1], y[2] + h * c[2]}, rho, beta, d);
            y[0] += h / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0]);
            y[1] += h / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1]);
            y[2] += h / 6 * (a[2] + 2 * b[2] + 2 * c[2] + d[2]);
        }
        z[row] = y[2];
    }
}
