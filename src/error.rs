//! The one error type. Each message names the cause and, where there is one, the remedy.

use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// An argument or a signal cannot be used.
    #[error("{0}")]
    Input(String),
    /// A file's content is damaged, or is not what it should be.
    #[error("{0}")]
    Format(String),
    #[error("{}: {source}", path.display())]
    Io { path: PathBuf, source: std::io::Error },
    /// A device cannot be reached, or does not do as it should.
    #[error("{0}")]
    Device(String),
    #[error("{0}")]
    Timeout(String),
    /// There is not enough of it.
    #[error("{0}")]
    Memory(String),
    /// What a user's own function or model raised.
    #[error("{0}")]
    Foreign(Box<dyn std::error::Error + Send + Sync>),
    #[error("interrupted")]
    Interrupted,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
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
