//! The module `myocross._core`. It converts and delegates; `python/myocross/_core.pyi` describes it.

mod arrays;
mod board;
mod call;
mod device;
mod fes;
mod formats;
mod gait;
mod labels;
mod learn;
mod recognizer;
mod signal;
mod stats;
mod study;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    board::register(module)?;
    stats::register(module)?;
    study::register(module)?;
    call::register(module)?;
    device::register(module)?;
    fes::register(module)?;
    formats::register(module)?;
    gait::register(module)?;
    labels::register(module)?;
    learn::register(module)?;
    recognizer::register(module)?;
    signal::register(module)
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
