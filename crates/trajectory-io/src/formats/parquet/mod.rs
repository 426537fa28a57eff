//! Apache Parquet. Only the columns in use are decoded.

mod durations;

use std::collections::HashMap;
use std::ops::Range;

use bytes::Bytes;
use parquet::basic::{Compression, ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::{contained, damaged, unsupported};
use crate::cell::Cell;
use crate::error::{Error, Result};
use crate::exact::Exact;
use crate::table::{Heading, Position, Row, Schema, Skipped, Table, Visitor};
use crate::{Format, limits};

const BATCH: usize = 1024;

pub(super) struct ParquetTable {
    file: SerializedFileReader<Bytes>,
    /// The file's index of each column. Lists are left out.
    leaves: Vec<usize>,
    /// The unit of each column of durations, as a power of ten of a second.
    durations: HashMap<String, i32>,
    schema: Schema,
}

pub(super) fn open(bytes: Vec<u8>) -> Result<ParquetTable> {
    let length = bytes.len() as i64;
    let file = contained(Format::Parquet, || {
        SerializedFileReader::new(Bytes::from(bytes)).map_err(failed)
    })?;
    let (mut rows, mut size) = (0_usize, 0_u64);
    for group in file.metadata().row_groups() {
        rows = rows.saturating_add(usize::try_from(group.num_rows()).unwrap_or(usize::MAX));
        for chunk in group.columns() {
            size = size.saturating_add(chunk.uncompressed_size().unsigned_abs());
            let start = chunk
                .dictionary_page_offset()
                .unwrap_or(chunk.data_page_offset());
            if ![start, chunk.compressed_size()]
                .iter()
                .all(|value| (0..=length).contains(value))
            {
                return Err(damaged(Format::Parquet, "a column lies outside the file"));
            }
        }
    }
    limits::check_count(rows, limits::ROWS, "rows")?;
    limits::check_bytes(size, "the decompressed data")?;

    let columns = file.metadata().file_metadata().schema_descr().columns();
    limits::check_count(columns.len(), limits::COLUMNS, "columns")?;
    let leaves: Vec<_> = (0..columns.len())
        .filter(|&leaf| columns[leaf].max_rep_level() == 0)
        .collect();
    let headings = leaves
        .iter()
        .enumerate()
        .map(|(k, &leaf)| Heading::new(&columns[leaf].path().string(), k));
    let mut notes = file
        .metadata()
        .file_metadata()
        .key_value_metadata()
        .into_iter()
        .flatten();
    let arrow = notes
        .find(|note| note.key == "ARROW:schema")
        .and_then(|note| note.value.as_deref());
    let durations = arrow
        .map_or(Some(HashMap::new()), durations::exponents)
        .ok_or_else(|| damaged(Format::Parquet, "its Arrow schema is unreadable"))?;
    Ok(ParquetTable {
        durations,
        schema: Schema::new(Format::Parquet, headings.collect()),
        leaves,
        file,
    })
}

impl Table for ParquetTable {
    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn scan(
        &self,
        columns: &[usize],
        rows: Range<usize>,
        visit: &mut Visitor<'_>,
    ) -> Result<Skipped> {
        let total = self
            .file
            .metadata()
            .row_groups()
            .iter()
            .map(|group| group.num_rows() as usize);
        limits::check_table(total.sum(), &rows, columns.len())?;
        let mut end = 0;
        for (index, group) in self.file.metadata().row_groups().iter().enumerate() {
            let start = end;
            end += group.num_rows() as usize;
            if end <= rows.start || start >= rows.end {
                continue;
            }
            let mut decoders: Vec<_> = contained(Format::Parquet, || {
                let group = self.file.get_row_group(index).map_err(failed)?;
                columns
                    .iter()
                    .map(|&column| decoder(&*group, self.leaves[column], &self.durations))
                    .collect::<Result<_>>()
            })?;
            for first in (start..end.min(rows.end)).step_by(BATCH) {
                let count = BATCH.min(end - first);
                let batch: Vec<_> = contained(Format::Parquet, || {
                    decoders
                        .iter_mut()
                        .map(|decode| decode(count))
                        .collect::<Result<_>>()
                })?;
                let mut cells = Vec::new();
                for row in first.max(rows.start)..rows.end.min(first + count) {
                    cells.clear();
                    cells.extend(batch.iter().map(|values| values[row - first].cell()));
                    visit(&Row::new(Position::new(row, None), &cells))?;
                }
            }
        }
        Ok(Skipped::default())
    }
}

enum Value {
    Plain(Cell<'static>),
    Text(ByteArray),
}

impl Value {
    fn cell(&self) -> Cell<'_> {
        match self {
            Self::Plain(cell) => *cell,
            Self::Text(text) => Cell::Text(str::from_utf8(text.data()).unwrap_or("binary data")),
        }
    }
}

/// Yields exactly as many more values as it is asked for.
type Decoder = Box<dyn FnMut(usize) -> Result<Vec<Value>>>;

fn decoder(
    group: &dyn RowGroupReader,
    leaf: usize,
    durations: &HashMap<String, i32>,
) -> Result<Decoder> {
    use Compression::{GZIP, LZ4, LZ4_RAW, SNAPPY, UNCOMPRESSED, ZSTD};
    let chunk = group.metadata().column(leaf);
    if !matches!(
        chunk.compression(),
        UNCOMPRESSED | SNAPPY | LZ4 | LZ4_RAW | GZIP(_) | ZSTD(_)
    ) {
        return Err(unsupported(
            "this Parquet compression is not read; save it with snappy, gzip, LZ4 or zstd",
        ));
    }
    let meaning = match (
        Meaning::of(chunk.column_descr()),
        durations.get(&chunk.column_path().string()),
    ) {
        (Meaning::Plain, Some(&exponent)) => Meaning::Scaled(exponent),
        (meaning, _) => meaning,
    };
    let level = chunk.column_descr().max_def_level();
    let float = |value: f64| Value::Plain(Cell::Float(value));
    Ok(match group.get_column_reader(leaf).map_err(failed)? {
        ColumnReader::BoolColumnReader(reader) => {
            typed(reader, level, move |value| float(value.into()))
        }
        ColumnReader::FloatColumnReader(reader) => {
            typed(reader, level, move |value| float(value.into()))
        }
        ColumnReader::DoubleColumnReader(reader) => typed(reader, level, float),
        ColumnReader::Int32ColumnReader(reader) => typed(reader, level, move |value| {
            meaning.integer(value.into(), value.cast_unsigned().into())
        }),
        ColumnReader::Int64ColumnReader(reader) => typed(reader, level, move |value| {
            meaning.integer(value.into(), value.cast_unsigned().into())
        }),
        ColumnReader::Int96ColumnReader(reader) => typed(reader, level, |value| {
            Value::Plain(Cell::Instant(Exact::new(value.to_nanos().into(), -9)))
        }),
        ColumnReader::ByteArrayColumnReader(reader) => {
            typed(reader, level, move |value| meaning.bytes(value))
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            typed(reader, level, move |value| meaning.bytes(value.into()))
        }
    })
}

/// `present` is the definition level of a value that is not null.
fn typed<T: DataType>(
    mut reader: ColumnReaderImpl<T>,
    present: i16,
    convert: impl Fn(T::T) -> Value + 'static,
) -> Decoder {
    Box::new(move |count| {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        let (read, ..) = reader
            .read_records(count, Some(&mut levels), None, &mut values)
            .map_err(failed)?;
        levels.resize(read, present);
        let mut values = values.into_iter().map(&convert);
        let value = |&level: &i16| {
            if level == present {
                values.next()
            } else {
                Some(Value::Plain(Cell::Empty))
            }
        };
        let all: Option<Vec<_>> = levels.iter().map(value).collect();
        all.filter(|all| all.len() == count)
            .ok_or_else(|| damaged(Format::Parquet, "a column is cut short"))
    })
}

/// What a column's integers or bytes stand for. Exponents are of ten.
#[derive(Clone, Copy)]
enum Meaning {
    Plain,
    Unsigned,
    Scaled(i32),
    Instant(i32),
    Date,
    /// Bytes that are not text.
    Opaque,
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Self {
        use ConvertedType as C;
        let exponent = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => -3,
            TimeUnit::MICROS => -6,
            TimeUnit::NANOS => -9,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) => Self::Instant(exponent(&time.unit)),
            (Some(LogicalType::Time(time)), _) => Self::Scaled(exponent(&time.unit)),
            (Some(LogicalType::Float16), _) | (_, C::INTERVAL) => Self::Opaque,
            (_, C::TIMESTAMP_MILLIS) => Self::Instant(-3),
            (_, C::TIMESTAMP_MICROS) => Self::Instant(-6),
            (_, C::TIME_MILLIS) => Self::Scaled(-3),
            (_, C::TIME_MICROS) => Self::Scaled(-6),
            (_, C::DATE) => Self::Date,
            (_, C::DECIMAL) => Self::Scaled(-column.type_scale().clamp(0, 400)),
            (_, C::UINT_8 | C::UINT_16 | C::UINT_32 | C::UINT_64) => Self::Unsigned,
            _ => Self::Plain,
        }
    }

    fn integer(self, signed: i128, unsigned: i128) -> Value {
        Value::Plain(match self {
            Self::Plain | Self::Opaque => Cell::Exact(Exact::new(signed, 0)),
            Self::Unsigned => Cell::Exact(Exact::new(unsigned, 0)),
            Self::Scaled(exponent) => Cell::Exact(Exact::new(signed, exponent)),
            Self::Instant(exponent) => Cell::Instant(Exact::new(signed, exponent)),
            Self::Date => Cell::Instant(Exact::new(signed * 86_400, 0)),
        })
    }

    fn bytes(self, bytes: ByteArray) -> Value {
        match (self, bytes.data()) {
            (Self::Plain, _) => Value::Text(bytes),
            // A decimal's digits, big-endian and in two's complement.
            (Self::Scaled(_), [first, rest @ ..]) if rest.len() < 16 => {
                let digits = rest
                    .iter()
                    .fold(first.cast_signed().into(), |high: i128, &low| {
                        high << 8 | i128::from(low)
                    });
                self.integer(digits, digits)
            }
            _ => Value::Plain(Cell::Text("binary data")),
        }
    }
}

fn failed(cause: ParquetError) -> Error {
    damaged(Format::Parquet, cause)
}
