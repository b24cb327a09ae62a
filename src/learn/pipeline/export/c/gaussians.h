/* A Gaussian is an offset, a mean, and what takes a deviation to unit variance: a factor for each
 * feature, or the upper triangle of a matrix. A class scores the log-likelihood of its own. */
static inline void $_mixture($_work *work) {
    const $_number *next = $_gaussians;
    long own, k, i, j;
    for (own = 0; own < @_CLASSES; own++) {
        $_number score = 0;
        for (k = 0; k < $_gaussian_counts[own]; k++) {
            const $_number offset = next[0], *mean = next + 1;
            $_number likelihood, lower;
            $_wide distance = 0;
            next = mean + @_INPUTS;
            for (i = 0; i < @_INPUTS; i++) {
                $_wide sum = 0;
                $_number white;
                for (j = i; j < (@_IS_DIAGONAL ? i + 1 : @_INPUTS); j++, next++) {
                    sum += @_TIMES(work->x[j] - mean[j], *next);
                }
                white = @_NARROW(sum);
                distance += @_TIMES(white, white);
            }
            likelihood = @_NARROW(offset - distance / 2);
            lower = likelihood < score ? likelihood : score;
            if (k == 0 || likelihood > score) score = likelihood;
#if @_ADDS_GAUSSIANS
            if (k > 0) score += $_log(@_ONE + $_exp(lower - score));
#else
            (void)lower;
#endif
        }
        work->scores[own] = score;
    }
}
