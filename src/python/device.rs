//! Devices, real and virtual.

use std::path::PathBuf;
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::arrays::{Array2, Plain, Table, rows, slice, to_array};
use super::call::{detached, guard, watched};
use crate::device::drivers::{About, DRIVERS};
use crate::device::simulated::{self, Direct, Event, Faults, Tape, TapeShape};
use crate::device::transport::ble::{Ble, Described, Found, Radio};
use crate::device::transport::serial::{self, Serial};
use crate::device::transport::{Capture, Fed, Link, Tcp};
use crate::device::{self, Block, Incident, Packet, Role, Settings, Status, Track, lock};
use crate::error::ensure;
use crate::{Error, Job, Matrix, Result};

super::exports!(device_drivers, device_tracks, device_tape, device_packets, decode_packets, decode_words, serial_ports, ble_scan, ble_describe; Device, Hold, Player, Terminal);

type Decoded<'py> = (Array2<'py>, Plain<Vec<Vec<Incident>>>);
type Sent = (f64, Plain<Option<Role>>, Vec<u8>);

fn decoded(py: Python<'_>, block: Block) -> PyResult<Decoded<'_>> {
    Ok((to_array(py, Matrix::new(block.values, block.columns)?)?, Plain(vec![block.incidents])))
}

pub fn seconds(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds.min(3600.0)).unwrap_or_default()
}

#[pyfunction]
fn device_tracks(settings: Plain<Settings>) -> PyResult<Plain<Vec<Track>>> {
    guard(|| settings.0.tracks()).map(Plain)
}

#[pyfunction]
fn device_drivers() -> Plain<Vec<About>> {
    Plain(DRIVERS.iter().map(|driver| driver.about()).collect())
}

#[pyfunction]
fn device_tape(settings: Plain<Settings>) -> PyResult<Plain<TapeShape>> {
    guard(|| Ok(Plain(settings.0.kind.tape(&settings.0, &settings.0.tracks()?))))
}

/// For packets of these sizes that name no role: each one's role, and the size that all should have.
#[pyfunction]
fn device_packets(settings: Plain<Settings>, sizes: Vec<usize>) -> (Plain<Vec<Role>>, usize) {
    let (settings, kind) = (&settings.0, settings.0.kind);
    let (usual, first) = (kind.packet(settings), settings.streams()[0]);
    let role =
        |&size: &usize| usual.map(|usual| usual.0).or(kind.role_of_size(size)).unwrap_or(first);
    (Plain(sizes.iter().map(role).collect()), usual.map_or(0, |(_, size)| size))
}

#[pyfunction]
fn decode_packets<'py>(
    py: Python<'py>,
    settings: Plain<Settings>,
    packets: Vec<(f64, Plain<Role>, Bound<'py, PyBytes>)>,
    size: usize,
) -> PyResult<Vec<Decoded<'py>>> {
    let packets: Vec<_> = packets
        .into_iter()
        .map(|(time, role, bytes)| Packet { role: role.0, time, bytes: bytes.as_bytes().into() })
        .collect();
    let blocks = detached(py, || device::decode(&settings.0, &packets, size.try_into().ok()))?;
    blocks.into_iter().map(|block| decoded(py, block)).collect()
}

#[pyfunction]
fn decode_words<'py>(
    py: Python<'py>,
    words: numpy::PyReadonlyArray1<'py, u32>,
) -> PyResult<Decoded<'py>> {
    let words = slice(&words)?;
    decoded(py, detached(py, || Ok(device::drivers::iemg::words(words)))?)
}

#[pyfunction]
fn serial_ports(py: Python<'_>) -> PyResult<Vec<(String, String)>> {
    detached(py, || Ok(serial::ports()))
}

#[pyfunction]
fn ble_scan(py: Python<'_>, seconds: f64) -> PyResult<Plain<Vec<Found>>> {
    watched(py, "scanning", |job| Radio::new(job)?.scan(seconds, job)).map(Plain)
}

#[pyfunction]
fn ble_describe(py: Python<'_>, target: &str, seconds: f64) -> PyResult<Plain<Vec<Described>>> {
    watched(py, "connecting", |job| Radio::new(job)?.describe(target, seconds, job)).map(Plain)
}

/// A virtual device.
#[pyclass(frozen, module = "myocross._core")]
struct Player(Arc<Mutex<simulated::Player>>);

#[pymethods]
impl Player {
    #[new]
    fn new(
        settings: Plain<Settings>,
        signals: Vec<Table<'_>>,
        raw_fs: Option<f64>,
        repeats: bool,
        faults: Plain<Faults>,
    ) -> PyResult<Self> {
        let signals = signals.iter().map(|s| Ok(rows(s)?.to_matrix())).collect::<PyResult<_>>()?;
        let tape = Tape { signals, raw_fs, repeats };
        guard(|| {
            Ok(Self(Arc::new(Mutex::new(simulated::Player::new(settings.0, tape, faults.0)?))))
        })
    }

    fn play(&self, first: usize, last: usize) -> PyResult<()> {
        guard(|| lock(&self.0).play(first..last))
    }

    /// The packets of the next `seconds`. A dropped link is one with no role.
    fn advance(&self, seconds: f64) -> PyResult<Vec<Sent>> {
        guard(|| {
            ensure!(seconds.is_finite(), "give a finite time");
            let mut player = lock(&self.0);
            let until = player.time() + seconds + 1e-9;
            let event = |event| match event {
                Event::Packet(Packet { role, time, bytes }) => (time, Plain(Some(role)), bytes),
                Event::Drop => (until, Plain(None), Vec::new()),
            };
            Ok(std::iter::from_fn(|| player.next(until)).map(event).collect())
        })
    }

    fn switch_on(&self) -> PyResult<()> {
        guard(|| simulated::switch_on(&self.0))
    }

    fn subscribe(&self, role: Plain<Role>, on: bool) {
        lock(&self.0).subscribe(role.0, on);
    }

    fn write(&self, role: Plain<Role>, bytes: &[u8]) -> PyResult<()> {
        guard(|| {
            lock(&self.0).write(role.0, bytes);
            Ok(())
        })
    }

    fn read(&self, role: Plain<Role>) -> PyResult<Vec<u8>> {
        guard(|| lock(&self.0).read(role.0))
    }

    fn disconnect(&self) {
        lock(&self.0).disconnect();
    }

    fn serve(&self, speed: f64) -> PyResult<Terminal> {
        guard(|| simulated::serve(self.0.clone(), speed)).map(Terminal)
    }
}

/// A pseudo-terminal or a loopback port that a virtual device answers on.
#[pyclass(frozen, module = "myocross._core")]
pub struct Terminal(pub device::transport::Server);

#[pymethods]
impl Terminal {
    #[getter]
    fn port(&self) -> &str {
        &self.0.port
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| self.0.close());
    }
}

/// Keeps a device's gain and threshold as they are, until it is released.
#[pyclass(frozen, module = "myocross._core")]
struct Hold(Mutex<Option<device::Hold>>);

#[pymethods]
impl Hold {
    fn release(&self) {
        lock(&self.0).take();
    }
}

#[pyclass(frozen, module = "myocross._core")]
pub struct Device(pub device::Device, Option<SyncSender<Packet>>);

/// The seconds of signal that are kept, and a file for the raw bytes.
type Keeping = (f64, Option<PathBuf>);

impl Device {
    /// Asks the device for its layout, where it must.
    fn open(
        mut settings: Settings,
        links: impl Iterator<Item = Result<impl Link + 'static>>,
        (buffer, capture): Keeping,
        job: &Job,
    ) -> Result<Self> {
        let mut links: Vec<_> =
            links.map(|link| Ok(Box::new(link?) as Box<dyn Link>)).collect::<Result<_>>()?;
        if let Some(path) = capture {
            ensure!(links.len() == 1, "a capture is of one board; open one at a time");
            let link = links.remove(0);
            links.push(Box::new(Capture::new(link, &path)?));
        }
        let kind = settings.kind;
        links.iter_mut().try_for_each(|link| kind.discover(&mut settings, &mut **link, job))?;
        Ok(Self(device::Device::open(settings, links, buffer)?, None))
    }

    fn track(&self, track: usize) -> Result<&Track> {
        self.0.tracks().get(track).ok_or_else(|| Error::Input(format!("there is no track {track}")))
    }
}

#[pymethods]
impl Device {
    #[staticmethod]
    fn serial(
        settings: Plain<Settings>,
        port: &str,
        baud: u32,
        keeping: Keeping,
    ) -> PyResult<Self> {
        let links = [Ok(Serial::new(port, baud))].into_iter();
        guard(|| Self::open(settings.0, links, keeping, &Job::default()))
    }

    #[staticmethod]
    fn tcp(
        py: Python<'_>,
        settings: Plain<Settings>,
        host: &str,
        port: u16,
        patience: f64,
        keeping: Keeping,
    ) -> PyResult<Self> {
        watched(py, "connecting", |job| {
            let link = Tcp::new(settings.0.clone(), host, port, seconds(patience));
            Self::open(settings.0.clone(), [link].into_iter(), keeping, job)
        })
    }

    #[staticmethod]
    fn ble(
        py: Python<'_>,
        settings: Plain<Settings>,
        targets: Vec<Option<String>>,
        search: f64,
        keeping: Keeping,
    ) -> PyResult<Self> {
        detached(py, || {
            let radio = Radio::new(&Job::default())?;
            let link = |target| Ok(Ble::new(radio.clone(), settings.0.clone(), target, search));
            Self::open(settings.0.clone(), targets.into_iter().map(link), keeping, &Job::default())
        })
    }

    #[staticmethod]
    fn direct(
        settings: Plain<Settings>,
        players: Vec<PyRef<'_, Player>>,
        speed: f64,
        keeping: Keeping,
    ) -> PyResult<Self> {
        let links = players.iter().map(|player| Direct::new(player.0.clone(), speed));
        guard(|| Self::open(settings.0, links, keeping, &Job::default()))
    }

    fn tracks(&self) -> Plain<Vec<Track>> {
        Plain(self.0.tracks().to_vec())
    }

    /// One that is given its samples through `feed`.
    #[staticmethod]
    fn fed(settings: Plain<Settings>, buffer: f64) -> PyResult<Self> {
        let (sender, receiver) = mpsc::sync_channel(64);
        guard(|| {
            Ok(Self(
                Self::open(
                    settings.0,
                    [Ok(Fed(receiver))].into_iter(),
                    (buffer, None),
                    &Job::default(),
                )?
                .0,
                Some(sender),
            ))
        })
    }

    fn feed(&self, py: Python<'_>, time: f64, values: Table<'_>) -> PyResult<()> {
        let bytes = slice(&values)?.iter().flat_map(|v| v.to_le_bytes()).collect();
        py.detach(|| {
            self.1.as_ref().map(|sender| sender.send(Packet { role: Role::Line, time, bytes }))
        });
        Ok(())
    }

    fn ready(&self, py: Python<'_>, limit: f64) -> PyResult<bool> {
        detached(py, || self.0.ready(seconds(limit)))
    }

    fn wait(&self, py: Python<'_>, track: usize, rows: u64, limit: f64) -> PyResult<u64> {
        detached(py, || self.0.wait(track, rows, seconds(limit)))
    }

    fn ends(&self, track: usize) -> PyResult<(u64, u64)> {
        guard(|| self.track(track).map(|_| self.0.ends(track)))
    }

    fn read<'py>(
        &self,
        py: Python<'py>,
        track: usize,
        first: u64,
        count: u32,
    ) -> PyResult<Decoded<'py>> {
        let columns = self.track(track)?.columns() * self.0.boards();
        let (values, incidents) =
            guard(|| Ok(self.0.read(track, first..first + u64::from(count))))?;
        Ok((to_array(py, Matrix::new(values, columns)?)?, Plain(incidents)))
    }

    fn status(&self) -> Plain<Vec<Status>> {
        Plain(self.0.status())
    }

    fn get(&self, py: Python<'_>, role: Plain<Role>, size: usize) -> PyResult<Vec<Vec<u8>>> {
        detached(py, || (0..self.0.boards()).map(|board| self.0.get(board, role.0, size)).collect())
    }

    fn hold(&self, reason: &str) -> PyResult<Hold> {
        guard(|| Ok(Hold(Mutex::new(Some(self.0.settings_lock().hold(reason)?)))))
    }

    fn revision(&self) -> u64 {
        self.0.settings_lock().revision()
    }

    fn gains(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        detached(py, || self.0.gains())
    }

    fn set_gains(&self, py: Python<'_>, gains: Vec<f64>) -> PyResult<()> {
        detached(py, || self.0.set_gains(&gains))
    }

    fn thresholds(&self, py: Python<'_>) -> PyResult<Vec<f64>> {
        detached(py, || self.0.thresholds())
    }

    fn set_thresholds(&self, py: Python<'_>, volts: Vec<f64>) -> PyResult<()> {
        detached(py, || self.0.set_thresholds(&volts))
    }

    fn calibrate(&self, py: Python<'_>) -> PyResult<()> {
        watched(py, "calibrating", |job| self.0.calibrate(job))
    }

    fn vibrate(&self, py: Python<'_>, length: u8) -> PyResult<()> {
        detached(py, || self.0.vibrate(length))
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| self.0.close());
    }
}
