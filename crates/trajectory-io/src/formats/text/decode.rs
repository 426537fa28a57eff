//! Bytes to text.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, ErrorKind, Result, quote};

/// The text and the name of its encoding. Valid UTF-8 is neither copied nor examined further.
pub(super) fn decode(mut bytes: Vec<u8>, label: Option<&str>) -> Result<(String, &'static str)> {
    let stated = label.map(by_label).transpose()?;
    let known = match Encoding::for_bom(&bytes) {
        Some((marked, length)) => {
            bytes.drain(..length);
            Some(marked)
        }
        None => stated.or_else(|| unmarked_utf16(&bytes)),
    };
    let convert = |encoding: &'static Encoding, bytes: &[u8]| {
        (
            encoding.decode_without_bom_handling(bytes).0.into_owned(),
            encoding.name(),
        )
    };
    let (mut text, name) = match known {
        Some(encoding) if encoding != UTF_8 => convert(encoding, &bytes),
        _ => match String::from_utf8(bytes) {
            Ok(text) => (text, UTF_8.name()),
            Err(error) => convert(
                known.unwrap_or_else(|| guess(error.as_bytes())),
                error.as_bytes(),
            ),
        },
    };
    // Loggers pad with zeros, and DOS ends a file with Ctrl-Z.
    text.truncate(text.trim_end_matches(['\0', '\x1a']).len());
    let head = &text.as_bytes()[..text.len().min(1024)];
    if 20
        * head
            .iter()
            .filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace())
            .count()
        > head.len()
    {
        let message = "this is not text, nor a MATLAB, HDF5, NumPy, .xlsx or Parquet file; \
            save it as one of these";
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    Ok((text, name))
}

fn by_label(label: &str) -> Result<&'static Encoding> {
    let standard = match label.to_ascii_lowercase().as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "cp874" => "windows-874",
        "latin-1" => "latin1",
        _ => label,
    };
    Encoding::for_label_no_replacement(standard.as_bytes()).ok_or_else(|| {
        let message = format!(
            "--encoding {} is unknown; try utf-8, utf-16le or windows-1252",
            quote(label)
        );
        Error::new(ErrorKind::Usage, message)
    })
}

/// Digits and delimiters in UTF-16 have a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(512)].chunks_exact(2);
    let mostly = |zero: usize| {
        2 * pairs
            .clone()
            .filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0)
            .count()
            > pairs.len()
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|&(zero, _)| mostly(zero))
        .map(|(_, encoding)| encoding)
}

/// Only names and labels depend on the guess: digits and delimiters are the same in every code page.
fn guess(bytes: &[u8]) -> &'static Encoding {
    let start = Encoding::ascii_valid_up_to(bytes).saturating_sub(64);
    let end = bytes.len().min(start + (1 << 14));
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[start..end], end == bytes.len());
    detector.guess(None, Utf8Detection::Deny)
}
