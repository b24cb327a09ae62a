/* One sample through each section: b0, b1, b2, a1 and a2 in 2^28ths, in direct form I. A section
 * keeps two inputs, two outputs, and what rounding left over, so that no offset builds up. */
static inline long $_filter(long *delays, long x) {
    const long *section = $_sections;
    int left;
    for (left = @_SECTIONS; left > 0; left--, section += 5, delays += 5) {
        $_wide sum = delays[4] + ($_wide)section[0] * x;
        sum += ($_wide)section[1] * delays[0] + ($_wide)section[2] * delays[1];
        sum -= ($_wide)section[3] * delays[2] + ($_wide)section[4] * delays[3];
        delays[1] = delays[0];
        delays[0] = x;
        x = $_narrow(sum >> 28);
        delays[3] = delays[2];
        delays[2] = x;
        delays[4] = (long)(sum & 0x0fffffff);
    }
    return x;
}
