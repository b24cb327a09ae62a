/* How often the slope changes its sign. */
static inline float $_turns(const float *x, float least) {
    long i, count = 0;
    for (i = 2; i < @_WINDOW; i++) {
        float sharpness = (x[i - 1] - x[i - 2]) * (x[i - 1] - x[i]);
        count += sharpness > 0.0f && sharpness >= least;
    }
    return (float)count;
}
