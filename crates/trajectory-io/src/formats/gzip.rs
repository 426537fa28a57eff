//! Gzip, within the limit on decompressed size.

use std::io::{self, Read};

use flate2::bufread::MultiGzDecoder;

use crate::error::{Error, ErrorKind, Result};
use crate::{limits, source};

pub(super) fn unpack(bytes: &[u8]) -> Result<Vec<u8>> {
    let size = size(bytes, limits::BYTES + 1)?;
    limits::check_bytes(size, "the decompressed data")?;
    source::read(MultiGzDecoder::new(bytes), size as usize)
}

/// The size of the content, up to `most`. The one in the trailer wraps and may lie, so it is counted, in no memory.
fn size(bytes: &[u8], most: u64) -> Result<u64> {
    io::copy(&mut MultiGzDecoder::new(bytes).take(most), &mut io::sink()).map_err(|cause| {
        let message =
            format!("this gzip file is damaged or cut short ({cause}); save or copy it again");
        Error::new(ErrorKind::Malformed, message)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_member_counts_and_counting_stops_at_the_limit() {
        let mut member = Vec::new();
        flate2::read::GzEncoder::new(&[0; 1000][..], flate2::Compression::fast())
            .read_to_end(&mut member)
            .unwrap();
        assert_eq!(
            [5000, 2500].map(|most| size(&member.repeat(3), most).unwrap()),
            [3000, 2500]
        );
    }
}
