//! The units' functions to 1e-10, on whole registers and with no branch.

use std::f64::consts::{PI, TAU};

use pulp::Simd;

/// A Padé approximant of tanh(z / 2), and then the doubling formula.
#[inline(always)]
pub(super) fn tanh<S: Simd>(simd: S, z: S::f64s) -> S::f64s {
    /// Beyond this, tanh is within 1e-10 of ±1.
    const SATURATED: f64 = 12.0;
    // The ninth convergent of Lambert's continued fraction, in powers of z².
    const ODD: [f64; 5] = [8_821_612_800.0, 302_702_400.0, 2_162_160.0, 3960.0, 1.0];
    const EVEN: [f64; 5] = [
        17_643_225_600.0,
        2_075_673_600.0,
        30_270_240.0,
        110_880.0,
        90.0,
    ];
    let z = simd.max_f64s(z, simd.splat_f64s(-SATURATED));
    let z = simd.min_f64s(z, simd.splat_f64s(SATURATED));
    let square = simd.mul_f64s(z, z);
    let p = simd.mul_f64s(polynomial(simd, ODD, square), z);
    let q = polynomial(simd, EVEN, square);
    simd.div_f64s(
        simd.mul_f64s(simd.add_f64s(q, q), p),
        simd.mul_add_e_f64s(p, p, simd.mul_f64s(q, q)),
    )
}

/// Taylor's series, at the angle within ±π/2 that has the same sine.
#[inline(always)]
pub(super) fn sine<S: Simd>(simd: S, z: S::f64s) -> S::f64s {
    /// Adding this rounds a number to a whole one.
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    const SERIES: [f64; 8] = [
        1.0,
        -1.0 / 6.0,
        1.0 / 120.0,
        -1.0 / 5040.0,
        1.0 / 362_880.0,
        -1.0 / 39_916_800.0,
        1.0 / 6_227_020_800.0,
        -1.0 / 1_307_674_368_000.0,
    ];
    let rounder = simd.splat_f64s(ROUNDER);
    let turns = simd.mul_add_e_f64s(z, simd.splat_f64s(1.0 / TAU), rounder);
    let z = simd.mul_add_e_f64s(simd.sub_f64s(turns, rounder), simd.splat_f64s(-TAU), z);
    let z = simd.max_f64s(
        simd.min_f64s(z, simd.sub_f64s(simd.splat_f64s(PI), z)),
        simd.sub_f64s(simd.splat_f64s(-PI), z),
    );
    simd.mul_f64s(polynomial(simd, SERIES, simd.mul_f64s(z, z)), z)
}

/// Σ coefficientₖ xᵏ by Estrin's scheme, whose chain of operations is shorter than Horner's.
#[inline(always)]
fn polynomial<S: Simd, const K: usize>(simd: S, coefficients: [f64; K], mut x: S::f64s) -> S::f64s {
    let mut terms = [x; K];
    for k in 0..K {
        terms[k] = simd.splat_f64s(coefficients[k]);
    }
    for level in 0..K.next_power_of_two().ilog2() {
        let gap = 1 << level;
        for k in 0..K {
            if k % (2 * gap) == 0 && k + gap < K {
                terms[k] = simd.mul_add_e_f64s(terms[k + gap], x, terms[k]);
            }
        }
        x = simd.mul_f64s(x, x);
    }
    terms[0]
}

#[cfg(test)]
mod tests {
    use pulp::Scalar;

    #[test]
    fn they_match_the_standard_functions() {
        for z in (-10_000..10_000).map(|k| 0.01 * f64::from(k)) {
            assert!((super::tanh(Scalar::new(), z) - z.tanh()).abs() < 1e-10);
            assert!((super::sine(Scalar::new(), z) - z.sin()).abs() < 1e-10);
        }
    }
}
