//! Bluetooth LE, through btleplug, behind calls that block.

use std::pin::pin;
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use btleplug::api::{
    Central, CentralEvent, CharPropFlags, Characteristic, Manager as _, Peripheral as _,
    ScanFilter, ValueNotification, WriteType,
};
use btleplug::platform::{Adapter, Manager, Peripheral};
use futures::StreamExt;
use serde::Serialize;
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;

use super::Link;
use super::gatt::{self, Roles};
use crate::device::{Packet, Role, Settings, clock, lock};
use crate::{Error, Job, Result};

const SLICE: Duration = Duration::from_millis(50);
/// How long to go on listening after a match that another device could share. Devices that wait for
/// a connection advertise several times a second.
const LISTEN_FOR_TWINS: Duration = Duration::from_millis(1200);
/// BlueZ often aborts a connection that it has just begun, and the next try usually works.
const CONNECT_TRIES: usize = 5;

fn explain(error: &btleplug::Error) -> Error {
    let text = format!("{error} {error:?}").to_lowercase();
    let says = |words: &[&str]| words.iter().any(|word| text.contains(word));
    Error::Device(
        if says(&["permission denied", "accessdenied", "not authorized", "rejected send"]) {
            "there is no permission to use Bluetooth; on Linux join the group bluetooth, and on macOS \
         allow it for your terminal under Privacy & Security"
            .into()
        } else if says(&[
            "serviceunknown",
            "not provided by any",
            "failed to connect to socket",
            "noadapter",
        ]) {
            no_adapter().to_string()
        } else if says(&["notready", "rfkill", "blocked", "poweredoff", "powered off"]) {
            "the Bluetooth adapter is switched off; switch it on".into()
        } else {
            format!(
                "Bluetooth failed ({error}); check that the device is on, near, and not connected elsewhere"
            )
        },
    )
}

fn no_adapter() -> Error {
    Error::Device(
        "there is no Bluetooth adapter; plug one in, and on Linux start bluetoothd".into(),
    )
}

/// Runs a call to its end, unless the job is cancelled or it takes over 35 s.
fn finish<T>(
    runtime: &Runtime,
    job: &Job,
    call: impl Future<Output = btleplug::Result<T>>,
) -> Result<T> {
    let (mut call, started) = (pin!(call), Instant::now());
    while started.elapsed() < Duration::from_secs(35) {
        if let Ok(result) = runtime.block_on(async { tokio::time::timeout(SLICE, &mut call).await })
        {
            return result.map_err(|error| explain(&error));
        }
        job.check()?;
    }
    Err(Error::Timeout("Bluetooth does not answer; switch it off and on".into()))
}

async fn connect_patiently(peripheral: &Peripheral) -> btleplug::Result<()> {
    for _ in 1..CONNECT_TRIES {
        match peripheral.connect().await {
            Err(error) if format!("{error:?}").contains("connection-abort-by-local") => {
                tokio::time::sleep(4 * SLICE).await;
            }
            result => return result,
        }
    }
    peripheral.connect().await
}

/// A device that advertises itself.
#[derive(Clone, Debug, Serialize)]
pub struct Found {
    /// On macOS, which hides addresses, an identifier.
    pub address: String,
    /// The name that it advertises.
    pub name: Option<String>,
    /// The strength of its signal in dBm, where the system tells.
    pub rssi: Option<i16>,
    /// Whether it is a Myo.
    pub is_myo: bool,
}

/// One characteristic, as `myocross scan --gatt` shows it.
#[derive(Clone, Debug, Serialize)]
pub struct Described {
    /// The characteristic's identifier.
    pub uuid: String,
    /// What it allows, such as reading.
    pub properties: Vec<String>,
    /// What it holds, if it can be read.
    pub value: Option<Vec<u8>>,
    /// What it seems to be for.
    pub guess: Option<Role>,
    /// Whether Bluetooth's standard defines it.
    pub standard: bool,
}

/// The computer's adapter, with the thread that serves it.
pub struct Radio {
    adapter: Option<Adapter>,
    runtime: Runtime,
    /// An adapter scans for, and connects to, one device at a time.
    turn: Mutex<()>,
}

impl Drop for Radio {
    fn drop(&mut self) {
        // BlueZ's session may spawn a task as it goes.
        let _inside = self.runtime.enter();
        self.adapter = None;
    }
}

impl Radio {
    /// The computer's Bluetooth adapter.
    pub fn new(job: &Job) -> Result<Arc<Self>> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("myocross-ble")
            .enable_all()
            .build()
            .map_err(|e| Error::Device(format!("cannot start Bluetooth's thread: {e}")))?;
        let adapters = finish(&runtime, job, async { Manager::new().await?.adapters().await })?;
        let adapter = Some(adapters.into_iter().next().ok_or_else(no_adapter)?);
        Ok(Arc::new(Self { adapter, runtime, turn: Mutex::new(()) }))
    }

    fn adapter(&self) -> &Adapter {
        self.adapter.as_ref().expect("it is there until the radio is dropped")
    }

    fn run<T>(&self, job: &Job, call: impl Future<Output = btleplug::Result<T>>) -> Result<T> {
        finish(&self.runtime, job, call)
    }

    /// BlueZ also lists devices that it only remembers. Those have no signal strength.
    fn heard(&self, job: &Job) -> Result<Vec<(Found, Peripheral)>> {
        let mut found = Vec::new();
        for peripheral in self.run(job, self.adapter().peripherals())? {
            let Ok(Some(about)) = self.run(job, peripheral.properties()) else { continue };
            let may_be_remembered = cfg!(target_os = "linux") && about.rssi.is_none();
            if may_be_remembered && !self.run(job, peripheral.is_connected()).unwrap_or(false) {
                continue;
            }
            let hidden = about.address.into_inner() == [0; 6];
            let address =
                if hidden { peripheral.id().to_string() } else { about.address.to_string() };
            let is_myo = about.services.contains(&gatt::myo(1));
            found.push((
                Found { address, name: about.local_name, rssi: about.rssi, is_myo },
                peripheral,
            ));
        }
        Ok(found)
    }

    /// Scans until `is_enough` says so of all that has been heard, and gives that.
    fn look(
        &self,
        job: &Job,
        mut is_enough: impl FnMut(&[(Found, Peripheral)]) -> bool,
    ) -> Result<Vec<(Found, Peripheral)>> {
        self.run(job, self.adapter().start_scan(ScanFilter::default()))?;
        let heard = loop {
            match job.check().and_then(|()| self.heard(job)) {
                Ok(heard) if !is_enough(&heard) => std::thread::sleep(2 * SLICE),
                heard => break heard,
            }
        };
        let _ = self.run(job, self.adapter().stop_scan());
        heard
    }

    /// The devices that advertise themselves within so many seconds.
    pub fn scan(&self, seconds: f64, job: &Job) -> Result<Vec<Found>> {
        let started = Instant::now();
        let heard = self.look(job, |_| started.elapsed().as_secs_f64() >= seconds)?;
        Ok(heard.into_iter().map(|(found, _)| found).collect())
    }

    /// Connects to the device with this address or name, or with `None`, to the only Myo.
    fn reach(&self, target: Option<&str>, seconds: f64, job: &Job) -> Result<(Found, Peripheral)> {
        let _turn = lock(&self.turn);
        let has_address =
            |found: &Found| target.is_some_and(|target| found.address.eq_ignore_ascii_case(target));
        let wanted = |found: &Found| match target {
            Some(target) => has_address(found) || found.name.as_deref() == Some(target),
            None => found.is_myo,
        };
        let started = Instant::now();
        let mut first_match = None;
        let mut seen = self.look(job, |heard| {
            if heard.iter().any(|(found, _)| has_address(found)) {
                true
            } else if heard.iter().any(|(found, _)| wanted(found)) {
                first_match.get_or_insert_with(Instant::now).elapsed() >= LISTEN_FOR_TWINS
            } else {
                started.elapsed().as_secs_f64() >= seconds
            }
        })?;
        seen.retain(|seen| wanted(&seen.0));
        let what = target.map_or("a Myo".into(), |target| format!("{target:?}"));
        if seen.len() > 1 {
            let addresses: Vec<_> = seen.iter().map(|seen| seen.0.address.as_str()).collect();
            return Err(Error::Device(format!(
                "{what} could be {}; give one address",
                addresses.join(" or ")
            )));
        }
        let (found, peripheral) = seen.pop().ok_or_else(|| {
            Error::Device(format!(
                "{what} was not found in {seconds} s; switch it on, disconnect it from other \
                 programs, and see `myocross scan`"
            ))
        })?;
        let connected = self.run(job, async {
            connect_patiently(&peripheral).await?;
            peripheral.discover_services().await
        });
        connected.inspect_err(|_| self.release(&peripheral))?;
        Ok((found, peripheral))
    }

    fn release(&self, peripheral: &Peripheral) {
        self.runtime.block_on(async {
            let _ = tokio::time::timeout(40 * SLICE, peripheral.disconnect()).await;
        });
    }

    /// A device's characteristics. It reads what can be read, and writes nothing.
    pub fn describe(&self, target: &str, seconds: f64, job: &Job) -> Result<Vec<Described>> {
        let peripheral = self.reach(Some(target), seconds, job)?.1;
        let describe = |c: Characteristic| {
            let readable = c.properties.contains(CharPropFlags::READ);
            let value = readable.then(|| self.run(job, peripheral.read(&c)).ok()).flatten();
            Described {
                uuid: c.uuid.to_string(),
                properties: c.properties.iter_names().map(|flag| flag.0.to_lowercase()).collect(),
                guess: gatt::guess(&c, value.as_ref().map(Vec::len)),
                standard: gatt::is_standard(&c),
                value,
            }
        };
        let described = peripheral.characteristics().into_iter().map(describe).collect();
        self.release(&peripheral);
        Ok(described)
    }
}

/// A stamped notification, or `None` for the end of the connection.
type Arrival = Option<(f64, ValueNotification)>;

struct Connection {
    peripheral: Peripheral,
    roles: Roles,
    arrivals: Receiver<Arrival>,
    forwarder: JoinHandle<()>,
    rssi: Option<i16>,
    guessing: bool,
}

/// A link to one device, by Bluetooth Low Energy.
pub struct Ble {
    radio: Arc<Radio>,
    settings: Settings,
    target: Option<String>,
    seconds: f64,
    connection: Option<Connection>,
}

fn dropped() -> Error {
    Error::Device("the Bluetooth link has dropped".into())
}

impl Ble {
    /// `seconds` is how long to look for the device.
    pub fn new(
        radio: Arc<Radio>,
        settings: Settings,
        target: Option<String>,
        seconds: f64,
    ) -> Self {
        Self { radio, settings, target, seconds, connection: None }
    }

    /// macOS and Windows drop notifications when 16 are waiting, so a task takes each at once.
    fn forward(
        &self,
        peripheral: &Peripheral,
        job: &Job,
    ) -> Result<(Receiver<Arrival>, JoinHandle<()>)> {
        let notifications = self.radio.run(job, peripheral.notifications())?;
        let (id, events) = (peripheral.id(), self.radio.run(job, self.radio.adapter().events())?);
        let ends = events.filter_map(move |event| {
            std::future::ready(
                matches!(event, CentralEvent::DeviceDisconnected(gone) if gone == id)
                    .then_some(None),
            )
        });
        let stamped = notifications.map(|notification| Some((clock(), notification)));
        // Notifications go first, so that none is left behind the end.
        let all = futures::stream::select_with_strategy(stamped, ends, |(): &mut ()| {
            futures::stream::PollNext::Left
        });
        let (sender, arrivals) = mpsc::channel();
        let forwarder = self.radio.runtime.spawn(all.for_each(move |arrival| {
            let _ = sender.send(arrival);
            std::future::ready(())
        }));
        Ok((arrivals, forwarder))
    }

    fn connected(&self) -> Result<&Connection> {
        self.connection.as_ref().ok_or_else(dropped)
    }

    fn unknown(&self, role: Role, verb: &str) -> Error {
        let name = role.name();
        Error::Input(match self.settings.kind.characteristics() {
            Some(_) => format!("this {} has no {name}", self.settings.kind.title()),
            _ => format!(
                "the {name} characteristic cannot be {verb} until a profile names it; \
                 `myocross scan --gatt` starts one"
            ),
        })
    }
}

impl Link for Ble {
    fn connect(&mut self, stop: &Job) -> Result<()> {
        let (found, peripheral) = self.radio.reach(self.target.as_deref(), self.seconds, stop)?;
        let all: Vec<_> = peripheral.characteristics().into_iter().collect();
        let size =
            |c: &Characteristic| self.radio.run(stop, peripheral.read(c)).ok().map(|v| v.len());
        let (roles, (arrivals, forwarder)) = Roles::find(&self.settings, &all, size)
            .map_err(|error| Error::Device(format!("{} was reached, but {error}", found.address)))
            .and_then(|roles| Ok((roles, self.forward(&peripheral, stop)?)))
            .inspect_err(|_| self.radio.release(&peripheral))?;
        // A reconnection must reach this very device.
        self.target = Some(found.address);
        self.connection = Some(Connection {
            peripheral,
            roles,
            arrivals,
            forwarder,
            rssi: found.rssi,
            guessing: false,
        });
        Ok(())
    }

    fn receive(&mut self, wait: Duration) -> Result<Option<Packet>> {
        let Connection { peripheral, roles, arrivals, .. } =
            self.connection.as_mut().ok_or_else(dropped)?;
        let (time, ValueNotification { uuid, value, .. }) = match arrivals.recv_timeout(wait) {
            Ok(Some(arrival)) => arrival,
            Err(mpsc::RecvTimeoutError::Timeout) => return Ok(None),
            _ => return Err(dropped()),
        };
        if let Some(at) = roles.streams.iter().position(|stream| stream.uuid == uuid)
            && let Some(role) = self
                .settings
                .kind
                .role_of_size(value.len())
                .filter(|&role| roles.get(role).is_none())
        {
            let (wanted, stream) = (self.settings.streams(), roles.streams.remove(at));
            let mut unwanted = Vec::from_iter((!wanted.contains(&role)).then(|| stream.clone()));
            roles.inferred.insert(role, stream);
            if wanted.iter().all(|&role| roles.get(role).is_some()) {
                unwanted.append(&mut roles.streams);
            }
            for stream in unwanted {
                let _ = self.radio.run(&Job::default(), peripheral.unsubscribe(&stream));
            }
        }
        Ok(Some(Packet { role: roles.of(uuid).unwrap_or(Role::Line), time, bytes: value }))
    }

    fn write(&mut self, role: Role, bytes: &[u8]) -> Result<()> {
        let Connection { peripheral, roles, .. } = self.connected()?;
        let to = roles.known.get(&role).ok_or_else(|| self.unknown(role, "written"))?;
        let answered = to.properties.contains(CharPropFlags::WRITE);
        let how = if answered { WriteType::WithResponse } else { WriteType::WithoutResponse };
        self.radio.run(&Job::default(), peripheral.write(to, bytes, how))
    }

    fn read(&mut self, role: Role) -> Result<Vec<u8>> {
        let Connection { peripheral, roles, .. } = self.connected()?;
        let from = roles.get(role).ok_or_else(|| self.unknown(role, "read"))?;
        self.radio.run(&Job::default(), peripheral.read(from))
    }

    fn offers(&self, role: Role) -> bool {
        self.connected().is_ok_and(|connection| connection.roles.get(role).is_some())
    }

    fn subscribe(&mut self, role: Role) -> Result<()> {
        let Connection { peripheral, roles, guessing, .. } =
            self.connection.as_mut().ok_or_else(dropped)?;
        let candidates = match roles.get(role) {
            Some(known) => std::slice::from_ref(known),
            None if std::mem::replace(guessing, true) => &[],
            None => &roles.streams[..],
        };
        candidates.iter().try_for_each(|c| self.radio.run(&Job::default(), peripheral.subscribe(c)))
    }

    fn rssi(&self) -> Option<i16> {
        self.connection.as_ref()?.rssi
    }

    fn disconnect(&mut self) {
        if let Some(connection) = self.connection.take() {
            connection.forwarder.abort();
            self.radio.release(&connection.peripheral);
        }
    }
}
