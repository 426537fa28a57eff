//! HDF5 files, and MATLAB's version 7.3, which is HDF5 with each value's class in an attribute.

use std::collections::HashMap;
use std::rc::Rc;

use hdf5_pure::{
    AttrValue, Dataset, Datatype, DatatypeByteOrder, File, FloatingPointLayout, Group, Object,
};

use super::arrays::{
    Array, ArrayTable, Axis, Element, MAX_DEPTH, Node, Scalar, c_axes, dense_axes,
};
use super::{contained, damaged};
use crate::error::{Error, Result};
use crate::{Format, limits};

type Attributes = HashMap<String, AttrValue>;
type Members = Vec<(Rc<str>, Node)>;

const UNREADABLE: Node = Node::Other(
    "damaged, or stored in a way that is not read; save it with gzip, in HDF5's default format",
);

pub(super) fn open(bytes: Vec<u8>, format: Format) -> Result<ArrayTable> {
    let mut walk = Walk {
        format,
        objects: 0,
        bytes: 0,
    };
    let members = contained(format, || {
        let file = File::from_bytes(bytes).map_err(|cause| damaged(format, cause))?;
        walk.members(&file.root(), 0)
    })?;
    let variables = members
        .into_iter()
        .map(|(name, node)| (name.to_string(), node));
    ArrayTable::new(format, variables.collect())
}

/// Counts what is read, since links may lead to one object many times.
struct Walk {
    format: Format,
    objects: usize,
    bytes: u64,
}

impl Walk {
    fn failed(&self, cause: hdf5_pure::Error) -> Error {
        damaged(self.format, cause)
    }

    fn count(&mut self, objects: usize) -> Result<()> {
        self.objects += objects;
        limits::check_count(self.objects, limits::HDF5_OBJECTS, "groups and datasets")
    }

    fn members(&mut self, group: &Group, depth: usize) -> Result<Members> {
        let mut members = Vec::new();
        let datasets = group.iter_datasets().map_err(|_| {
            super::unsupported(
                "a group is damaged, or holds a soft link, which is not read; \
                 save the datasets without links",
            )
        })?;
        let groups = group.iter_groups().map_err(|cause| self.failed(cause))?;
        self.count(datasets.len() + groups.len())?;
        for (name, dataset) in datasets {
            let node = self.dataset(&dataset, depth)?;
            match self.frame_block(group, &name, &node) {
                Some(columns) => members.extend(columns),
                None if name == "axis1" => {
                    // A frame's index, whose name is the pickle of `None` if it has none.
                    let attributes = dataset.attrs().unwrap_or_default();
                    members.push((
                        text(&attributes, "name")
                            .filter(|&own| own != "N.")
                            .unwrap_or(&name)
                            .into(),
                        node,
                    ));
                }
                None => members.push((name.into(), node)),
            }
        }
        for (name, group) in groups {
            // MATLAB's own stores, for the contents of cells and for objects, and PyTables' own index.
            if !matches!(&*name, "#refs#" | "#subsystem#" | "_i_table") {
                members.push((name.into(), self.group(&group, depth + 1)?));
            }
        }
        members.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(members)
    }

    /// pandas saves a frame's columns in blocks, with their names beside each.
    fn frame_block(&self, group: &Group, name: &str, node: &Node) -> Option<Members> {
        let names = group
            .dataset(&format!("{}_items", name.strip_suffix("_values")?))
            .ok()?;
        let Node::Array(block) = node else {
            return None;
        };
        let [samples, columns] = block.axes[..] else {
            return None;
        };
        if names.shape().ok()? != [columns.len as u64] || declared_bytes(&names).ok()? > 1 << 24 {
            return None;
        }
        let column = |(k, name): (usize, String)| {
            let offset = block.offset + k * columns.stride;
            (
                name.into(),
                Node::Array(Array {
                    offset,
                    axes: vec![samples],
                    ..block.clone()
                }),
            )
        };
        Some(
            names
                .read_string()
                .ok()?
                .into_iter()
                .take(columns.len)
                .enumerate()
                .map(column)
                .collect(),
        )
    }

    fn group(&mut self, group: &Group, depth: usize) -> Result<Node> {
        let attributes = group.attrs().unwrap_or_default();
        if depth > MAX_DEPTH {
            return Ok(Node::TOO_DEEP);
        } else if attributes.contains_key("MATLAB_sparse") {
            return Ok(Node::SPARSE);
        } else if text(&attributes, "MATLAB_class").is_some_and(|class| class != "struct") {
            return Ok(Node::OBJECT);
        }
        let members = self.members(group, depth)?;
        // In a struct array each field is a list that has no class, with one reference for each element.
        let is_bare = |(name, _): &(Rc<str>, Node)| {
            let attributes = group.dataset(name).and_then(|dataset| dataset.attrs());
            attributes.is_ok_and(|attributes| !attributes.contains_key("MATLAB_class"))
        };
        let count = match members.first() {
            Some(first @ (_, Node::List(items))) if is_bare(first) => items.len(),
            _ => return Ok(Node::Struct(members)),
        };
        let mut elements = vec![Vec::new(); count];
        for (name, field) in members {
            let Node::List(items) = field else { continue };
            for (element, item) in elements.iter_mut().zip(items) {
                element.push((name.clone(), item));
            }
        }
        Ok(Node::List(elements.into_iter().map(Node::Struct).collect()))
    }

    fn dataset(&mut self, dataset: &Dataset, depth: usize) -> Result<Node> {
        let attributes = dataset.attrs().unwrap_or_default();
        let class = text(&attributes, "MATLAB_class");
        if attributes.contains_key("MATLAB_empty") {
            return Ok(if class == Some("char") {
                Node::Text("".into())
            } else {
                Node::empty()
            });
        } else if attributes.contains_key("MATLAB_object_decode") {
            return Ok(Node::OBJECT);
        }
        let (Ok(datatype), Ok(shape), Ok(size), Ok(declared)) = (
            dataset.datatype(),
            dataset.shape(),
            dataset.element_size(),
            declared_bytes(dataset),
        ) else {
            return Ok(UNREADABLE);
        };
        self.bytes = self.bytes.saturating_add(declared);
        limits::check_bytes(self.bytes, "the decompressed data")?;
        let lens = shape.into_iter().map(|len| len as usize);
        // MATLAB lists its axes in reverse.
        let layout = match self.format {
            Format::Mat => dense_axes(lens.rev(), size as usize),
            _ => c_axes(lens.collect(), size as usize),
        };
        let Some((axes, length)) = layout else {
            return Ok(UNREADABLE);
        };
        match datatype {
            Datatype::Reference { .. } if self.format == Format::Mat => {
                self.count(length / (size as usize).max(1))?;
                let items = self.referents(dataset, depth + 1)?;
                let lens: Vec<_> = axes.iter().map(|axis| axis.len).collect();
                return Ok(if class == Some("cell") {
                    Node::cells(items, &lens)
                } else {
                    Node::List(items)
                });
            }
            Datatype::String { .. }
            | Datatype::VariableLength {
                is_string: true, ..
            } => return Ok(Node::Other("text")),
            Datatype::Compound { .. } if self.format == Format::Mat => return Ok(Node::COMPLEX),
            _ => {}
        }
        let Some(bytes) = dataset
            .read_raw()
            .ok()
            .filter(|bytes| bytes.len() == length)
        else {
            return Ok(UNREADABLE);
        };
        if class == Some("char") {
            return Ok(Node::text(&bytes, 2, false));
        }
        let view = View {
            bytes: Rc::new(bytes),
            attributes: &attributes,
        };
        Ok(view.node(&datatype, 0..size as usize, axes, ""))
    }

    fn referents(&mut self, dataset: &Dataset, depth: usize) -> Result<Vec<Node>> {
        if depth > MAX_DEPTH {
            return Ok(vec![Node::TOO_DEEP]);
        }
        let objects = dataset.dereference().map_err(|cause| self.failed(cause))?;
        let read = |object| match object {
            Object::Group(group) => self.group(&group, depth),
            Object::Dataset(dataset) => self.dataset(&dataset, depth),
            _ => Ok(Node::UNKNOWN_TYPE),
        };
        objects.into_iter().map(read).collect()
    }
}

/// The size of a dataset, or of one of its chunks if that is more.
fn declared_bytes(dataset: &Dataset) -> Result<u64, hdf5_pure::Error> {
    let size = dataset.element_size()?;
    let bytes = |shape: Vec<u64>| shape.into_iter().fold(size, u64::saturating_mul);
    Ok(bytes(dataset.shape()?).max(dataset.chunk_shape()?.map_or(0, bytes)))
}

fn text<'a>(attributes: &'a Attributes, key: &str) -> Option<&'a str> {
    attributes.get(key)?.as_str()
}

/// The bytes of one dataset.
struct View<'a> {
    bytes: Rc<Vec<u8>>,
    attributes: &'a Attributes,
}

impl View<'_> {
    /// The values that lie `within` each record. pandas marks integers that are times in attributes with this `prefix`.
    fn node(
        &self,
        datatype: &Datatype,
        within: std::ops::Range<usize>,
        axes: Vec<Axis>,
        prefix: &str,
    ) -> Node {
        let (scalar, size, order) = match datatype {
            Datatype::FixedPoint {
                size,
                byte_order,
                layout,
            } if u64::from(layout.bit_precision) == 8 * u64::from(*size) => {
                let plain = if layout.signed {
                    Scalar::Signed
                } else {
                    Scalar::Unsigned
                };
                let keys = [
                    format!("{prefix}dtype"),
                    format!("{prefix}kind"),
                    "value_type".into(),
                ];
                let timed = keys
                    .iter()
                    .find_map(|key| Scalar::of_times(text(self.attributes, key)?));
                (timed.unwrap_or(plain), size, byte_order)
            }
            Datatype::FloatingPoint {
                size,
                byte_order,
                layout,
            } if [
                FloatingPointLayout::IEEE754_BINARY32,
                FloatingPointLayout::IEEE754_BINARY64,
            ]
            .contains(layout) =>
            {
                (Scalar::Float, size, byte_order)
            }
            Datatype::BitField {
                size, byte_order, ..
            } => (Scalar::Unsigned, size, byte_order),
            Datatype::Enumeration { base_type, .. } => {
                return self.node(base_type, within, axes, prefix);
            }
            Datatype::Array {
                base_type,
                dimensions,
            } => {
                let lens = dimensions.iter().map(|&len| len as usize).collect();
                let size = base_type.type_size() as usize;
                return match c_axes(lens, size).filter(|&(_, length)| length <= within.len()) {
                    Some((inner, _)) => self.node(
                        base_type,
                        within.start..within.start + size,
                        [axes, inner].concat(),
                        prefix,
                    ),
                    None => UNREADABLE,
                };
            }
            Datatype::Compound { members, .. } => {
                let member = |member: &hdf5_pure::CompoundMember| {
                    let start = within.start.saturating_add(member.byte_offset as usize);
                    let prefix = format!("{}_", member.name);
                    (
                        member.name.as_str().into(),
                        self.node(&member.datatype, start..within.end, axes.clone(), &prefix),
                    )
                };
                return Node::Struct(members.iter().map(member).collect());
            }
            Datatype::String { .. } => return Node::Other("text"),
            _ => return Node::UNKNOWN_TYPE,
        };
        let big_endian = *order == DatatypeByteOrder::BigEndian;
        match Element::new(scalar, *size as usize, big_endian)
            .filter(|_| *size as usize <= within.len())
        {
            Some(element) => Node::Array(Array {
                bytes: self.bytes.clone(),
                offset: within.start,
                element,
                axes,
            }),
            None => Node::UNKNOWN_TYPE,
        }
    }
}
