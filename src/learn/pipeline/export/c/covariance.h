static inline float $_dot(const float *a, const float *b, long count) {
    float sum = 0.0f;
    for (; count >= 8; count -= 8, a += 8, b += 8) {
        sum += a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] +
               a[4] * b[4] + a[5] * b[5] + a[6] * b[6] + a[7] * b[7];
    }
    for (; count > 0; count--) sum += *a++ * *b++;
    return sum;
}

/* out = a times the transpose of b, each n by n. */
static inline void $_multiply(const float *a, const float *b, int n, float *out) {
    int i, j;
    for (i = 0; i < n; i++) {
        for (j = 0; j < n; j++) *out++ = $_dot(a + i * n, b + j * n, n);
    }
}

static inline void $_rotate(float *p, float *q, int n, float cosine, float sine) {
    /* Two at a time, since the loop itself costs as much as a value. */
    for (; n > 1; n -= 2, p += 2, q += 2) {
        float p0 = p[0], q0 = q[0], p1 = p[1], q1 = q[1];
        p[0] = cosine * p0 - sine * q0;
        q[0] = sine * p0 + cosine * q0;
        p[1] = cosine * p1 - sine * q1;
        q[1] = sine * p1 + cosine * q1;
    }
    if (n > 0) {
        float first = *p, second = *q;
        *p = cosine * first - sine * second;
        *q = sine * first + cosine * second;
    }
}

/* Turns two rows and the two columns that mirror them. Where they cross is left to the caller. */
static inline void $_rotate_symmetric(float *a, int p, int q, int n, float cosine, float sine) {
    float *row_p = a + p * n, *row_q = a + q * n, *column_p = a + p, *column_q = a + q;
    int i;
    for (i = 0; i < n; i++) {
        float first = row_p[i], second = row_q[i];
        row_p[i] = column_p[i * n] = cosine * first - sine * second;
        row_q[i] = column_q[i * n] = sine * first + cosine * second;
    }
}

/* Jacobi's method: leaves the eigenvalues on a's diagonal, and an eigenvector in each row. */
static inline void $_diagonalise(float *a, float *vectors, int n) {
    int sweep, p, q, i, has_turned = 1;
    for (i = 0; i < n * n; i++) vectors[i] = i % (n + 1) == 0 ? 1.0f : 0.0f;
    for (sweep = 0; sweep < 12 && has_turned; sweep++) {
        has_turned = 0;
        for (p = 0; p < n; p++) {
            for (q = p + 1; q < n; q++) {
                float pp = a[p * n + p], qq = a[q * n + q], pq = a[p * n + q];
                float angle, tangent, cosine;
                /* What is left then moves no feature by more than 0.0001. */
                if (!(pq / pp * (pq / qq) > 1e-9f)) continue;
                has_turned = 1;
                angle = 0.5f * (qq - pp) / pq;
                tangent = 1.0f / ($_abs(angle) + $_sqrt(angle * angle + 1.0f));
                if (angle < 0.0f) tangent = -tangent;
                cosine = 1.0f / $_sqrt(tangent * tangent + 1.0f);
                $_rotate_symmetric(a, p, q, n, cosine, tangent * cosine);
                $_rotate(vectors + p * n, vectors + q * n, n, cosine, tangent * cosine);
                a[p * n + p] = pp - tangent * pq;
                a[q * n + q] = qq + tangent * pq;
                a[p * n + q] = a[q * n + p] = 0.0f;
            }
        }
    }
}

/* The lower triangle of the logarithm of the first of the state's matrices, which is n by n. */
static inline float *$_matrix_logarithm($_state *state, int n, float *out) {
    float *a = state->matrices, *b = a + @_MATRIX, *logs = b + @_MATRIX;
    int i, j, k;
    $_diagonalise(a, b, n);
    for (k = 0; k < n; k++) logs[k] = $_log(a[k * n + k]);
    for (i = 0; i < n; i++) {
        for (j = 0; j <= i; j++) {
            float sum = 0.0f;
            for (k = 0; k < n; k++) sum += b[k * n + i] * b[k * n + j] * logs[k];
            *out++ = i == j ? sum : 1.41421356f * sum;
        }
    }
    return out;
}

/* The lower triangle of the logarithm of some channels' covariance. With a lag of 1, each channel
 * comes again, one sample earlier. The whitener may be 0. */
static inline float *$_log_covariance($_state *state, const float *x, int channels, int lag,
                                      const float *whitener, float least, float *out) {
    float *a = state->matrices, *b = a + @_MATRIX, trace = 0.0f;
    int n = channels * (1 + lag), i, j;
    for (i = 0; i < n; i++) {
        const float *own = x + (long)(i % channels) * @_WINDOW + (i < channels ? lag : 0);
        for (j = 0; j <= i; j++) {
            const float *other = x + (long)(j % channels) * @_WINDOW + (j < channels ? lag : 0);
            a[i * n + j] = $_dot(own, other, @_WINDOW - lag) / (float)(@_WINDOW - lag);
            a[j * n + i] = a[i * n + j];
        }
        trace += a[i * n + i];
    }
    for (i = 0; i < n; i++) a[i * n + i] += 1e-4f * trace / (float)n + least;
    if (whitener) {
        $_multiply(whitener, a, n, b);
        $_multiply(b, whitener, n, a);
    }
    return $_matrix_logarithm(state, n, out);
}
