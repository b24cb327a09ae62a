static inline float $_geometric_mean(const float *x) {
    float sum = 0.0f;
    long i;
    for (i = 0; i < @_WINDOW; i++) sum += $_log($_abs(x[i]));
    return $_exp(sum / @_WINDOW);
}
