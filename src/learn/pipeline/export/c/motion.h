/* The covariance of two sensors, each in units of its spread in training. */
static inline float $_sensor_covariance(const $_state *state, int first, int second) {
    const float *a = state->window + (long)(@_ELECTRODES + first) * @_WINDOW;
    const float *b = state->window + (long)(@_ELECTRODES + second) * @_WINDOW;
    float sum = 0.0f;
    long i;
    for (i = 0; i < @_WINDOW; i++) {
        sum += (a[i] - a[0] - state->sensor_means[first]) * (b[i] - b[0] - state->sensor_means[second]);
    }
    return sum * $_sensor_factors[first] * $_sensor_factors[second] / (float)@_WINDOW;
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
        *out++ = 0.5f * $_log($_sensor_covariance(state, sensor, sensor) + @_SENSOR_FLOOR);
    }
    return out;
}

/* The lower triangle of the logarithm of the covariance of n sensors. */
static inline float *$_movement($_state *state, int first, int n, float *out) {
    float *a = state->matrices, trace = 0.0f;
    int i, j;
    for (i = 0; i < n; i++) {
        for (j = 0; j <= i; j++) {
            a[j * n + i] = a[i * n + j] = $_sensor_covariance(state, first + i, first + j);
        }
        trace += a[i * n + i];
    }
    for (i = 0; i < n; i++) a[i * n + i] += @_SENSOR_RIDGE * trace / (float)n + @_SENSOR_FLOOR;
    return $_matrix_logarithm(state, n, out);
}
