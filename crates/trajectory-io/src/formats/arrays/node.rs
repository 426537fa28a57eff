//! The values that a file of arrays holds.
#![cfg_attr(
    not(all(feature = "hdf5", feature = "mat", feature = "npy")),
    allow(dead_code, reason = "each format uses a part")
)]

use std::rc::Rc;

use super::Element;

/// Of cells, structs and groups within each other.
pub(crate) const MAX_DEPTH: usize = 16;

/// A value in a file.
#[derive(Clone)]
pub(crate) enum Node {
    Array(Array),
    /// A cell array or a struct array.
    List(Vec<Node>),
    Struct(Vec<(Rc<str>, Node)>),
    /// Short text, which may be the name of a signal.
    Text(Rc<str>),
    /// Something that is not read, and what it is.
    Other(&'static str),
}

impl Node {
    pub(crate) const COMPLEX: Self = Self::Other("complex; save its real part");
    pub(crate) const OBJECT: Self =
        Self::Other("an object, such as a table; save its columns as arrays");
    pub(crate) const SPARSE: Self = Self::Other("sparse; save full() of it");
    pub(crate) const TOO_DEEP: Self = Self::Other("nested too deeply");
    pub(crate) const UNKNOWN_TYPE: Self =
        Self::Other("of a type that is not read; save it as float64");

    /// MATLAB's `[]`.
    pub(crate) fn empty() -> Self {
        Self::Array(Array {
            bytes: Rc::default(),
            offset: 0,
            element: Element::BYTE,
            axes: vec![Axis { len: 0, stride: 1 }; 2],
        })
    }

    /// Text in UTF-8 or UTF-16, whose units have this `size`.
    pub(crate) fn text(bytes: &[u8], size: usize, big_endian: bool) -> Self {
        const LONGEST: usize = 1024;
        let unit = if big_endian {
            u16::from_be_bytes
        } else {
            u16::from_le_bytes
        };
        match size {
            _ if bytes.len() > LONGEST => Self::Other("text"),
            1 => Self::Text(String::from_utf8_lossy(bytes).into()),
            _ => {
                let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
                Self::Text(String::from_utf16_lossy(&units).into())
            }
        }
    }

    /// In a cell array with several rows and columns, each column is a variable and each row a run.
    pub(crate) fn cells(items: Vec<Self>, lens: &[usize]) -> Self {
        let &[rows @ (2..), columns @ (2..)] = lens else {
            return Self::List(items);
        };
        let mut items = items.into_iter();
        let column = |k: usize| {
            (
                k.to_string().into(),
                Self::List(items.by_ref().take(rows).collect()),
            )
        };
        Self::Struct((1..=columns).map(column).collect())
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Axis {
    pub(crate) len: usize,
    /// In bytes.
    pub(crate) stride: usize,
}

/// A view of numbers in a buffer. Its reader has checked that every element lies within the buffer.
#[derive(Clone)]
pub(crate) struct Array {
    pub(crate) bytes: Rc<Vec<u8>>,
    pub(crate) offset: usize,
    pub(crate) element: Element,
    pub(crate) axes: Vec<Axis>,
}

/// The axes of a dense array whose first index varies fastest, and its size in bytes. `None` on overflow.
pub(crate) fn dense_axes(
    lens: impl Iterator<Item = usize>,
    mut stride: usize,
) -> Option<(Vec<Axis>, usize)> {
    let mut axes = Vec::new();
    for len in lens {
        axes.push(Axis { len, stride });
        stride = stride.checked_mul(len)?;
    }
    Some((axes, stride))
}

/// The same for an array whose last index varies fastest.
pub(crate) fn c_axes(shape: Vec<usize>, item: usize) -> Option<(Vec<Axis>, usize)> {
    let (mut axes, size) = dense_axes(shape.into_iter().rev(), item)?;
    axes.reverse();
    Some((axes, size))
}
