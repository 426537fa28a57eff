//! The cheapest integration scheme whose error hides in the noise.

use rayon::prelude::*;
use state_estimation::{Flow, Scheme, Track, Window};

use super::follow;
use crate::Result;
use crate::auto::prepare::prefix;
use crate::policy::scheme as policy;
use crate::system::Predictor;

/// Sets the scheme of a model that has not followed any data yet.
pub(in crate::auto) fn choose_scheme(predictor: &mut Predictor, windows: &[Window]) -> Result<()> {
    let (_, tracks) = follow(
        predictor,
        &predictor.noise,
        prefix(windows, 2 * policy::PROBES),
    )?;
    adjust(predictor, windows, &tracks);
    Ok(())
}

/// Searches upwards from the level below the present one. The tracks are of the first windows.
pub(super) fn adjust(predictor: &mut Predictor, windows: &[Window], tracks: &[Track]) {
    let mut scheme = predictor
        .scheme
        .with_level(predictor.scheme.level().saturating_sub(1));
    while let Some(finer) = scheme
        .finer()
        .filter(|&finer| !agree(predictor, [scheme, finer], windows, tracks))
    {
        scheme = finer;
    }
    predictor.scheme = scheme;
}

/// Whether two schemes differ in single steps by much less than the noise.
fn agree(
    predictor: &Predictor,
    schemes: [Scheme; 2],
    windows: &[Window],
    tracks: &[Track],
) -> bool {
    let variances = hiding_variances(predictor);
    let n = variances.len();
    let windows = &windows[..tracks.len()];
    let stride = windows
        .iter()
        .map(Window::len)
        .sum::<usize>()
        .div_ceil(policy::PROBES);
    let probed = |place: usize| (place % stride..windows[place].len() - 1).step_by(stride);
    let of_window = |flows: &mut [Flow<_>; 2], place: usize| -> f64 {
        let (window, states) = (&windows[place], tracks[place].states());
        let mut input = flows[0].input(window);
        let square = |k: usize| {
            let [coarse, fine] = flows.each_mut().map(|flow| {
                let mut x = states[k * n..][..n].to_vec();
                flow.advance(window, k, &mut input, &mut x);
                x
            });
            let each = (0..n).map(|i| (coarse[i] - fine[i]).powi(2) / variances[i]);
            each.sum::<f64>().min(policy::WILDEST_ERROR.powi(2))
        };
        probed(place).map(square).sum()
    };
    let squares: Vec<f64> = (0..windows.len())
        .into_par_iter()
        .map_with(schemes.map(|scheme| predictor.flow(scheme)), of_window)
        .collect();
    let count = (0..windows.len()).flat_map(probed).count();
    squares.iter().sum::<f64>() <= policy::HIDDEN_ERROR.powi(2) * count as f64
}

/// The variance against which an error in each state shows. A velocity's shows in the next position.
fn hiding_variances(predictor: &Predictor) -> Vec<f64> {
    let scale = predictor.noise_scale();
    let dynamics = predictor.dynamics();
    let variance = |i| {
        scale.per_step(&predictor.noise, i) + scale.floor(i) / crate::policy::refinement::NEAR_FLOOR
    };
    let mut variances: Vec<f64> = scale.coordinates().map(variance).collect();
    let velocities = dynamics.layout().kinematics();
    variances.extend(
        velocities.map(|(position, _)| variance(position) / dynamics.scaling().step.powi(2)),
    );
    variances
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use occupation::{Hold, Trajectory};
    use rkhs_kernels::features::Feature;
    use state_estimation::Noise;

    use super::*;
    use crate::system::{StateSpace, Term, unit_blank};

    /// Over one step of ẋ = −0.3x, the orders 4, 5 and 8 err by 2e-5, 2e-7 and 1e-12 of x.
    #[test]
    fn less_noise_takes_a_finer_scheme() {
        let decay = unit_blank(1, 0).with_terms(
            vec![Term::product(0, 0, [(0, Feature::Chebyshev(1))])],
            vec![-0.3],
        );
        let x = DMatrix::from_fn(1, 4, |_, k| f64::exp(-0.3 * k as f64));
        let run = Trajectory::autonomous(vec![0.0, 1.0, 2.0, 3.0], x).unwrap();
        let level = |deviation: f64| {
            let noise = Noise {
                sensor: vec![deviation.powi(2)],
                process: vec![deviation.powi(2)],
            };
            let mut predictor = Predictor::new(
                StateSpace::in_measured_coordinates(decay.clone(), Hold::Zero),
                noise,
            );
            choose_scheme(&mut predictor, &[Window::whole(&run)]).unwrap();
            predictor.scheme.level()
        };
        assert_eq!([1e-2, 3e-5, 1e-7].map(level), [0, 1, 2]);
    }
}
