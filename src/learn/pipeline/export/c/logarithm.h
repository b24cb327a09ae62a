/* The natural logarithm. Where there is none, the result is not finite. */
static inline float $_log(float x) {
    $_float_bits both;
    float ratio, square;
    int twos;
    both.value = x;
    if (!(x > 0.0f) || !$_is_finite(x)) {
        both.bits = 0xff800000u;
        return both.value;
    }
    twos = (int)(both.bits >> 23) - 127;
    both.bits = (both.bits & 0x007fffffu) | 0x3f800000u;
    if (both.value > 1.41421356f) {
        both.value *= 0.5f;
        twos++;
    }
    ratio = (both.value - 1.0f) / (both.value + 1.0f);
    square = ratio * ratio;
    ratio *= 2.0f + square * (0.66666667f + square * (0.4f + square * 0.29f));
    return ratio + 0.69314718f * (float)twos;
}
