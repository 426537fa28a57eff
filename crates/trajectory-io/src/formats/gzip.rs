//! Gzip, within the limit on decompressed size.

use std::io::{self, Read};

use flate2::bufread::MultiGzDecoder;

use crate::error::{Error, ErrorKind, Result};
use crate::{limits, source};

pub(super) fn unpack(bytes: &[u8]) -> Result<Vec<u8>> {
    // The size in the trailer wraps and may lie, so the true one is counted before any memory is taken.
    let mut content = MultiGzDecoder::new(bytes).take(limits::BYTES + 1);
    let size = io::copy(&mut content, &mut io::sink()).map_err(|cause| {
        let message =
            format!("this gzip file is damaged or cut short ({cause}); save or copy it again");
        Error::new(ErrorKind::Malformed, message)
    })?;
    limits::check_bytes(size, "the decompressed data")?;
    source::read(MultiGzDecoder::new(bytes), size as usize)
}
