//! linfa-svm as a solver. It holds a pair's whole kernel.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use linfa::prelude::{Dataset, Fit};
use ndarray::{Array1, Array2};

use super::{Kernel, Solution, SvmParams};
use crate::error::ensure;
use crate::{Error, Job, Result};

/// The kernel of this many rows takes 2 GB.
const MOST_ROWS: usize = 16_000;

pub fn solve(x: &[f32], first: &[bool], params: &SvmParams, job: &Job) -> Result<Solution> {
    let (rows, width) = (first.len(), x.len() / first.len());
    ensure!(
        rows <= MOST_ROWS,
        "solver=\"linfa\" would hold a kernel of {:.1} GB for two classes of {rows} windows; it \
         takes {MOST_ROWS} at most. Use solver=\"auto\"",
        8e-9 * (rows as f64).powi(2)
    );
    let records = Array2::from_shape_fn((rows, width), |(i, j)| f64::from(x[i * width + j]));
    let settings = linfa_svm::Svm::<f64, bool>::params()
        .pos_neg_weights(params.c, params.c)
        .eps(params.tolerance);
    let settings = match params.kernel {
        Kernel::Linear => settings.linear_kernel(),
        Kernel::Rbf => settings.gaussian_kernel(1.0),
    };
    let data = Dataset::new(records, Array1::from(first.to_vec()));
    // linfa cannot be stopped, so on an interrupt its thread is left to finish this pair alone.
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || drop(sender.send(settings.fit(&data).map_err(|e| e.to_string()))));
    let machine = loop {
        match receiver.recv_timeout(Duration::from_millis(50)) {
            Err(RecvTimeoutError::Timeout) => job.check()?,
            outcome => break outcome.unwrap_or(Err("it crashed".into())),
        }
    };
    let machine = machine.map_err(|e| Error::Input(format!("linfa-svm failed: {e}")))?;
    // Its description is the only place that tells why it stopped.
    let converged = machine.to_string().starts_with("Exited");
    Ok(Solution { bias: -machine.rho, beta: machine.alpha, converged })
}
