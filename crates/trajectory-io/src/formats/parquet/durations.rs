//! Parquet has no type for a duration, so pandas and Polars write integers, and the unit in an Arrow schema.
//!
//! That schema is a FlatBuffer. Arrow's own crates would double the build, for the four fields that are needed here.

use std::collections::HashMap;

use base64::Engine;

/// Places of fields in the tables of Arrow's `Message.fbs` and `Schema.fbs`.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_TYPE_TAG: usize = 2;
const FIELD_TYPE: usize = 3;
const FIELD_CHILDREN: usize = 5;
const DURATION_UNIT: usize = 0;
const DURATION_TAG: u8 = 18;

/// For the path of each column of durations, its unit as a power of ten of a second. `None` if the schema is damaged.
pub(super) fn exponents(encoded: &str) -> Option<HashMap<String, i32>> {
    let message = base64::prelude::BASE64_STANDARD.decode(encoded).ok()?;
    // A length comes first, after a marker that old writers leave out.
    let bytes = Buffer(
        message
            .strip_prefix(&[0xff; 4])
            .unwrap_or(&message)
            .get(4..)?,
    );
    let schema = bytes.follow(bytes.field(bytes.follow(0)?, MESSAGE_HEADER)?)?;
    let (mut found, mut pending) = (
        HashMap::new(),
        vec![(String::new(), bytes.field(schema, SCHEMA_FIELDS)?)],
    );
    // Fields may point to each other, but honest paths take about as much room as the schema does.
    let mut room = 16 * message.len();
    while let Some((prefix, list)) = pending.pop() {
        let list = bytes.follow(list)?;
        for k in 0..bytes.word(list)? {
            let field = bytes.follow(list + 4 + 4 * k)?;
            let name = bytes
                .field(field, FIELD_NAME)
                .map_or(Some(""), |at| bytes.text(at))?;
            let path = format!("{prefix}{name}");
            room = room.checked_sub(path.len() + 1)?;
            pending.extend(
                bytes
                    .field(field, FIELD_CHILDREN)
                    .map(|children| (format!("{path}."), children)),
            );
            if bytes
                .field(field, FIELD_TYPE_TAG)
                .and_then(|at| bytes.0.get(at))
                == Some(&DURATION_TAG)
            {
                let duration = bytes.follow(bytes.field(field, FIELD_TYPE)?)?;
                // Seconds, then thousandths, and so on. The default is milliseconds.
                let unit = bytes
                    .field(duration, DURATION_UNIT)
                    .map_or(Some(1), |at| bytes.short(at))?;
                found.insert(path, *[0, -3, -6, -9].get(unit)?);
            }
        }
    }
    Some(found)
}

struct Buffer<'a>(&'a [u8]);

impl Buffer<'_> {
    fn array<const N: usize>(&self, at: usize) -> Option<[u8; N]> {
        self.0.get(at..)?.first_chunk().copied()
    }

    fn short(&self, at: usize) -> Option<usize> {
        Some(u16::from_le_bytes(self.array(at)?).into())
    }

    fn word(&self, at: usize) -> Option<usize> {
        Some(u32::from_le_bytes(self.array(at)?) as usize)
    }

    fn follow(&self, at: usize) -> Option<usize> {
        at.checked_add(self.word(at)?)
    }

    /// The place of a table's field, unless it has its default.
    fn field(&self, table: usize, index: usize) -> Option<usize> {
        let places = table
            .checked_add_signed((i32::from_le_bytes(self.array(table)?) as isize).checked_neg()?)?;
        let entry = Some(4 + 2 * index).filter(|&entry| Some(entry) < self.short(places))?;
        Some(table + self.short(places + entry).filter(|&offset| offset > 0)?)
    }

    fn text(&self, at: usize) -> Option<&str> {
        let start = self.follow(at)?;
        str::from_utf8(self.0.get(start..)?.get(4..)?.get(..self.word(start)?)?).ok()
    }
}
