/* How many steps reach a threshold: all of them, or only those that cross zero. */
static inline float $_steps(const float *x, float least, int must_cross) {
    long i, count = 0;
    for (i = 1; i < @_WINDOW; i++) {
        float step = $_abs(x[i] - x[i - 1]);
        count += step > 0.0f && step >= least && (!must_cross || x[i] * x[i - 1] < 0.0f);
    }
    return (float)count;
}
