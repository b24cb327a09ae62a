static inline void $_sum(const float *x, $_sums *out) {
    float plain = 0.0f, size = 0.0f, energy = 0.0f, first = 0.0f;
    float length = 0.0f, first_energy = 0.0f, bends = 0.0f, second_energy = 0.0f;
    long i;
    for (i = 0; i < @_WINDOW; i++) {
        float second = -first;
        plain += x[i];
        size += $_abs(x[i]);
        energy += x[i] * x[i];
        if (i < 1) continue;
        first = x[i] - x[i - 1];
        length += $_abs(first);
        first_energy += first * first;
        if (i < 2) continue;
        second += first;
        bends += $_abs(second);
        second_energy += second * second;
    }
    out->plain = plain;
    out->size[0] = size;
    out->size[1] = length;
    out->size[2] = bends;
    out->energy[0] = energy;
    out->energy[1] = first_energy;
    out->energy[2] = second_energy;
}
