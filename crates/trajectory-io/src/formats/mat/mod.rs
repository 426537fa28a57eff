//! MATLAB files. Versions 5 to 7 have a header, then tagged elements that may be compressed.
//!
//! The published crates either skip cells and structs or panic on damaged input, and neither bounds what it
//! decompresses.

mod modelica;
mod v4;

use std::io::Read;
use std::ops::Range;
use std::rc::Rc;

use flate2::bufread::ZlibDecoder;

use super::arrays::{Array, ArrayTable, Element, MAX_DEPTH, Node, Scalar, dense_axes};
use super::{Version4Header, damaged};
use crate::error::{Error, Result};
use crate::{Format, limits};

const HEADER: usize = 128;
const UINT16: u32 = 4;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const UTF16: u32 = 17;
const COMPLEX_FLAG: u32 = 0x800;

const MAX_NAME: usize = 256;

/// The classes of arrays.
const CELL: u32 = 1;
const STRUCT: u32 = 2;
const CHAR: u32 = 4;
const SPARSE: u32 = 5;
const NUMERIC: Range<u32> = 6..16;
const OPAQUE: u32 = 17;

pub(super) fn open(bytes: Vec<u8>) -> Result<ArrayTable> {
    if Version4Header::of(&bytes).is_some() {
        return v4::open(bytes);
    }
    let big_endian = bytes.get(HEADER - 2) == Some(&b'M');
    let mut file = Elements {
        rest: HEADER..bytes.len(),
        bytes: Rc::new(bytes),
        big_endian,
    };
    let (mut variables, mut inflated, mut arrays) = (Vec::new(), 0, 0);
    while !file.rest.is_empty() {
        let (kind, mut body) = file.next()?;
        if kind == COMPRESSED {
            body = body.inflate(&mut inflated)?.matrix()?;
        } else if kind != MATRIX {
            return Err(malformed("it holds something other than variables"));
        }
        // The one without a name is MATLAB's own store for objects.
        variables
            .extend(Some(read_array(body, 0, &mut arrays)?).filter(|(name, _)| !name.is_empty()));
    }
    ArrayTable::new(Format::Mat, variables)
}

fn read_array(mut body: Elements, depth: usize, arrays: &mut usize) -> Result<(String, Node)> {
    *arrays += 1;
    limits::check_count(*arrays, limits::ARRAYS, "arrays")?;
    if body.rest.is_empty() {
        return Ok((String::new(), Node::empty()));
    }
    let flags = body.next()?.1.word()?;
    let class = flags & 0xff;
    let lens = if class == OPAQUE {
        Vec::new()
    } else {
        body.next()?.1.dimensions()?
    };
    let name = name(body.next()?.1.slice());
    let count = lens
        .iter()
        .try_fold(1_usize, |count, &len| count.checked_mul(len))
        .ok_or_else(cut_short)?;
    let mut child = |body: &mut Elements| Ok(read_array(body.matrix()?, depth + 1, arrays)?.1);
    let node = match class {
        CELL | STRUCT if depth == MAX_DEPTH => Node::TOO_DEEP,
        CELL => Node::cells(
            (0..count)
                .map(|_| child(&mut body))
                .collect::<Result<_>>()?,
            &lens,
        ),
        STRUCT => {
            let keys = field_names(&mut body)?;
            let mut item = || {
                let fields = keys.iter().map(|key| Ok((key.clone(), child(&mut body)?)));
                fields.collect::<Result<_>>().map(Node::Struct)
            };
            match count {
                _ if keys.is_empty() => Node::Other("empty"),
                1 => item()?,
                _ => Node::List((0..count).map(|_| item()).collect::<Result<_>>()?),
            }
        }
        CHAR => match body.next() {
            Ok((kind, data)) => Node::text(
                data.slice(),
                if matches!(kind, UINT16 | UTF16) { 2 } else { 1 },
                data.big_endian,
            ),
            Err(_) => Node::text(&[], 1, false),
        },
        SPARSE => Node::SPARSE,
        _ if !NUMERIC.contains(&class) => Node::OBJECT,
        _ if flags & COMPLEX_FLAG != 0 => Node::COMPLEX,
        // Whatever the class, MATLAB stores the values in the smallest type that holds them.
        _ => body
            .next()
            .and_then(|(kind, data)| data.numbers(kind, &lens))?,
    };
    Ok((name, node))
}

fn field_names(body: &mut Elements) -> Result<Vec<Rc<str>>> {
    let width = (body.next()?.1.word()? as usize).max(1);
    let names = body.next()?.1;
    limits::check_count(names.rest.len() / width, limits::VARIABLES, "variables")?;
    Ok(names
        .slice()
        .chunks(width)
        .map(|padded| name(padded).into())
        .collect())
}

fn name(padded: &[u8]) -> String {
    let length = padded
        .iter()
        .take(MAX_NAME)
        .take_while(|&&byte| byte != 0)
        .count();
    String::from_utf8_lossy(&padded[..length]).into_owned()
}

/// The unread part of the file or of an element.
struct Elements {
    bytes: Rc<Vec<u8>>,
    rest: Range<usize>,
    big_endian: bool,
}

impl Elements {
    fn slice(&self) -> &[u8] {
        &self.bytes[self.rest.clone()]
    }

    fn word(&mut self) -> Result<u32> {
        let word = *self.slice().first_chunk().ok_or_else(cut_short)?;
        self.rest.start += 4;
        Ok(if self.big_endian {
            u32::from_be_bytes(word)
        } else {
            u32::from_le_bytes(word)
        })
    }

    /// The type and the body of the next element.
    fn next(&mut self) -> Result<(u32, Self)> {
        let tag = self.word()?;
        // Up to four bytes of data share a tag's eight with their type and size.
        let (kind, size, padded) = match (tag >> 16) as usize {
            0 => {
                let size = self.word()? as usize;
                let padded = if tag == COMPRESSED {
                    Some(size)
                } else {
                    size.checked_next_multiple_of(8)
                };
                (tag, size, padded.ok_or_else(cut_short)?)
            }
            size => (tag & 0xffff, size, 4),
        };
        if size > padded.min(self.rest.len()) {
            return Err(cut_short());
        }
        let start = self.rest.start;
        self.rest.start += padded.min(self.rest.len());
        Ok((
            kind,
            Self {
                bytes: self.bytes.clone(),
                rest: start..start + size,
                ..*self
            },
        ))
    }

    fn matrix(&mut self) -> Result<Self> {
        let (kind, body) = self.next()?;
        if kind == MATRIX {
            Ok(body)
        } else {
            Err(malformed("an array is missing"))
        }
    }

    fn dimensions(mut self) -> Result<Vec<usize>> {
        if !(8..=256).contains(&self.rest.len()) {
            return Err(malformed("an array has no valid shape"));
        }
        (0..self.rest.len() / 4)
            .map(|_| Ok(self.word()? as usize))
            .collect()
    }

    fn numbers(self, kind: u32, lens: &[usize]) -> Result<Node> {
        let (scalar, size) = match kind {
            1 => (Scalar::Signed, 1),
            2 => (Scalar::Unsigned, 1),
            3 => (Scalar::Signed, 2),
            4 => (Scalar::Unsigned, 2),
            5 => (Scalar::Signed, 4),
            6 => (Scalar::Unsigned, 4),
            7 => (Scalar::Float, 4),
            9 => (Scalar::Float, 8),
            12 => (Scalar::Signed, 8),
            13 => (Scalar::Unsigned, 8),
            _ => return Err(malformed("an array has an unknown type of number")),
        };
        let axes =
            dense_axes(lens.iter().copied(), size).filter(|&(_, total)| total == self.rest.len());
        let ((axes, _), element) = axes
            .zip(Element::new(scalar, size, self.big_endian))
            .ok_or_else(|| malformed("an array's shape and data disagree"))?;
        Ok(Node::Array(Array {
            bytes: self.bytes,
            offset: self.rest.start,
            element,
            axes,
        }))
    }

    /// Decompresses one element, after checking the size that it declares against what is left of the limit.
    fn inflate(self, inflated: &mut u64) -> Result<Self> {
        let failed = |cause| damaged(Format::Mat, cause);
        let (mut decoder, mut bytes) = (ZlibDecoder::new(self.slice()), vec![0; 8]);
        decoder.read_exact(&mut bytes).map_err(failed)?;
        let size = u64::from(
            Self {
                bytes: Rc::new(bytes.clone()),
                rest: 4..8,
                ..self
            }
            .word()?,
        );
        *inflated += size;
        limits::check_bytes(*inflated, "the decompressed data")?;
        // Reading past any padding reaches the end of the stream, where its checksum is tested.
        decoder
            .take(size + 8)
            .read_to_end(&mut bytes)
            .map_err(failed)?;
        if bytes.len() as u64 == 8 + size + 8 {
            return Err(malformed("a variable is longer than it declares"));
        }
        Ok(Self {
            rest: 0..bytes.len(),
            bytes: Rc::new(bytes),
            ..self
        })
    }
}

fn malformed(cause: &str) -> Error {
    damaged(Format::Mat, cause)
}

fn cut_short() -> Error {
    malformed("it ends within a variable")
}
