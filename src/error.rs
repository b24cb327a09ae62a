//! The one error type. Each message names the cause and, where there is one, the remedy.

use std::path::{Path, PathBuf};

/// All that can go wrong.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// An argument or a signal cannot be used.
    #[error("{0}")]
    Input(String),
    /// A file's content is damaged, or is not what it should be.
    #[error("{0}")]
    Format(String),
    /// A file cannot be read or written.
    #[error("{}: {source}", path.display())]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// A device cannot be reached, or does not do as it should.
    #[error("{0}")]
    Device(String),
    /// A device did not answer in time.
    #[error("{0}")]
    Timeout(String),
    /// There is not enough of it.
    #[error("{0}")]
    Memory(String),
    /// What a user's own function or model raised.
    #[error("{0}")]
    Foreign(Box<dyn std::error::Error + Send + Sync>),
    /// The [`crate::Job`] was cancelled.
    #[error("interrupted")]
    Interrupted,
}

/// A result with the crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// How the message of every refusal of a short signal begins. [`Error`] can gain no variant, since
/// programs match on all of them.
const TOO_SHORT: &str = "the signal is too short";

impl Error {
    /// The refusal of a signal with too few samples. `how` goes on with the sentence.
    pub(crate) fn too_short(how: impl std::fmt::Display) -> Self {
        Self::Input(format!("{TOO_SHORT}{how}"))
    }

    /// Whether a signal had too few samples, so that a study can go on without that trial.
    pub fn is_too_short(&self) -> bool {
        matches!(self, Self::Input(message) if message.starts_with(TOO_SHORT))
    }

    /// For `map_err`: attaches the path to an I/O error.
    pub fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Self + '_ {
        move |source| Self::Io { path: path.to_owned(), source }
    }
}

/// Returns `Error::Input` with the message unless the condition holds. A comparison with NaN
/// is false, so stating what must be true also refuses NaN.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Input(format!($($message)+)));
        }
    };
}
pub(crate) use ensure;

/// As [`ensure!`], with [`Error::too_short`].
macro_rules! ensure_length {
    ($condition:expr, $($how:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::too_short(format!($($how)+)));
        }
    };
}
pub(crate) use ensure_length;

/// Passes a finite number above zero.
pub(crate) fn positive(name: &str, value: f64) -> Result<f64> {
    ensure!(value.is_finite() && value > 0.0, "{name} must be a number above 0, not {value}");
    Ok(value)
}

/// Passes a finite number that is zero or more.
pub(crate) fn not_negative(name: &str, value: f64) -> Result<f64> {
    ensure!(value.is_finite() && value >= 0.0, "{name} must be a number from 0 up, not {value}");
    Ok(value)
}
