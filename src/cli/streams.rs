//! Standard output and standard error.

use std::io::{self, Write};

use crate::Error;

/// Standard output. A reader that has seen enough, as `head` has, is no fault.
pub struct Stdout;

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut out = io::stdout().lock();
        match out.write_all(bytes).and_then(|()| out.flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error),
            _ => Ok(bytes.len()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn print(bytes: &[u8]) -> Result<(), Error> {
    Stdout.write_all(bytes).map_err(|cause| Error::failure(format!("standard output: {cause}")))
}

/// A line on standard error. If nobody listens there, the work goes on.
pub fn say(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| say(&format!("warning: {warning}")));
}
