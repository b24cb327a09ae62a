//! Seeded mutation of a small C3D file. `MYOCROSS_FUZZ=1000000` makes it a long run.

use myocross::formats::c3d;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const BLOCK: usize = 512;

fn parameter(group: i8, name: &str, body: &[u8]) -> Vec<u8> {
    let link = (body.len() as u16 + 3).to_le_bytes();
    [&[name.len() as u8, group as u8], name.as_bytes(), &link, body, &[0]].concat()
}

/// Ten frames of one point and of two analog channels, which count up from 0 and 1.
fn sample() -> Vec<u8> {
    let words = |words: &[u16]| words.iter().flat_map(|w| w.to_le_bytes()).collect::<Vec<u8>>();
    let (scale, rate) = (0.5f32.to_le_bytes().to_vec(), 100f32.to_le_bytes().to_vec());
    let mut file = [words(&[0x5002, 1, 8, 1, 10, 0]), scale, words(&[3, 4]), rate].concat();
    file.resize(BLOCK, 0);
    file.extend([1, 0x50, 1, 84]);
    file.extend(parameter(-1, "ANALOG", &[]));
    file.extend(parameter(1, "USED", &[2, 0, 2, 0]));
    file.extend(parameter(1, "OFFSET", &[2, 1, 2, 0, 0, 1, 0]));
    file.extend(parameter(1, "LABELS", b"\xff\x02\x02\x02TAGM"));
    file.extend(parameter(-2, "TRIAL", &[]));
    file.extend(parameter(2, "ACTUAL_START_FIELD", &[2, 1, 2, 1, 0, 0, 0]));
    file.extend(parameter(2, "ACTUAL_END_FIELD", &[2, 1, 2, 10, 0, 0, 0]));
    file.resize(2 * BLOCK, 0);
    for _ in 0..10 {
        file.extend(words(&[2, 4, 6, 0, 0, 1, 1, 2, 2, 3, 3, 4]));
    }
    file
}

#[test]
fn no_file_makes_the_reader_panic_or_outgrow_it() {
    let whole = c3d::read(&sample()).expect("the sample is sound");
    assert_eq!(whole.analog_values[..4], [0.0, 0.0, 1.0, 1.0]);
    assert_eq!((whole.analog_rate, &whole.point_values[..3]), (400.0, &[1.0, 2.0, 3.0][..]));

    let rounds = std::env::var("MYOCROSS_FUZZ").map_or(30_000, |n| n.parse().expect("a number"));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut read = 0;
    for _ in 0..rounds {
        let mut file = sample();
        for _ in 0..random.gen_range(1..6) {
            let fields = [0..24, 298..312, BLOCK..BLOCK + 140].choose(&mut random).cloned();
            let at = random.gen_range(fields.unwrap());
            let any = random.r#gen();
            file[at] = *[0, 1, 4, 85, 86, 127, 128, 255, any].choose(&mut random).unwrap();
        }
        file.truncate(random.gen_range(0..8 * file.len()));
        if let Ok(found) = c3d::read(&file) {
            assert!(2 * (found.analog_values.len() + found.point_values.len()) <= file.len());
            read += 1;
        }
    }
    assert!(read > rounds / 4, "only {read} were read");
}
