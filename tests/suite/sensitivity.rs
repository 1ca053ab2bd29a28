//! Sensitivities against derivatives taken by hand.

use crate::{file, model};
use fracepi_runtime::analysis::Sensitivity;

#[test]
fn elasticities_match_their_formulas() {
    let found = |path: &str, settings: &[(&str, f64)], name: &str| {
        Sensitivity::default().parameters([name]).elasticities(&file(path, settings)).unwrap()[0].1
    };
    let two_group = |a: f64| {
        let [theta, eta, beta, xi, rho] =
            [1.5e-3_f64, 0.01, 0.15, 0.08, 0.9].map(|rate| rate.powf(a));
        (beta * (theta + (1.0 - rho) * xi) / ((eta + theta) * (xi + theta))).ln()
    };
    for (found, truth) in [
        (found("../models/sirc.fde", &[], "theta"), -73.0 / 73.02),
        (found("../models/sirc.fde", &[], "sigma"), 0.0),
        (found("../models/host_vector.fde", &[], "m"), 0.5),
        (found("../models/age_seir.fde", &[], "contact"), 1.0),
        (found("../models/sir.fde", &[], "S(0)"), 1.0),
        // At its bound, an order is differenced on one side.
        (
            found("../models/two_group.fde", &[("a", 1.0)], "a"),
            (two_group(1.0 + 1e-6) - two_group(1.0 - 1e-6)) / 2e-6,
        ),
    ] {
        assert!((found - truth).abs() < 1e-7, "{found} is not {truth}");
    }
}

#[test]
fn correlations_find_the_signs_and_leave_constants_out() {
    let decay = model(
        "param k = 1, c = 1, idle = 1, none = 0; dy/dt = c - k*y; dz/dt = none*idle; y(0) = 0; z(0) = 1",
    );
    let study = Sensitivity::default().range("c", 0.5, 1.5).seed(3);
    let found = study.correlations(&decay, &["y", "z"], 2.0, 100, &|| {}).unwrap();
    assert_eq!(
        found.parameters,
        [("k", (0.8, 1.2)), ("c", (0.5, 1.5)), ("idle", (0.8, 1.2))]
            .map(|(name, range)| (name.to_string(), range))
    );
    let varying: Vec<&str> =
        found.outputs.iter().filter(|output| output.1.is_some()).map(|output| &*output.0).collect();
    assert_eq!(varying, ["y_peak", "y_final"]);
    let last = found.outputs[2].1.as_ref().unwrap();
    assert!(last[0] < -0.9 && last[1] > 0.99, "{last:?}");
    let stands_out = |&seed: &u64| {
        let found = study.clone().seed(seed).correlations(&decay, &["y"], 2.0, 12, &|| {}).unwrap();
        found.outputs[2].1.as_ref().unwrap()[2].abs() > found.noise
    };
    // One in twenty of 300 is 15, give or take 4.
    assert!((7..=23).contains(&(0..300).filter(stands_out).count()));
}
