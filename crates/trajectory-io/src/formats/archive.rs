//! Zip archives, within the limit on decompressed size.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::damaged;
use crate::error::Result;
use crate::{Format, limits};

/// Visits each member's name and content. A member that is longer than it declares is an error.
pub(super) fn for_each_member(
    bytes: &[u8],
    format: Format,
    mut visit: impl FnMut(&str, &mut dyn Read) -> Result<()>,
) -> Result<()> {
    let failed = |cause| damaged(format, cause);
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(failed)?;
    let mut declared = 0_u64;
    for index in 0..archive.len() {
        declared = declared.saturating_add(archive.by_index_raw(index).map_err(failed)?.size());
    }
    limits::check_bytes(declared, "the decompressed data")?;
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(failed)?;
        let (name, size) = (member.name().map_err(failed)?.into_owned(), member.size());
        let mut content = member.take(size + 1);
        visit(&name, &mut content)?;
        if content.limit() == 0 {
            return Err(damaged(format, "a member is longer than it declares"));
        }
    }
    Ok(())
}
