//! The latest rows of a track, by their number since the stream began.

use std::collections::VecDeque;
use std::ops::Range;

use super::{Block, Cause, Incident};

/// The values in 256 MB.
const MOST_RESERVED: usize = 1 << 25;

pub struct Buffer {
    columns: usize,
    capacity: usize,
    /// The number of the oldest row kept.
    start: u64,
    values: VecDeque<f64>,
    incidents: VecDeque<Incident>,
}

impl Buffer {
    pub fn new(columns: usize, capacity: usize) -> Self {
        // Growing by doubling would take up to twice the room. Pages cost nothing until they are used.
        let mut values = VecDeque::new();
        let _ = values.try_reserve_exact(columns.saturating_mul(capacity).min(MOST_RESERVED));
        Self { columns, capacity, start: 0, values, incidents: VecDeque::new() }
    }

    pub fn end(&self) -> u64 {
        self.start + (self.values.len() / self.columns) as u64
    }

    /// Takes all of `block`, and forgets the oldest rows beyond the capacity.
    pub fn append(&mut self, block: &mut Block) {
        let end = self.end();
        self.incidents
            .extend(block.incidents.drain(..).map(|i| Incident { row: i.row + end, ..i }));
        let excess =
            (self.values.len() / self.columns + block.rows()).saturating_sub(self.capacity);
        let old = (excess * self.columns).min(self.values.len());
        self.values.drain(..old);
        self.values.extend(&block.values[excess * self.columns - old..]);
        block.values.clear();
        block.values.shrink_to(1 << 16);
        self.start += excess as u64;
        let stale = |i: &Incident| i.row + i.rows < self.start;
        while self.incidents.front().is_some_and(stale)
            || self.incidents.len() > 2 * self.capacity + 64
        {
            self.incidents.pop_front();
        }
    }

    /// Rows that were forgotten, or have not come, are NaN. Incidents count from the first row read.
    pub fn read(&self, rows: Range<u64>) -> Block {
        let mut block = Block::new(self.columns);
        let forgotten = self.start.clamp(rows.start, rows.end) - rows.start;
        block.gap(Cause::Overflow, forgotten as usize, forgotten as usize);
        let at =
            |row: u64| (row.clamp(self.start, self.end()) - self.start) as usize * self.columns;
        block.values.extend(self.values.range(at(rows.start)..at(rows.end)));
        block.values.resize((rows.end - rows.start) as usize * self.columns, f64::NAN);
        let from = self.incidents.partition_point(|i| i.row + i.rows.max(1) <= rows.start);
        for incident in self.incidents.range(from..).take_while(|i| i.row < rows.end) {
            let (first, last) =
                (incident.row.max(rows.start), (incident.row + incident.rows).min(rows.end));
            // A gap that two reads share has its packets counted by the first.
            let packets = if incident.row < rows.start { 0 } else { incident.packets };
            let (row, rows) = (first - rows.start, last.saturating_sub(first));
            block.incidents.push(Incident { row, rows, packets, ..*incident });
        }
        block
    }
}
