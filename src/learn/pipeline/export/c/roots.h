/* The size of the mean of the samples' complex square roots. */
static inline float $_mean_root(const float *x) {
    float real = 0.0f, imaginary = 0.0f;
    long i;
    for (i = 0; i < @_WINDOW; i++) *(x[i] < 0.0f ? &imaginary : &real) += $_sqrt($_abs(x[i]));
    return $_sqrt(real * real + imaginary * imaginary) / @_WINDOW;
}
