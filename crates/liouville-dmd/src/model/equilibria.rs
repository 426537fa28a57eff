//! States of rest.

use nalgebra::{DMatrix, DVector};

use crate::error::{check_finite, check_len};
use crate::policy::coverage::{MARGIN, NEARLY_AT_REST, THIN};
use crate::{Model, Result, linalg};

impl Model {
    /// The states within the data's range where ẋ = 0 under a constant input, in lexical order.
    ///
    /// Newton's method starts from each of the [`typical_states`](Self::typical_states). Of a continuum of
    /// equilibria, such as the positions of a free mass, one is returned. States that the data ties together, as
    /// a copy is to its original, stay so. With noise, ẋ is then only nearly zero.
    ///
    /// # Errors
    /// If `u` is not m finite numbers.
    pub fn equilibria(&self, u: &[f64]) -> Result<Vec<DVector<f64>>> {
        check_len("inputs", u.len(), self.input_count())?;
        check_finite("the input", u)?;
        let layout = self.dynamics().layout();
        let ranges = self.state_ranges();
        let visited = self.visited_directions()?;
        let mut found: Vec<DVector<f64>> = Vec::new();
        for start in self.typical_states().column_iter() {
            let Some(mut x) = self.rest_near(start.into_owned(), u, &visited) else {
                continue;
            };
            let rest = 1e3 * AT_REST + 2.0 * self.unrest(&x, u).norm();
            let centre = |i: usize| ranges[i].0.midpoint(ranges[i].1);
            let in_range = |i: usize| {
                let reach = (1.0 + MARGIN) * (ranges[i].1 - ranges[i].0) / 2.0
                    + AT_REST * self.dynamics().scaling().states[i].scale;
                layout.difference(i, x[i], centre(i)).abs() <= reach
            };
            // Two equilibria are one if the way between them is at rest too.
            let joined = |other: &DVector<f64>| {
                let way = DVector::from_fn(x.len(), |i, _| layout.difference(i, other[i], x[i]));
                let is_short = (0..x.len())
                    .all(|i| way[i].abs() <= MARGIN * self.dynamics().scaling().states[i].scale);
                // Rows of states that are tied together disagree a little, which can split one equilibrium in two.
                let rest = if is_short && visited.ncols() < x.len() {
                    rest.max(NEARLY_AT_REST)
                } else {
                    rest
                };
                [0.3, 0.5]
                    .iter()
                    .all(|&part| self.unrest(&(&x + &way * part), u).norm() < rest)
            };
            if (0..x.len()).all(in_range) && !found.iter().any(joined) {
                layout
                    .angles()
                    .iter()
                    .for_each(|&i| x[i] = crate::signals::wrap(x[i]));
                found.push(x);
            }
        }
        found.sort_by(|p, q| {
            p.as_slice()
                .partial_cmp(q.as_slice())
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        Ok(found)
    }

    /// The directions in which the data's standardised states spread, as columns.
    fn visited_directions(&self) -> Result<DMatrix<f64>> {
        let (sites, spans) = (self.typical_states(), &self.dynamics().scaling().states);
        let mean = sites.column_mean();
        let centred = sites.map_with_location(|i, _, x| (x - mean[i]) / spans[i].scale);
        let (variances, axes) =
            linalg::symmetric_eigen(&(&centred * centred.transpose() / sites.ncols() as f64))?;
        Ok(axes.select_columns(
            &(0..variances.len())
                .filter(|&k| variances[k] > THIN * THIN)
                .collect::<Vec<_>>(),
        ))
    }

    /// An equilibrium from this start. If the data keeps to some directions, the search does so first.
    fn rest_near(
        &self,
        start: DVector<f64>,
        u: &[f64],
        visited: &DMatrix<f64>,
    ) -> Option<DVector<f64>> {
        let n = start.len();
        let exact = |x| {
            self.newton(x, u, &DMatrix::identity(n, n))
                .filter(|x| self.unrest(x, u).norm() < AT_REST)
        };
        let is_thin = (1..n).contains(&visited.ncols());
        let near = is_thin
            .then(|| self.newton(start.clone(), u, visited))
            .flatten();
        let Some(near) = near.filter(|x| self.unrest(x, u).norm() < NEARLY_AT_REST) else {
            return exact(start);
        };
        let spans = &self.dynamics().scaling().states;
        let is_close =
            |x: &DVector<f64>| (0..n).all(|i| (x[i] - near[i]).abs() < MARGIN * spans[i].scale);
        Some(exact(near.clone()).filter(is_close).unwrap_or(near))
    }

    /// ẋ in each state's typical rate.
    fn unrest(&self, x: &DVector<f64>, u: &[f64]) -> DVector<f64> {
        let mut rate = DVector::zeros(x.len());
        self.dynamics().rhs(
            x.as_slice(),
            &self.system().input.shaped(u),
            &mut self.dynamics().workspace(),
            rate.as_mut_slice(),
        );
        rate.component_div(&DVector::from_column_slice(
            &self.dynamics().scaling().rates,
        ))
    }

    /// Damped Newton steps along some directions of the standardised states, through the pseudoinverse.
    fn newton(
        &self,
        mut x: DVector<f64>,
        u: &[f64],
        directions: &DMatrix<f64>,
    ) -> Option<DVector<f64>> {
        let scaling = self.dynamics().scaling();
        let n = x.len();
        let (mut a, mut b, mut evaluator) = (
            DMatrix::zeros(n, n),
            DMatrix::zeros(n, u.len()),
            self.evaluator(),
        );
        let mut unrest = self.unrest(&x, u);
        for _ in 0..60 {
            evaluator.jacobians(x.as_slice(), u, &mut a, &mut b).ok()?;
            let svd = linalg::svd(
                &(DMatrix::from_fn(n, n, |i, j| {
                    a[(i, j)] * scaling.states[j].scale / scaling.rates[i]
                }) * directions),
            )
            .ok()?;
            let along = svd.u.tr_mul(&unrest).zip_map(&svd.s, |c, s| {
                if s > 1e-10 * svd.s[0] { c / s } else { 0.0 }
            });
            let step = (directions * svd.v * along)
                .map_with_location(|i, _, z| z * scaling.states[i].scale);
            let mut trials = (0..12)
                .map(|k| &x - &step * 0.5_f64.powi(k))
                .map(|next| (self.unrest(&next, u), next));
            match trials.find(|(left, _)| left.norm() < unrest.norm()) {
                Some(better) => (unrest, x) = better,
                None => break,
            }
        }
        Some(x)
    }
}

/// ẋ below this fraction of the typical rates is zero.
const AT_REST: f64 = 1e-9;
