/* e to the power of x. It saturates, and never overflows. */
static inline float $_exp(float x) {
    $_float_bits power;
    float rest, series;
    int twos;
    if (!(x > -87.0f)) return 0.0f;
    if (x > 80.0f) x = 80.0f;
    twos = (int)(x * 1.44269504f + (x < 0.0f ? -0.5f : 0.5f));
    rest = x - (float)twos * 0.693359375f + (float)twos * 2.12194440e-4f;
    series = 1.0f / 24 + rest * (1.0f / 120 + rest * (1.0f / 720 + rest * (1.0f / 5040)));
    series = 1.0f + rest * (1.0f + rest * (0.5f + rest * (1.0f / 6 + rest * series)));
    power.bits = (unsigned char)(twos + 127);
    power.bits <<= 23;
    return series * power.value;
}
