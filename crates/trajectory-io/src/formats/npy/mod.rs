//! NumPy's `.npy` arrays and `.npz` archives. Pickled objects are never loaded.

mod literal;

use std::rc::Rc;

use self::literal::Literal;
use super::arrays::{Array, ArrayTable, Axis, Element, Node, Scalar, c_axes, dense_axes, tick};
use super::{archive, damaged};
use crate::Format;
use crate::error::Result;

const MAX_HEADER: usize = 1 << 20;

pub(super) fn open_array(bytes: Vec<u8>) -> Result<ArrayTable> {
    ArrayTable::new(
        Format::Npy,
        vec![(String::new(), read(bytes, Format::Npy)?)],
    )
}

pub(super) fn open_archive(bytes: &[u8]) -> Result<ArrayTable> {
    let mut variables = Vec::new();
    archive::for_each_member(bytes, Format::Npz, |name, content| {
        if let Some(name) = name.strip_suffix(".npy") {
            let mut bytes = Vec::new();
            content
                .read_to_end(&mut bytes)
                .map_err(|cause| damaged(Format::Npz, cause))?;
            variables.push((name.to_owned(), read(bytes, Format::Npz)?));
        }
        Ok(())
    })?;
    ArrayTable::new(Format::Npz, variables)
}

fn read(bytes: Vec<u8>, format: Format) -> Result<Node> {
    parse(&Rc::new(bytes)).ok_or_else(|| {
        damaged(
            format,
            "an array's header is unreadable, or its data is cut short",
        )
    })
}

fn parse(bytes: &Rc<Vec<u8>>) -> Option<Node> {
    let (version, start, length) = match *bytes.strip_prefix(b"\x93NUMPY")? {
        [1, _, a, b, ..] => (1, 10, usize::from(u16::from_le_bytes([a, b]))),
        [version @ (2 | 3), _, a, b, c, d, ..] => {
            (version, 12, u32::from_le_bytes([a, b, c, d]) as usize)
        }
        _ => return None,
    };
    let header = bytes[start..]
        .get(..length)
        .filter(|_| length <= MAX_HEADER)?;
    let header: String = match version {
        3 => str::from_utf8(header).ok()?.to_owned(),
        _ => header.iter().copied().map(char::from).collect(),
    };
    let header = Literal::parse(&header)?;
    let dtype = Dtype::parse(header.get("descr")?)?;
    if dtype.is_pickled() {
        return Some(Node::Other(
            "pickled Python objects; save arrays of numbers, one for each signal",
        ));
    }
    let shape = header.get("shape")?.shape()?;
    let (axes, size) = match header.get("fortran_order")? {
        Literal::Word("True") => dense_axes(shape.into_iter(), dtype.size)?,
        Literal::Word("False") => c_axes(shape, dtype.size)?,
        _ => return None,
    };
    let offset = start + length;
    (size <= bytes.len() - offset).then(|| dtype.view(bytes, offset, axes))
}

struct Dtype {
    size: usize,
    content: Content,
}

enum Content {
    Number(Element),
    Record(Vec<Member>),
    Pickled,
    Other(Node),
}

/// A field of a structured array.
struct Member {
    name: Rc<str>,
    offset: usize,
    axes: Vec<Axis>,
    dtype: Dtype,
}

impl Dtype {
    fn parse(descr: &Literal<'_>) -> Option<Self> {
        if let Literal::Text(code) = descr {
            return Self::from_code(code);
        }
        let (mut members, mut offset) = (Vec::new(), 0_usize);
        for field in descr.items()? {
            let [Literal::Text(name), descr, shape @ ..] = field.items()? else {
                return None;
            };
            let dtype = Self::parse(descr)?;
            let (axes, size) = c_axes(
                shape.first().map_or(Some(Vec::new()), Literal::shape)?,
                dtype.size,
            )?;
            // Padding has no name.
            members.extend((!name.is_empty()).then(|| Member {
                name: literal::unescape(name).into(),
                offset,
                axes,
                dtype,
            }));
            offset = offset.checked_add(size)?;
        }
        Some(Self {
            size: offset,
            content: Content::Record(members),
        })
    }

    /// Reads a code such as `<f8` or `<M8[ns]`.
    fn from_code(code: &str) -> Option<Self> {
        let (order, rest) = code.split_at_checked(1)?;
        let (letter, rest) = rest.split_at_checked(1)?;
        if letter == "O" {
            return Some(Self {
                size: 8,
                content: Content::Pickled,
            });
        }
        let (size, unit) = rest.split_once('[').unwrap_or((rest, ""));
        let size = size
            .parse::<usize>()
            .ok()?
            .checked_mul(if letter == "U" { 4 } else { 1 })?;
        let scalar = match letter {
            "f" => Some(Scalar::Float),
            "i" => Some(Scalar::Signed),
            "u" | "b" => Some(Scalar::Unsigned),
            "M" => tick(unit).map(Scalar::Instant),
            "m" => tick(unit).map(Scalar::Duration),
            _ => None,
        };
        let content = match (
            scalar.and_then(|scalar| Element::new(scalar, size, order == ">")),
            letter,
        ) {
            (Some(element), _) => Content::Number(element),
            (None, "U" | "S") => Content::Other(Node::Other("text")),
            (None, "c") => Content::Other(Node::COMPLEX),
            (None, _) => Content::Other(Node::UNKNOWN_TYPE),
        };
        Some(Self { size, content })
    }

    fn is_pickled(&self) -> bool {
        match &self.content {
            Content::Record(members) => members.iter().any(|member| member.dtype.is_pickled()),
            content => matches!(content, Content::Pickled),
        }
    }

    fn view(&self, bytes: &Rc<Vec<u8>>, offset: usize, axes: Vec<Axis>) -> Node {
        match &self.content {
            &Content::Number(element) => Node::Array(Array {
                bytes: bytes.clone(),
                offset,
                element,
                axes,
            }),
            Content::Record(members) => {
                let field = |member: &Member| {
                    let (offset, axes) = (
                        offset.saturating_add(member.offset),
                        [&axes[..], &member.axes].concat(),
                    );
                    (member.name.clone(), member.dtype.view(bytes, offset, axes))
                };
                Node::Struct(members.iter().map(field).collect())
            }
            Content::Pickled => Node::Other("pickled"),
            Content::Other(node) => node.clone(),
        }
    }
}
