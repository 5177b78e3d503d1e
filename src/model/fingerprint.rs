//! A text that changes whenever an input of a job does.

use std::fs::File;
use std::io;
use std::path::Path;

use gravfem_input::InputError;

use crate::job::Job;
use crate::results::checksum;

pub fn fingerprint(job: &Job) -> Result<String, InputError> {
    let of_file = |path: &Path| {
        let unreadable = |cause: io::Error| {
            InputError::new(cause.to_string(), "make the file readable").in_file(path)
        };
        File::open(path).and_then(checksum).map_err(unreadable)
    };
    let files = job.files.iter().map(|path| of_file(path)).collect::<Result<Vec<_>, _>>()?;
    let [settings, files] =
        [job.settings.clone(), format!("{files:?}")].map(|text| crc32fast::hash(text.as_bytes()));
    Ok(format!("{} {settings:08x} {files:08x}", env!("CARGO_PKG_VERSION")))
}
