use state_estimation::nalgebra::{DMatrix, DVector, dmatrix};
use state_estimation::{
    Derivatives, Error, Filter, Noise, Scheme, Shape, System, Trajectory, Window,
};

use crate::support::{Linear, linear_systems, scheme, with_holes};

fn gap(found: &[f64], expected: DMatrix<f64>) -> f64 {
    (DVector::from_column_slice(&found[..expected.len()])
        - DVector::from_column_slice(expected.as_slice()))
    .norm()
}

#[test]
fn the_filter_and_the_smoother_match_a_dense_solve() {
    for (system, has_holes) in linear_systems()
        .into_iter()
        .flat_map(|system| [(system.clone(), false), (system, true)])
    {
        let n = system.a.nrows();
        let noise = system.noise();
        let run = system.record(&noise, 9, 1);
        let run = if has_holes { with_holes(&run) } else { run };
        let track = Filter::new(system.clone(), &noise, scheme())
            .unwrap()
            .run(&Window::whole(&run))
            .unwrap();
        let smoothed = track.smoothed();
        for k in 0..9 {
            for (seen, states, covariances) in [
                (k + 1, track.states(), track.covariances()),
                (9, smoothed.states(), smoothed.covariances()),
            ] {
                let (mean, covariance, _) = system.condition(&noise, &run, seen);
                assert!(gap(&states[k * n..], mean.view((k * n, 0), (n, 1)).into_owned()) < 1e-10);
                let block = covariance.view((k * n, k * n), (n, n)).into_owned();
                assert!(gap(&covariances[k * n * n..], block) < 1e-10);
            }
        }
        assert!((track.misfit().cost - system.condition(&noise, &run, 9).2).abs() < 1e-9);
    }
}

#[test]
fn the_burn_in_conditions_the_likelihood() {
    let system = Linear::random(3, 2, false, false);
    let noise = system.noise();
    let run = system.record(&noise, 9, 2);
    let mut filter = Filter::new(system.clone(), &noise, scheme())
        .unwrap()
        .burn_in(3);
    let expected = system.condition(&noise, &run, 9).2 - system.condition(&noise, &run, 3).2;
    assert!((filter.run(&Window::whole(&run)).unwrap().misfit().cost - expected).abs() < 1e-9);
}

/// The variance along the sensor falls by 18 decades in one update, where P − KsKᵀ keeps no digit.
#[test]
fn a_precise_sensor_keeps_its_variance() {
    for measures_states in [false, true] {
        let mut system = Linear::random(1, 1, measures_states, false);
        system.initial_variance = 1e6;
        let noise = Noise {
            sensor: vec![1e-12],
            process: vec![1.0],
        };
        let run = system.record(&noise, 3, 3);
        let track = Filter::new(system.clone(), &noise, scheme())
            .unwrap()
            .run(&Window::whole(&run))
            .unwrap();
        assert!((track.covariances()[0] * system.c[0].powi(2) / 1e-12 - 1.0).abs() < 1e-9);
    }
}

/// ẋ = x² from x ~ N(0, 0.01), with a sensor that reads x³ + x.
#[derive(Clone)]
struct Curved;

impl System for Curved {
    fn shape(&self) -> Shape {
        Shape {
            states: 1,
            outputs: 1,
            ..Shape::default()
        }
    }

    fn rate(&mut self, x: &[f64], _: &[f64], out: Derivatives) {
        out.set(&[x[0] * x[0]], &[2.0 * x[0]], &[]);
    }

    fn output(&mut self, x: &[f64], _: &[f64], out: Derivatives) {
        out.set(&[x[0].powi(3) + x[0]], &[3.0 * x[0] * x[0] + 1.0], &[]);
    }

    fn initial_variances(&self, _: &Noise) -> Vec<f64> {
        vec![0.01]
    }
}

#[test]
fn the_second_order_term_is_the_mean_of_the_curvature() {
    let run = Trajectory::autonomous(vec![0.0, 0.1], DMatrix::zeros(1, 2)).unwrap();
    let blind = Noise {
        sensor: vec![1e30],
        process: vec![0.0],
    };
    for (second_order, expected) in [(false, 0.0), (true, 0.1 * 0.01)] {
        let mut filter = Filter::new(Curved, &blind, scheme())
            .unwrap()
            .second_order(second_order);
        assert!((filter.run(&Window::whole(&run)).unwrap().states()[1] - expected).abs() < 1e-15);
    }
}

#[test]
fn iterating_the_start_removes_the_bias_of_a_poor_guess() {
    let times = vec![0.0, 0.1, 0.2];
    let x = DMatrix::from_fn(1, 3, |_, k| 1.0 / (1.0 - times[k]));
    let run = Trajectory::autonomous(times, x.map(|x: f64| x.powi(3) + x)).unwrap();
    let noise = Noise {
        sensor: vec![1e-12],
        process: vec![0.0],
    };
    let error = |passes| {
        let mut filter = Filter::new(Curved, &noise, scheme())
            .unwrap()
            .iterate_start(passes, 3);
        gap(
            filter.run(&Window::whole(&run)).unwrap().states(),
            x.clone(),
        )
    };
    assert!(error(0) > 0.1 && error(12) < 1e-8);
}

#[test]
fn what_does_not_fit_is_refused() {
    let system = Linear::random(2, 2, false, false);
    let noise = system.noise();
    let new = |noise: &Noise, scheme| Filter::new(system.clone(), noise, scheme);
    let short = Noise {
        sensor: vec![1.0],
        ..noise.clone()
    };
    let negative = Noise {
        sensor: vec![1.0, -1.0],
        ..noise.clone()
    };
    assert!(matches!(
        new(&short, scheme()),
        Err(Error::Shape {
            found: 1,
            expected: 2,
            ..
        })
    ));
    assert!(matches!(new(&negative, scheme()), Err(Error::Invalid(_))));
    assert!(matches!(
        new(&noise, Scheme::new(0.0)),
        Err(Error::Invalid(_))
    ));

    let other = Trajectory::autonomous(vec![0.0, 1.0], dmatrix![0.0, 1.0]).unwrap();
    let mut filter = new(&noise, scheme()).unwrap();
    assert!(matches!(
        filter.run(&Window::whole(&other)),
        Err(Error::Shape { .. })
    ));
    assert!(Window::new(&other, 1..2).is_err() && Window::new(&other, 0..3).is_err());
    let track = filter
        .run(&Window::whole(&system.record(&noise, 5, 0)))
        .unwrap();
    assert!(matches!(
        short.clone().estimate(&system, &mut [track], |_| ()),
        Err(Error::Shape { .. })
    ));
}
