//! How one number of an array is stored.

use crate::cell::Cell;
use crate::exact::Exact;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(
    not(any(feature = "hdf5", feature = "npy")),
    allow(dead_code, reason = "MATLAB has no arrays of times")
)]
pub(crate) enum Scalar {
    Float,
    Signed,
    Unsigned,
    /// A count of ticks of so many nanoseconds since 1970.
    Instant(i64),
    /// A count of ticks of so many nanoseconds.
    Duration(i64),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Element {
    scalar: Scalar,
    size: usize,
    big_endian: bool,
    negated: bool,
}

impl Element {
    pub(super) const BYTE: Self = Self {
        scalar: Scalar::Unsigned,
        size: 1,
        big_endian: false,
        negated: false,
    };

    /// `None` if there is no such type of `size` bytes.
    pub(crate) fn new(scalar: Scalar, size: usize, big_endian: bool) -> Option<Self> {
        let exists = match scalar {
            Scalar::Float => matches!(size, 4 | 8),
            Scalar::Signed | Scalar::Unsigned => matches!(size, 1 | 2 | 4 | 8),
            Scalar::Instant(_) | Scalar::Duration(_) => size == 8,
        };
        exists.then_some(Self {
            scalar,
            size,
            big_endian,
            negated: false,
        })
    }

    /// The same floats, with the other sign.
    #[cfg(feature = "mat")]
    pub(crate) fn negated(self) -> Self {
        Self {
            negated: !self.negated,
            ..self
        }
    }

    pub(crate) fn read(self, bytes: &[u8]) -> Cell<'static> {
        let mut little = [0; 8];
        little[..self.size].copy_from_slice(&bytes[..self.size]);
        if self.big_endian {
            little[..self.size].reverse();
        }
        let bits = u64::from_le_bytes(little);
        let unused = 64 - 8 * self.size;
        let signed = (bits << unused).cast_signed() >> unused;
        let seconds = |tick: i64| Exact::new(i128::from(signed) * i128::from(tick), -9);
        let float = |value: f64| Cell::Float(if self.negated { -value } else { value });
        match self.scalar {
            Scalar::Float if self.size == 4 => float(f32::from_bits(bits as u32).into()),
            Scalar::Float => float(f64::from_bits(bits)),
            Scalar::Signed => Cell::Exact(Exact::new(signed.into(), 0)),
            Scalar::Unsigned => Cell::Exact(Exact::new(bits.into(), 0)),
            // NumPy's "not a time".
            Scalar::Instant(_) | Scalar::Duration(_) if signed == i64::MIN => Cell::Empty,
            Scalar::Instant(tick) => Cell::Instant(seconds(tick)),
            Scalar::Duration(tick) => Cell::Exact(seconds(tick)),
        }
    }
}

#[cfg(feature = "hdf5")]
impl Scalar {
    /// Reads NumPy's name for a type of times, such as `datetime64[us]`. Old pandas leaves out the unit, nanoseconds.
    pub(crate) fn of_times(name: &str) -> Option<Self> {
        let (kind, unit) = name.split_once('[').unwrap_or((name, "ns]"));
        match kind {
            "datetime64" => tick(unit).map(Self::Instant),
            "timedelta64" => tick(unit).map(Self::Duration),
            _ => None,
        }
    }
}

/// The nanoseconds in a unit of `datetime64`.
#[cfg(any(feature = "hdf5", feature = "npy"))]
pub(crate) fn tick(unit: &str) -> Option<i64> {
    const SECOND: i64 = 1_000_000_000;
    Some(match unit.strip_suffix(']')? {
        "ns" => 1,
        "us" => 1_000,
        "ms" => 1_000_000,
        "s" => SECOND,
        "m" => 60 * SECOND,
        "h" => 3_600 * SECOND,
        "D" => 86_400 * SECOND,
        _ => return None,
    })
}
