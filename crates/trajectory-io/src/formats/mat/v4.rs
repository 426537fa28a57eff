//! MATLAB files of version 4: matrices one after another, each behind five integers and its name.

use std::rc::Rc;

use super::{cut_short, malformed, modelica, name};
use crate::error::Result;
use crate::formats::Version4Header;
use crate::formats::arrays::{Array, ArrayTable, Element, Node, Scalar, dense_axes};
use crate::{Format, limits};

pub(super) fn open(bytes: Vec<u8>) -> Result<ArrayTable> {
    let (bytes, mut at) = (Rc::new(bytes), 0);
    let (mut variables, mut texts) = (Vec::new(), Vec::new());
    while at < bytes.len() {
        let header = Version4Header::of(&bytes[at..])
            .ok_or_else(|| malformed("a variable has no valid header"))?;
        let (scalar, size) = match header.precision {
            0 => (Scalar::Float, 8),
            1 => (Scalar::Float, 4),
            2 => (Scalar::Signed, 4),
            3 => (Scalar::Signed, 2),
            4 => (Scalar::Unsigned, 2),
            _ => (Scalar::Unsigned, 1),
        };
        let offset = at + header.name.end;
        let (axes, length) = dense_axes(header.shape.into_iter(), size)
            .filter(|&(_, length)| length <= (bytes.len() - offset) >> u8::from(header.complex))
            .ok_or_else(cut_short)?;
        let array = Array {
            bytes: bytes.clone(),
            offset,
            element: Element::new(scalar, size, header.big_endian).ok_or_else(cut_short)?,
            axes,
        };
        let name = name(&bytes[at..][header.name]);
        let node = match header.content {
            _ if header.complex => Node::COMPLEX,
            0 => Node::Array(array),
            1 => {
                texts.push((name.clone(), array));
                Node::Other("text")
            }
            _ => Node::SPARSE,
        };
        variables.push((name, node));
        limits::check_count(variables.len(), limits::VARIABLES, "variables")?;
        at = offset + (length << u8::from(header.complex));
    }
    let signals = modelica::signals(&variables, &texts)?;
    ArrayTable::new(Format::Mat, signals.unwrap_or(variables))
}
