//! Whole files, as bytes or as text in any common encoding.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::InputError;

const MAX_FILE_GIB: u64 = 4;

/// The contents of a regular file of at most 4 GiB.
pub fn read_bytes(path: impl AsRef<Path>) -> Result<Vec<u8>, InputError> {
    read_regular(path.as_ref()).map_err(|error| error.in_file(path))
}

/// The text of a file, as [`decode`] gives it.
pub fn read_text(path: impl AsRef<Path>) -> Result<String, InputError> {
    decode(read_bytes(&path)?).map_err(|error| error.in_file(path))
}

fn read_regular(path: &Path) -> Result<Vec<u8>, InputError> {
    // Opening a pipe would wait for a writer, so look before opening.
    let metadata = fs::metadata(path).map_err(unreadable)?;
    if metadata.is_dir() {
        return Err(InputError::new("this is a folder, not a file", "name a file inside it"));
    }
    if !metadata.is_file() {
        let cure = "save the data in an ordinary file and name that";
        return Err(InputError::new("this is a device or a pipe, not a file", cure));
    }
    if metadata.len() > MAX_FILE_GIB << 30 {
        let problem =
            format!("the file has {} bytes; the limit is {MAX_FILE_GIB} GiB", metadata.len());
        return Err(InputError::new(problem, "use a coarser model or a binary format"));
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(metadata.len() as usize).map_err(|error| unreadable(error.into()))?;
    let mut file = File::open(path).map_err(unreadable)?.take(metadata.len());
    file.read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}

fn unreadable(error: io::Error) -> InputError {
    match error.kind() {
        ErrorKind::NotFound => InputError::new(
            "there is no such file",
            "check the spelling; paths in a job are relative to the job file",
        ),
        _ => InputError::new(
            format!("the file cannot be read: {error}"),
            "check the path and the file's permissions",
        ),
    }
}

/// Text from UTF-8, UTF-16 or else Windows-1252, with no byte-order mark and `\n` ending each line.
pub fn decode(bytes: Vec<u8>) -> Result<String, InputError> {
    if let Some((what, cure)) = container(&bytes) {
        return Err(InputError::new(format!("this is {what}, not text"), cure));
    }
    let mut text = match wide_encoding(&bytes) {
        Some(encoding) => {
            let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
            text.ok_or_else(not_text)?.into_owned()
        }
        None => String::from_utf8(bytes).unwrap_or_else(|error| legacy(error.as_bytes())),
    };
    // Files joined end to end have marks in the middle too.
    if !text.is_ascii() {
        text = text.replace('\u{feff}', "");
    }
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    // DOS ends a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1a').len());
    if text.contains('\0') { Err(not_text()) } else { Ok(text) }
}

/// What is valid UTF-8 stays so, in case one stray byte is all that is wrong.
fn legacy(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

fn not_text() -> InputError {
    InputError::new(
        "the file is binary, cut short, or text in an unknown encoding",
        "check that it is the right file, and save it as UTF-8 text",
    )
}

/// What the file is instead of text, and the cure.
fn container(bytes: &[u8]) -> Option<(&'static str, &'static str)> {
    match bytes {
        [0x1f, 0x8b, ..] => Some(("a gzip archive", "unpack it with gunzip")),
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            Some(("a zip archive or a spreadsheet", "unpack it, or save the sheet as CSV"))
        }
        _ if bytes.starts_with(b"version https://git-lfs") => {
            Some(("a Git LFS pointer", "fetch the real file with `git lfs pull`"))
        }
        _ => None,
    }
}

/// UTF-16 shows by its mark, or by the zero that goes with each ASCII character.
fn wide_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = &bytes[..bytes.len().min(4096)];
    let mostly_zero = |offset: usize| {
        4 * start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count() > start.len()
    };
    match bytes {
        [0xff, 0xfe, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] => Some(UTF_16BE),
        _ if mostly_zero(1) => Some(UTF_16LE),
        _ if mostly_zero(0) => Some(UTF_16BE),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let saved = "lat (°)\r\n1\r2\n";
        let mut files = vec![b"lat (\xb0)\r\n1\r2\n\x1a".to_vec()];
        for text in [saved.to_string(), format!("\u{feff}{saved}")] {
            files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            files.push(text.into_bytes());
        }
        for file in files {
            assert_eq!(decode(file).unwrap(), "lat (°)\n1\n2\n");
        }
    }

    #[test]
    fn a_stray_byte_spoils_nothing_else() {
        assert_eq!(decode(["Zürich 1".as_bytes(), b"\xb0"].concat()).unwrap(), "Zürich 1°");
    }

    #[test]
    fn names_what_is_not_text() {
        assert!(decode(vec![0x1f, 0x8b, 8]).unwrap_err().problem().contains("gzip"));
        assert!(decode(b"abcdefg\0hijk".to_vec()).unwrap_err().problem().contains("binary"));
    }

    #[test]
    fn refuses_folders_absent_files_and_huge_files() {
        let folder = tempfile::tempdir().unwrap();
        let problem = |path: &Path| read_bytes(path).unwrap_err().to_string();
        assert!(problem(folder.path()).contains("folder"));
        let path = folder.path().join("big.csv");
        assert!(problem(&path).contains("big.csv: there is no such file"));
        File::create(&path).unwrap().set_len((MAX_FILE_GIB << 30) + 1).unwrap();
        assert!(problem(&path).contains("limit"));
    }
}
