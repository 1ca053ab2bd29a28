//! The search for equilibria, and the stability tests.

use crate::{assert_near, file, model};
use fracepi_runtime::analysis::{Stability, equilibria};
use fracepi_runtime::{Collocation, Solver};

#[test]
fn both_endemic_states_of_a_backward_bifurcation_are_found_at_any_population() {
    for n in [1.0, 1e9] {
        // SIS with saturating treatment: 2(1 − x) = 1 + 2/(1 + 50x), so 100x² − 48x + 1 = 0.
        let source = format!(
            "param n = {n}; let back = I + 2*I/(1 + 50*I/n)\nD^0.9 S = back - 2*S*I/n; D^0.9 I = 2*S*I/n - back; S(0) = 0.999*n; I(0) = 0.001*n"
        );
        let found = equilibria(&model(&source), 0).unwrap();
        let verdicts: Vec<_> = found
            .iter()
            .map(|found| (found.is_endemic, found.stability, found.set_aside))
            .collect();
        assert_eq!(
            verdicts,
            [
                (false, Stability::Stable, 1),
                (true, Stability::Unstable, 1),
                (true, Stability::Stable, 1)
            ]
        );
        for (found, sign) in found[1..].iter().zip([-1.0, 1.0]) {
            assert_near(found.state[1], n * (48.0 + sign * 1904.0_f64.sqrt()) / 200.0, 1e-10);
        }
    }
}

#[test]
fn counters_kept_totals_and_absent_strains_are_handled() {
    let closed = equilibria(&file("../models/sir.fde", &[("P2", 1.0), ("a2", 0.7)]), 0).unwrap();
    assert_eq!((closed.len(), closed[0].stability, closed[0].set_aside), (1, Stability::Stable, 2));
    for (path, count) in [
        ("reference/seird.fde", 2),
        ("reference/vector_host.fde", 2),
        ("../models/two_group.fde", 3),
    ] {
        let found = equilibria(&file(path, &[]), 0).unwrap();
        let stable: Vec<_> =
            found.iter().map(|found| found.stability == Stability::Stable).collect();
        assert_eq!(stable, (1..=count).map(|k| k == count).collect::<Vec<_>>(), "{path}");
    }
}

#[test]
fn the_test_for_several_orders_agrees_with_simulation_across_the_boundary() {
    // A root s = iω of (s^0.6 − p)(s^0.9 − p) + 1 appears as p passes about 0.41.
    for (p, expected) in [
        (0.3, Stability::Stable),
        (0.37, Stability::Stable),
        (0.45, Stability::Unstable),
        (0.5, Stability::Unstable),
    ] {
        let spiral = model(&format!(
            "D^0.6 x = {p}*(x - 1) - (y - 1); D^0.9 y = (x - 1) + {p}*(y - 1); x(0) = 1.01; y(0) = 1"
        ));
        assert_eq!(equilibria(&spiral, 0).unwrap()[0].stability, expected, "p = {p}");
        let state = Collocation::default()
            .tolerance(1e-6)
            .solve(&spiral, 300.0)
            .unwrap()
            .at(300.0)
            .unwrap();
        assert_eq!(
            (state[0] - 1.0).hypot(state[1] - 1.0) < 0.01,
            expected == Stability::Stable,
            "p = {p}"
        );
    }
}
