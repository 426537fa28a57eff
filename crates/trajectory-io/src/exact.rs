//! Decimal numbers, so that subtracting a large time origin loses nothing.

use std::fmt;

/// `digits` × 10^`exponent`. Equal values may be spelled differently; compare them with [`Exact::since`].
#[derive(Debug, Clone, Copy, PartialEq)]
// One is kept for each row, and the natural alignment would pad 20 bytes to 32.
#[repr(Rust, packed(4))]
pub(crate) struct Exact {
    digits: i128,
    exponent: i32,
}

const POWERS: [i128; 39] = {
    let mut powers = [1; 39];
    let mut k = 1;
    while k < powers.len() {
        powers[k] = powers[k - 1] * 10;
        k += 1;
    }
    powers
};

impl Exact {
    pub(crate) const fn new(digits: i128, exponent: i32) -> Self {
        Self { digits, exponent }
    }

    /// Reads `-12.5e3`, keeping 36 significant digits.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        // The digits gather in 64 bits, 18 at a time, which is several times faster.
        let (mut high, mut low, mut in_low) = (0_u64, 0_u64, 0);
        let (mut exponent, mut in_fraction, mut any) = (0_i64, false, false);
        for (at, byte) in unsigned.bytes().enumerate() {
            match byte {
                b'0'..=b'9' => {
                    any = true;
                    let digit = u64::from(byte - b'0');
                    if high < 10_u64.pow(17) {
                        high = high * 10 + digit;
                    } else if in_low < 18 {
                        (low, in_low) = (low * 10 + digit, in_low + 1);
                    } else {
                        exponent += 1;
                    }
                    exponent -= i64::from(in_fraction);
                }
                b'.' if !in_fraction => in_fraction = true,
                b'e' | b'E' => {
                    exponent += i64::from(unsigned[at + 1..].parse::<i32>().ok()?);
                    break;
                }
                _ => return None,
            }
        }
        let digits = i128::from(high) * POWERS[in_low] + i128::from(low);
        let digits = if text.starts_with('-') {
            -digits
        } else {
            digits
        };
        (any && (-400..=308).contains(&exponent)).then_some(Self::new(digits, exponent as i32))
    }

    /// The shortest decimal that rounds to `value`, which is what its writer most likely meant.
    pub(crate) fn from_f64(value: f64) -> Option<Self> {
        Self::parse(zmij::Buffer::new().format(value))
    }

    /// The nearest float.
    pub(crate) fn to_f64(self) -> f64 {
        let Self { digits, exponent } = self;
        let places = exponent.unsigned_abs();
        let size = match u64::try_from(digits.unsigned_abs()) {
            Ok(size) if size == 0 || exponent == 0 => size as f64,
            // Both operands are exact, so the quotient is rounded once.
            Ok(size) if size < 1 << 53 && (-18..0).contains(&exponent) => {
                size as f64 / POWERS[places as usize] as i64 as f64
            }
            // 10^k = 5^k 2^k. The quotient has at least 64 bits, and its last records any remainder.
            Ok(size) if (-27..0).contains(&exponent) => {
                let shift = 64 + size.leading_zeros();
                let (top, bottom) = (
                    u128::from(size) << shift,
                    (POWERS[places as usize] >> places) as u128,
                );
                let quotient = top / bottom;
                let scale = f64::from_bits(u64::from(1023 - shift - places) << 52);
                (quotient | u128::from(quotient * bottom != top)) as f64 * scale
            }
            _ => format!("{}e{exponent}", digits.unsigned_abs())
                .parse()
                .unwrap_or(f64::NAN),
        };
        if digits < 0 { -size } else { size }
    }

    /// `self - origin`, rounded once.
    pub(crate) fn since(self, origin: Self) -> f64 {
        let exponent = self.exponent.min(origin.exponent);
        let exact = || {
            self.scaled_to(exponent)?
                .checked_sub(origin.scaled_to(exponent)?)
        };
        // Numbers that cannot share a scale differ so much in size that nothing cancels.
        exact().map_or_else(
            || self.to_f64() - origin.to_f64(),
            |digits| Self::new(digits, exponent).to_f64(),
        )
    }

    /// The digits at an exponent that is not above this number's own.
    pub(crate) fn scaled_to(self, exponent: i32) -> Option<i128> {
        match usize::try_from(self.exponent.checked_sub(exponent)?).ok()? {
            0 => Some(self.digits),
            places => POWERS.get(places)?.checked_mul(self.digits),
        }
    }
}

impl fmt::Display for Exact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { digits, exponent } = *self;
        match exponent {
            0 => write!(f, "{digits}"),
            -38..0 => {
                let places = exponent.unsigned_abs() as usize;
                let (size, unit) = (digits.unsigned_abs(), POWERS[places] as u128);
                let text = format!("{}.{:0places$}", size / unit, size % unit);
                let sign = if digits < 0 { "-" } else { "" };
                write!(
                    f,
                    "{sign}{}",
                    text.trim_end_matches('0').trim_end_matches('.')
                )
            }
            _ => write!(f, "{digits}e{exponent}"),
        }
    }
}
