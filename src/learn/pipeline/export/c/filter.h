/* One sample through each section: b0, b1, b2, a1 and a2, in transposed direct form II. */
static inline float $_filter(float *delays, float x) {
    const float *section = $_sections;
    int left;
    for (left = @_SECTIONS; left > 0; left--, section += 5, delays += 2) {
        float y = section[0] * x + delays[0];
        delays[0] = section[1] * x + delays[1] - section[3] * y;
        delays[1] = section[2] * x - section[4] * y;
        x = y;
    }
    return x;
}
