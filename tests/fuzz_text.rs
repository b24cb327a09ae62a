//! Seeded mutation of small tables. `MYOCROSS_FUZZ=1000000` makes it a long run.

use myocross::formats::{Dialect, Parser, timing};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const TABLES: &[&str] = &[
    "time,a,b\n0,1.5,-2\n0.001,2.5e-3,3\n0.002,,4\n0.004,1,x\n",
    "# note\r\n\"t (s)\";\"µV\"\r\n0,5;1.234,5\r\n1,0;−2,5\r\n1,5;3",
    "12:00:53.329\t1 000\trest\n2020-01-01T23:59:59.9+01:00\t2\trest\n0:00:01 AM\t3\t\n",
    "  1   2\r  3   4\r\r5 6\r",
];
const PIECES: &[&str] = &[
    "\n", "\r", ",", ";", "\t", " ", "\"", "\"\"", ".", "-", "e", "e308", "nan", "inf", ":", "0",
    "9", "é", "−", "\u{a0}", "\0", "#", "PM", "+", "T",
];

#[test]
fn no_text_makes_the_parser_panic_or_hang() {
    let rounds = std::env::var("MYOCROSS_FUZZ").map_or(30_000, |n| n.parse().expect("a number"));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut parsed = 0;
    for _ in 0..rounds {
        let mut text: Vec<String> =
            TABLES.choose(&mut random).unwrap().chars().map(String::from).collect();
        for _ in 0..random.gen_range(1..12) {
            let at = random.gen_range(0..text.len());
            text[at] = PIECES
                .choose(&mut random)
                .unwrap()
                .repeat(*[0, 1, 1, 1, 2, 30].choose(&mut random).unwrap());
        }
        text.truncate(random.gen_range(0..3 * text.len()));
        let mut parser = Parser::new(Dialect::default());
        let Ok(table) = parser.push(&text.concat()).and_then(|()| parser.finish()) else {
            continue;
        };
        assert_eq!(table.values.len(), table.rows * table.width);
        assert!(table.texts.iter().all(|run| run.start < run.end && run.end <= table.rows));
        if let Ok(found) = timing(table.column(0), 1.0, table.clocks[0]) {
            assert!(found.fs > 0.0 && found.gaps.iter().all(|gap| gap.0 < table.rows));
        }
        parsed += 1;
    }
    assert!(parsed > rounds / 2, "only {parsed} were tables");
}
