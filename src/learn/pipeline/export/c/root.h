/* The square root, by Newton's method from a guess that halves the exponent. */
static inline float $_sqrt(float x) {
    $_float_bits root;
    int step;
    if (!(x > 0.0f)) return x;
    root.value = x;
    root.bits = (root.bits >> 1) + 0x1fbd1df5u;
    for (step = 0; step < 3; step++) root.value = 0.5f * (root.value + x / root.value);
    return root.value;
}
