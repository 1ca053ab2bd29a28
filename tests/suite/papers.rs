//! The source papers' results, as `docs/papers.md` gives them.

use crate::{assert_near, file};
use fracepi_runtime::analysis::{Stability, equilibria};
use fracepi_runtime::{Basis, Collocation, Msgdtm, Nsfd, Rk4, Solver, Spectral};

fn end_state(solver: &dyn Solver, model: &fracepi_dsl::LoadedModel, end: f64) -> Vec<f64> {
    solver.solve(model, end).unwrap().at(end).unwrap()
}

#[track_caller]
fn assert_within(values: &[f64], truths: &[f64], distance: f64) {
    assert_eq!(values.len(), truths.len());
    assert!(
        values.iter().zip(truths).all(|(value, truth)| (value - truth).abs() <= distance),
        "{values:?} is not within {distance:e} of {truths:?}"
    );
}

#[test]
fn el_shahed_equilibria_of_sirc() {
    let sirc = file("../models/sirc.fde", &[]);
    let found = equilibria(&sirc, 0).unwrap();
    let [free, endemic] = found.as_slice() else { panic!("{found:?}") };
    let flat =
        |values: &[(f64, f64)]| values.iter().flat_map(|&(re, im)| [re, im]).collect::<Vec<_>>();
    assert_within(&free.state, &[1.0, 0.0, 0.0, 0.0], 1e-13);
    assert_within(
        &flat(&free.eigenvalues),
        &[26.98, 0.0, -0.02, 0.0, -0.52, 0.0, -1.02, 0.0],
        1e-11,
    );
    assert_within(
        &endemic.state,
        &[0.721778103599, 0.001243919724, 0.108540048660, 0.168437928017],
        1e-12,
    );
    let (re, im) = (-0.085886762859, 3.088951651637);
    assert_within(
        &flat(&endemic.eigenvalues),
        &[-0.02, 0.0, re, im, re, -im, -1.617010419068, 0.0],
        1e-11,
    );
    assert_near(endemic.critical_order.unwrap(), 1.01769633648, 1e-11);
    assert_eq!([free.stability, endemic.stability], [Stability::Unstable, Stability::Stable]);
    for h in [1.0, 5.0, 100.0] {
        assert_within(&end_state(&Nsfd::new(h), &sirc, 20_000.0 * h), &endemic.state, 1e-4);
    }
}

#[test]
fn khader_chebyshev_collocation_of_sirc() {
    let sirc = file("../models/sirc.fde", &[("a", 1.0)]);
    let runge_kutta = Rk4::new(1e-4).solve(&sirc, 1.0).unwrap();
    let spectral = Spectral::new(Basis::CHEBYSHEV, 120).solve(&sirc, 1.0).unwrap();
    for t in (0..=300).map(|k| f64::from(k) / 300.0) {
        assert_within(&spectral.at(t).unwrap(), &runge_kutta.at(t).unwrap(), 1e-7);
    }
    let truth = end_state(&Collocation::default().tolerance(1e-13), &sirc, 1.0);
    assert_within(&end_state(&Spectral::new(Basis::CHEBYSHEV, 30), &sirc, 1.0), &truth, 3.5e-7);
    assert_within(&end_state(&Spectral::new(Basis::CHEBYSHEV, 60), &sirc, 1.0), &truth, 1e-12);
    for (a, degree) in [(0.9, 200), (0.4, 60)] {
        let sirc = file("../models/sirc.fde", &[("a", a)]);
        assert_within(
            &end_state(&Spectral::new(Basis::CHEBYSHEV, degree), &sirc, 1.0),
            &end_state(&Collocation::default(), &sirc, 1.0),
            1e-2,
        );
    }
}

#[test]
fn sweilam_tables_of_the_two_group_model() {
    let (jacobi, chebyshev) = (Basis::jacobi(0.5, 0.5).unwrap(), Basis::CHEBYSHEV);
    let two_group = |a, rho| file("../models/two_group.fde", &[("a", a), ("rho", rho)]);
    let last_two =
        |solver: &dyn Solver, a, rho| end_state(solver, &two_group(a, rho), 10.0)[4..].to_vec();
    for (a, rho, basis, rc, printed, distance) in [
        (1.0, 0.99, Basis::LEGENDRE, 0.3681, [0.55071, 0.17537], 1e-5),
        (1.0, 0.9, jacobi, 1.5204, [0.54214, 0.18499], 1e-5),
        (0.98, 0.9, jacobi, 1.4267, [0.54219, 0.18300], 1e-5),
        (0.9, 0.9, jacobi, 1.1153, [0.54144, 0.17400], 3e-5),
        (0.8, 0.9, jacobi, 0.8410, [0.53839, 0.16033], 8e-5),
        (0.5, 0.9, jacobi, 0.4622, [0.50630, 0.10677], 7e-4),
        (0.3, 0.9, jacobi, 0.3692, [0.42715, 0.074409], 1.4e-3),
        (0.98, 0.9, chebyshev, 1.4267, [0.54225, 0.18302], 6e-5),
        (0.9, 0.9, chebyshev, 1.1153, [0.54172, 0.17406], 3e-4),
        (0.8, 0.9, chebyshev, 0.8410, [0.53907, 0.16042], 7e-4),
    ] {
        assert_within(&[two_group(a, rho).check().r0.unwrap()], &[rc], 1e-4);
        assert_within(&last_two(&Spectral::new(basis, 6), a, rho), &printed, distance);
    }
    assert_within(&[two_group(1.0, 0.94).check().r0.unwrap()], &[1.0082], 1e-4);
    assert_within(&last_two(&Spectral::new(jacobi, 6), 0.9, 0.9), &[0.5414116, 0.1739930], 1e-7);
    assert_within(&last_two(&Spectral::new(chebyshev, 6), 0.9, 0.9), &[0.5420024, 0.1741251], 1e-7);
    assert_within(
        &end_state(&Collocation::default(), &two_group(1.0, 0.99), 10.0)[1..3],
        &[0.23524, 0.62541],
        1e-5,
    );
}

#[test]
fn freihat_msgdtm_of_sir() {
    let sir = |a| file("../models/sir.fde", &[("a1", a), ("a2", a), ("a3", a)]);
    assert_within(
        &end_state(&Msgdtm::new(0.05), &sir(1.0), 50.0),
        &end_state(&Rk4::new(0.005), &sir(1.0), 50.0),
        1e-8,
    );
    assert_near(end_state(&Msgdtm::new(0.05), &sir(0.8), 50.0)[1], 0.99354760721, 1e-10);
    assert_near(end_state(&Msgdtm::new(0.005), &sir(0.8), 50.0)[1], 0.01626565375, 1e-9);
    assert_near(end_state(&Collocation::default(), &sir(0.8), 50.0)[1], 170.686092261, 1e-7);
}
