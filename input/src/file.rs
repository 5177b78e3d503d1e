//! Whole files, as bytes or as text in any common encoding.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use crate::error::InputError;
use crate::format::{Format, START};
use crate::memory::{has_room_for, of_group};
use crate::suggest::excerpt;

const MAX_FILE_GIB: u64 = 4;
/// What a reader may need for each line of text, and for each byte of the longest line and of the whole.
const BYTES_PER_LINE: u64 = 250;
const BYTES_PER_BYTE: [u64; 2] = [30, 2];
const GZIP: [u8; 2] = [0x1f, 0x8b];

/// The contents of a regular file of at most 4 GiB, unpacked if it is gzipped.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, InputError> {
    let bytes = read_start(path, (MAX_FILE_GIB << 30) + 1).and_then(|bytes| {
        let problem = format!("the file unpacks to more than the limit of {MAX_FILE_GIB} GiB");
        let fits = bytes.len() as u64 <= MAX_FILE_GIB << 30;
        fits.then_some(bytes).ok_or_else(|| InputError::new(problem, "use a coarser model"))
    });
    bytes.map_err(|error| error.in_file(path))
}

/// The format that the start of a file shows.
pub fn format_of(path: &Path) -> Result<Option<Format>, InputError> {
    let start = read_start(path, START as u64).map_err(|error| error.in_file(path))?;
    Ok(Format::of(&start))
}

/// The ending of a file's name in lower case, before any `.gz`.
pub fn ending(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, ending)| ending).into()
}

/// At most so many bytes, after unpacking. An error does not name the file.
pub fn read_start(path: &Path, most: u64) -> Result<Vec<u8>, InputError> {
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
    let mut file = File::open(path).map_err(unreadable)?.take(metadata.len());
    let (mut mark, mut bytes) = (Vec::new(), Vec::new());
    file.by_ref().take(GZIP.len() as u64).read_to_end(&mut mark).map_err(unreadable)?;
    let file = mark.as_slice().chain(file);
    if mark == GZIP {
        // Past its group's memory a process is ended, and not refused.
        let room = if most > START as u64 { of_group() / 2 } else { u64::MAX };
        MultiGzDecoder::new(file)
            .take(most.min(room))
            .read_to_end(&mut bytes)
            .map_err(not_unpacked)?;
        if bytes.len() as u64 == room {
            return Err(not_unpacked(ErrorKind::OutOfMemory.into()));
        }
    } else {
        let length = metadata.len().min(most) as usize;
        bytes.try_reserve_exact(length).map_err(|error| unreadable(error.into()))?;
        file.take(most).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    Ok(bytes)
}

fn not_unpacked(error: io::Error) -> InputError {
    let cure = match error.kind() {
        ErrorKind::OutOfMemory => "use a coarser model",
        _ => "it is damaged or cut short: fetch it again",
    };
    InputError::new(format!("the gzip archive cannot be unpacked: {error}"), cure)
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
    decode_with_note(bytes).map(|(text, _)| text)
}

/// As [`decode`], with a note if the encoding was a guess.
pub fn decode_with_note(bytes: Vec<u8>) -> Result<(String, Option<String>), InputError> {
    check_room(&bytes)?;
    let mut guessed_line = None;
    let mut text = match wide_encoding(&bytes) {
        Some(encoding) => {
            let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
            text.ok_or_else(not_text)?.into_owned()
        }
        None => String::from_utf8(bytes).unwrap_or_else(|error| {
            let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            let valid = String::from_utf8_lossy(valid).replace("\r\n", "\n");
            guessed_line = Some(valid.matches(['\n', '\r']).count());
            legacy(error.as_bytes())
        }),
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
    let note = guessed_line.map(|index| {
        format!(
            "the text is not UTF-8, so its encoding was guessed to be Windows-1252, and line {} reads {}; if that is garbled, save the file as UTF-8",
            index + 1,
            excerpt(text.lines().nth(index).unwrap_or_default())
        )
    });
    if text.contains('\0') { Err(not_text()) } else { Ok((text, note)) }
}

/// Refuses text whose rows would not fit in memory, before any is read.
fn check_room(bytes: &[u8]) -> Result<(), InputError> {
    let end = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
    let (lines, longest) = (bytes.split(|&byte| byte == end))
        .fold((0, 0), |(lines, longest), line| (lines + 1, line.len().max(longest)));
    let [of_longest, of_whole] = BYTES_PER_BYTE;
    let needed =
        BYTES_PER_LINE * lines + of_longest * longest as u64 + of_whole * bytes.len() as u64;
    if has_room_for(needed) {
        return Ok(());
    }
    Err(InputError::new(
        format!(
            "its {lines} lines need about {:.1} GB to read, which is past the limit of this process's memory",
            needed as f64 / 1e9
        ),
        "give fewer rows or a binary format, or allow more memory",
    ))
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
        "check that it is the right file, and whole; if it is text, save it as UTF-8",
    )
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
    fn a_guessed_code_page_gets_a_note() {
        let note = |bytes: &[u8]| decode_with_note(bytes.to_vec()).unwrap().1;
        assert!(note(b"name\r\nZ\xfcrich").unwrap().contains("line 2 reads \"Zürich\""));
        assert_eq!(note("Zürich".as_bytes()), None);
    }

    #[test]
    fn unpacks_gzip_unless_it_is_cut_short() {
        let packed = |text: &[u8]| {
            let mut bytes = Vec::new();
            flate2::read::GzEncoder::new(text, Default::default()).read_to_end(&mut bytes).unwrap();
            bytes
        };
        let folder = tempfile::tempdir().unwrap();
        let (path, bytes) =
            (folder.path().join("a.ND.gz"), [packed(b"CDF"), packed(b"\x01")].concat());
        fs::write(&path, &bytes).unwrap();
        assert_eq!(read_bytes(&path).unwrap(), b"CDF\x01");
        assert_eq!((format_of(&path), ending(&path)), (Ok(Some(Format::NetCdf)), "nd".into()));
        fs::write(&path, &bytes[..bytes.len() - 3]).unwrap();
        assert!(read_bytes(&path).unwrap_err().cure().contains("cut short"));
    }

    #[test]
    fn names_what_is_not_text() {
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
