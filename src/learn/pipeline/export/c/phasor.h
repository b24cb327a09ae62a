/* The logarithm of the distance between each pair of channels, set evenly round a circle. */
static inline float *$_phasor(const float *sizes, float *out) {
    int a, b;
    for (a = 0; a < @_ELECTRODES; a++) {
        for (b = a + 1; b < @_ELECTRODES; b++) {
            float x = sizes[a], y = sizes[b];
            *out++ = 0.5f * $_log(x * x + y * y - 2.0f * x * y * $_cosines[b - a]);
        }
    }
    return out;
}
