//! What each offer would gain beside some terms, for all the offers at once.

use std::collections::BTreeMap;

use nalgebra::DMatrix;

use super::library::{Term, Tier};
use super::regression::Whitened;
use crate::linalg::{product, view};
use crate::policy::formulas::sparse as policy;

/// On columns of unit length, this much ridge keeps dependent ones solvable.
pub(super) const RIDGE: f64 = 1e-13;

/// An offer is new to some columns if they leave this share of its square.
const NEW: f64 = 1e-9;

/// The most promising sums with one more term, or with one in the place of one, of two, or of all that have constants.
/// Each comes with about the sum of squares that it would leave.
pub(super) fn promises(row: &Whitened, terms: &[Term], tier: Tier) -> Vec<(f64, Vec<Term>)> {
    let (library, k) = (row.regression.library, terms.len());
    let count = library
        .offers
        .partition_point(|offer| library.tier(offer) <= tier);
    let mut own = DMatrix::zeros(row.target.len(), k);
    terms
        .iter()
        .enumerate()
        .for_each(|(j, term)| own.set_column(j, &row.column(term).normalize()));
    let cross = product(view(&own).transpose(), view(&row.offers).subcols(0, count));
    let (gram, overlaps) = (
        product(view(&own).transpose(), view(&own)) + DMatrix::identity(k, k) * RIDGE,
        own.tr_mul(&row.target),
    );

    let beside = |kept: Vec<usize>| {
        let root = gram
            .select_rows(&kept)
            .select_columns(&kept)
            .cholesky()?
            .unpack();
        let within = root.solve_lower_triangular(&cross.select_rows(&kept))?;
        let explained = root.solve_lower_triangular(&overlaps.select_rows(&kept))?;
        // Of what the kept terms leave of an offer: its product with the target, and its square.
        let rest = |j: usize| {
            (
                row.overlaps[j] - within.column(j).dot(&explained),
                1.0 - within.column(j).norm_squared(),
            )
        };
        let mut gains = BTreeMap::<usize, (f64, usize)>::new();
        for j in (0..count).filter(|&j| rest(j).1 > NEW && row.overlaps[j] != 0.0) {
            let (overlap, size) = rest(j);
            let mut gain = overlap * overlap / size;
            // Two neighbours on a grid nearly span the constants between them.
            for &(other, between) in &row.neighbours[j] {
                let (shared, (others, other_size)) = (
                    between - within.column(j).dot(&within.column(other)),
                    rest(other),
                );
                let (new, size_of_new) = (
                    others - overlap * shared / size,
                    other_size - shared * shared / size,
                );
                let weight = new / size_of_new;
                let is_between = size_of_new > NEW
                    && weight * (overlap - weight * shared) > 0.0
                    && (weight * size).abs() <= (overlap - weight * shared).abs();
                gain = gain.max(f64::from(is_between) * (overlap * overlap / size + new * weight));
            }
            let best = gains.entry(library.offers[j].family).or_insert((gain, j));
            *best = if gain > best.0 { (gain, j) } else { *best };
        }
        gains.retain(|family, _| kept.iter().all(|&j| terms[j].family != *family));
        let mut ranked: Vec<_> = gains
            .into_values()
            .map(|(gain, j)| (gain, &library.offers[j]))
            .collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let left = row.target.norm_squared() - explained.norm_squared();
        let of_kind = |is_plain: bool| {
            ranked
                .iter()
                .filter(move |(_, offer)| offer.constants.is_empty() == is_plain)
                .take(2 * policy::FITTED)
        };
        let with = |&(gain, offer): &(f64, &Term)| {
            let mut new: Vec<Term> = kept
                .iter()
                .map(|&j| &terms[j])
                .chain([offer])
                .cloned()
                .collect();
            new.sort_by_key(|term| term.family);
            (left - gain, new)
        };
        Some(
            of_kind(true)
                .chain(of_kind(false))
                .map(with)
                .collect::<Vec<_>>(),
        )
    };
    // Place k is that of no term.
    let without = (0..=k).flat_map(|b| {
        (0..=b)
            .filter(move |&a| a < b || b == k)
            .map(move |a| (0..k).filter(|j| ![a, b].contains(j)).collect::<Vec<_>>())
    });
    let plain = (0..k).filter(|&j| terms[j].constants.is_empty()).collect();
    without
        .chain([plain])
        .filter(|kept| kept.len() < policy::MOST_TERMS)
        .filter_map(beside)
        .flatten()
        .collect()
}
