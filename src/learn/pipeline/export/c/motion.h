/* How far a sensor lies from its mean, in units of its spread in training. */
static inline float $_deviation(const $_state *state, int sensor, long at) {
    const float *x = state->window + (long)(@_ELECTRODES + sensor) * @_WINDOW;
    return (x[at] - x[0] - state->sensor_means[sensor]) * $_sensor_factors[sensor];
}

/* Each sensor's mean, and then the logarithm of each one's spread. The state keeps the means less
 * the window's first sample, so that an offset costs no digits. */
static inline float *$_levels_and_spreads($_state *state, float *out) {
    int sensor;
    long i;
    for (sensor = 0; sensor < @_SENSORS; sensor++) {
        const float *x = state->window + (long)(@_ELECTRODES + sensor) * @_WINDOW;
        float sum = 0.0f;
        for (i = 0; i < @_WINDOW; i++) sum += x[i] - x[0];
        state->sensor_means[sensor] = sum / (float)@_WINDOW;
        *out++ = (x[0] + state->sensor_means[sensor]) * @_SENSOR_SCALE;
    }
    for (sensor = 0; sensor < @_SENSORS; sensor++) {
        float sum = 0.0f;
        for (i = 0; i < @_WINDOW; i++) {
            float deviation = $_deviation(state, sensor, i);
            sum += deviation * deviation;
        }
        *out++ = 0.5f * $_log(sum / (float)@_WINDOW + @_SENSOR_FLOOR);
    }
    return out;
}

/* The lower triangle of the logarithm of the covariance of some sensors, now and a lag earlier. */
static inline float *$_movement($_state *state, int first, int count, float *out) {
    float *a = state->matrices, trace = 0.0f;
    int n = 2 * count, i, j;
    long at;
    for (i = 0; i < n; i++) {
        for (j = 0; j <= i; j++) {
            float sum = 0.0f, rows = 0.0f;
            for (at = @_SENSOR_LAG; at < @_WINDOW; at += @_SENSOR_STEP, rows += 1.0f) {
                sum += $_deviation(state, first + i % count, at - i / count * @_SENSOR_LAG)
                    * $_deviation(state, first + j % count, at - j / count * @_SENSOR_LAG);
            }
            a[j * n + i] = a[i * n + j] = sum / rows;
        }
        trace += a[i * n + i];
    }
    for (i = 0; i < n; i++) a[i * n + i] += @_SENSOR_RIDGE * trace / (float)n + @_SENSOR_FLOOR;
    return $_matrix_logarithm(state, n, out);
}
