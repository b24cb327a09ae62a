//! Consecutive samples, with what went wrong among them.

use serde::Serialize;

/// Why a stream has an [`Incident`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Cause {
    /// The wire itself shows the loss: by a counter, or by bytes that make no packet.
    Lost,
    /// The packets after this came late, and stayed late.
    Estimated,
    /// The stream has slowly fallen behind the host's clock. Where is unknown, so there is no gap.
    Behind,
    /// A packet came twice, and was taken once.
    Repeated,
    /// A packet came, but could not be used.
    Damaged,
    /// A lost block was filled in from its neighbours.
    Rebuilt,
    /// The link dropped, and was made again.
    Reconnected,
    /// A packet's worth was dropped or left empty, to keep boards aligned as their clocks drift.
    Slipped,
    /// The reader came too late.
    Overflow,
}

/// Something that went wrong in a stream.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Incident {
    /// Where it happened.
    pub row: u64,
    /// The length of its gap, if it left one.
    pub rows: u64,
    /// How many packets it concerns.
    pub packets: u64,
    /// What happened.
    pub cause: Cause,
}

/// Some decoded rows of one track, with what went wrong among them.
#[derive(Clone, Debug)]
pub struct Block {
    /// The values in a row.
    pub columns: usize,
    /// Row after row. A gap is NaN.
    pub values: Vec<f64>,
    /// Their rows count from the block's first.
    pub incidents: Vec<Incident>,
}

impl Block {
    /// With no rows yet.
    pub fn new(columns: usize) -> Self {
        Self { columns, values: Vec::new(), incidents: Vec::new() }
    }

    /// How many rows it has.
    pub fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    /// Appends a gap of `rows` for so many packets. With no packet, it does nothing.
    pub fn gap(&mut self, cause: Cause, packets: usize, rows: usize) {
        if packets > 0 {
            let (row, packets) = (self.rows() as u64, packets as u64);
            self.incidents.push(Incident { row, rows: rows as u64, packets, cause });
            self.values.resize(self.values.len() + rows * self.columns, f64::NAN);
        }
    }

    /// Notes an incident that leaves no gap.
    pub fn note(&mut self, cause: Cause, packets: usize) {
        self.gap(cause, packets, 0);
    }

    /// One packet that came, but cannot be used.
    pub fn spoiled(&mut self, rows: usize) {
        self.note(Cause::Damaged, 1);
        self.gap(Cause::Lost, 1, rows);
    }

    /// Moves all of `later` to the end.
    pub fn append(&mut self, later: &mut Self) {
        let rows = self.rows() as u64;
        self.incidents
            .extend(later.incidents.drain(..).map(|i| Incident { row: i.row + rows, ..i }));
        self.values.append(&mut later.values);
    }
}
