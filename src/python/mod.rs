//! The module `myocross._core`. It converts and delegates; `python/myocross/_core.pyi` describes it.

mod arrays;
mod atc;
mod call;
mod control;
mod device;
mod ecg;
mod exit;
mod features;
mod fes;
mod formats;
mod gait;
mod labels;
mod learn;
mod motion;
mod signal;
mod stats;
mod study;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("MOST_FLAT", crate::stats::MOST_FLAT)?;
    module.add("MOST_CLIPPED", crate::stats::MOST_CLIPPED)?;
    module.add("MOST_MAINS", crate::stats::MOST_MAINS)?;
    atc::register(module)?;
    call::register(module)?;
    control::register(module)?;
    device::register(module)?;
    ecg::register(module)?;
    exit::register(module)?;
    features::register(module)?;
    fes::register(module)?;
    formats::register(module)?;
    gait::register(module)?;
    labels::register(module)?;
    learn::register(module)?;
    motion::register(module)?;
    signal::register(module)?;
    stats::register(module)?;
    study::register(module)?;
    Ok(())
}

/// Defines a file's `register`, which adds its functions and classes to the module.
macro_rules! exports {
    ($($function:ident),* $(; $($class:ident),*)?) => {
        pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
            $(module.add_function(wrap_pyfunction!($function, module)?)?;)*
            $($(module.add_class::<$class>()?;)*)?
            Ok(())
        }
    };
}
use exports;
