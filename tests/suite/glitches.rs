//! Spikes in a logged input, which are glitches of its sensor or true pulses.

use std::sync::LazyLock;

use liouville_dmd::{Auto, Model, Trajectory, WarningKind};
use nalgebra::DMatrix;

use crate::rig::{Rig, linear};
use crate::support::flagged;

const SPIKES: [usize; 4] = [150, 420, 700, 910];
const HEIGHT: f64 = 12.0;

fn rig() -> Rig {
    Rig {
        delay: 44,
        ..Rig::two_lags()
    }
}

/// A log of the rig whose input has spikes, of which the plant feels this share.
fn spiked(seed: u64, share: f64) -> Trajectory {
    let run = rig().record(1000, seed);
    let (mut inputs, mut outputs) = (run.inputs().clone(), run.states().clone());
    let after_step = |t: f64| (1.0 - (-0.1 * (t - 4.4).max(0.0)).exp()).powi(2);
    for start in SPIKES {
        inputs[start] += HEIGHT;
        for (since, y) in outputs.iter_mut().skip(start).enumerate() {
            *y += share * HEIGHT * (after_step(since as f64) - after_step(since as f64 - 1.0));
        }
    }
    Trajectory::new(run.times().to_vec(), outputs, inputs).unwrap()
}

fn mended_inputs(model: &Model) -> Vec<&str> {
    flagged(model, WarningKind::DroppedData)
}

static MENDED: LazyLock<Model> = LazyLock::new(|| linear().fit(&[spiked(1, 0.0)]).unwrap());

#[test]
fn glitches_do_not_bias_the_fit_and_are_reported() {
    assert!(rig().miss(&MENDED) < 0.02, "{}", *MENDED);
    assert_eq!(mended_inputs(&MENDED), MENDED.columns().inputs());
}

#[test]
fn true_pulses_stay_and_so_do_those_of_a_later_log() {
    let run = spiked(1, 1.0);
    let model = linear().fit(std::slice::from_ref(&run)).unwrap();
    assert!(rig().miss(&model) < 0.01, "{model}");
    assert!(mended_inputs(&model).is_empty(), "{model}");
    let mut inputs = 2.0 * run.inputs();
    assert_eq!(model.mend_inputs(run.times(), &mut inputs).unwrap(), []);
    assert_eq!(inputs, 2.0 * run.inputs());
}

#[test]
fn pulses_that_an_actuator_cuts_short_stay() {
    let model = Auto::new().measured().fit(&[spiked(1, 0.3)]).unwrap();
    assert!(mended_inputs(&model).is_empty(), "{model}");
}

#[test]
fn a_saved_model_mends_a_later_log_but_no_designed_pulse() {
    let text = MENDED.to_json().unwrap();
    let model = Model::from_json(&text).unwrap();
    let times = Vec::from_iter((0..1000).map(f64::from));
    let ramp = DMatrix::from_fn(1, 1000, |_, k| times[k] / 1000.0);
    let mut inputs = ramp.map_with_location(|_, k, u| u + HEIGHT * f64::from(SPIKES.contains(&k)));
    assert_eq!(
        model.mend_inputs(&times, &mut inputs).unwrap(),
        SPIKES.map(|k| (k, 0))
    );
    assert!((inputs - ramp).norm() < 1e-12);

    let mends = |height: f64, step: f64| {
        let times = Vec::from_iter((0..200).map(|k| step * f64::from(k)));
        let mut pulse = DMatrix::from_fn(1, 200, |_, k| if k == 100 { height } else { -1.5 });
        model.mend_inputs(&times, &mut pulse).unwrap().len()
    };
    // The second is within the training range, and the third lasts long.
    assert_eq!(
        [mends(5.0, 1.0), mends(1.5, 1.0), mends(5.0, 10.0)],
        [1, 0, 0]
    );

    assert!(
        model
            .mend_inputs(&[0.0], &mut DMatrix::zeros(1, 2))
            .is_err()
    );
    assert!(
        Model::from_json(&text.replace(r#""faulty_inputs":[0]"#, r#""faulty_inputs":[1]"#))
            .is_err()
    );
}
