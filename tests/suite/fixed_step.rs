//! `gl` and `nsfd`: convergence, the fast history, and the promises of the split.

use crate::{assert_near, file, model};
use fracepi_runtime::{Collocation, Denominator, Gl, Nsfd, Solver, Warning};

#[test]
fn each_method_converges_with_order_one() {
    let methods: [fn(f64) -> Box<dyn Solver>; 3] = [
        |h| Box::new(Gl::new(h)),
        |h| Box::new(Nsfd::new(h)),
        |h| Box::new(Nsfd::new(h).denominator(Denominator::Jacobian)),
    ];
    for (model, end, truth) in [
        (file("reference/relaxation.fde", &[]), 1.0, 0.427583576156),
        (file("reference/relaxation.fde", &[("a", 1.0)]), 2.0, (-2.0_f64).exp()),
        (file("reference/nonsmooth.fde", &[]), 1.0, 0.25),
        (file("../models/sir.fde", &[("a1", 0.9), ("a2", 0.8), ("a3", 0.7)]), 10.0, 223.159850717),
    ] {
        for (k, method) in methods.iter().enumerate() {
            let error = |steps: f64| {
                method(end / steps).solve(&model, end).unwrap().at(end).unwrap()[0] - truth
            };
            let order = (error(4000.0) / error(8000.0)).log2();
            assert!((order - 1.0).abs() < 0.1, "method {k} has order {order} to {end}");
        }
    }
}

#[test]
fn the_fast_history_matches_the_direct_sum() {
    for a in [0.05, 0.5, 0.9, 0.999_999] {
        let (steps, h) = (3000, 0.01_f64);
        let (mut weights, mut y) = (vec![1.0], vec![1.0]);
        for k in 1..=steps {
            weights.push((1.0 - (1.0 + a) / k as f64) * weights[k - 1]);
            let history = 1.0 - (1..=k).map(|j| weights[j] * (y[k - j] - 1.0)).sum::<f64>();
            y.push(history / (1.0 + 0.1 * h.powf(a)));
        }
        let relaxation = file("reference/relaxation.fde", &[("a", a), ("lambda", 0.1)]);
        for solver in [&Gl::new(h) as &dyn Solver, &Nsfd::new(h)] {
            let solution = solver.solve(&relaxation, 30.0).unwrap();
            for k in [1, 2, 3, 10, 500, steps] {
                assert_near(solution.at(k as f64 * h).unwrap()[0], y[k], 1e-10);
            }
        }
    }
}

#[test]
fn nsfd_stays_positive_and_keeps_the_total_at_any_step() {
    for a in [0.4, 0.9, 1.0] {
        for h in [1e-3, 1e-2, 0.1, 1.0, 5.0, 100.0, 1000.0] {
            let solution = Nsfd::new(h)
                .solve(&file("../models/sirc.fde", &[("a", a)]), (500.0 * h).max(20.0))
                .unwrap();
            assert!(solution.warnings().is_empty());
            for t in solution.step_times() {
                let state = solution.at(t).unwrap();
                assert!(state.iter().all(|&value| value >= 0.0), "a = {a}, h = {h}, t = {t}");
                assert_near(state.iter().sum(), 1.0, 1e-11);
            }
        }
    }
}

#[test]
fn nsfd_keeps_totals_however_the_transfers_are_written() {
    for equations in [
        "let N = S+I+R; D^a S = b*N - k*S*I/N - m*S; D^a I = k*S*I/N - (g+m)*I; D^a R = g*I - m*R",
        "D^a S = -k*S*I; D^a I = k*S*I - p*k*S*I - g*I; D^a R = g*I + p*k*S*I",
        "let f = S*(1 - exp(-k*I)); D^a S = -f; D^a I = f - 0.3*I; D^a R = 0.1*I + 0.2*I",
        "let f = if(t < 30, k*S*I, 0); D^a S = -f; D^a I = f - g*sqrt(I); D^a R = g*sqrt(I)",
    ] {
        let source = format!(
            "param a = 0.8, b = 0.1, m = 0.1, k = 3, g = 0.7, p = 0.2\n{equations}\nS(0) = 0.9; I(0) = 0.1; R(0) = 0"
        );
        let solution = Nsfd::new(7.0).solve(&model(&source), 70.0).unwrap();
        assert!(solution.warnings().is_empty(), "{equations}");
        let state = solution.at(70.0).unwrap();
        assert!(state.iter().all(|&value| value >= 0.0));
        assert_near(state.iter().sum(), 1.0, 1e-13);
    }
}

#[test]
fn nsfd_says_when_positivity_is_not_assured() {
    let flipped =
        |mut model: fracepi_dsl::LoadedModel| model.set("p", 1.5).map(|()| model).unwrap();
    let source = "param p = 0.5; dx/dt = -x; dy/dt = (1 - p)*x; x(0) = 1; y(0) = 0";
    for model in [flipped(model(source)), model("dx/dt = -x; dy/dt = -x; x(0) = 1; y(0) = 0")] {
        assert!(matches!(
            Nsfd::new(0.1).solve(&model, 1.0).unwrap().warnings(),
            [Warning::PositivityNotAssured { .. }]
        ));
    }
}

#[test]
fn a_run_too_long_to_store_keeps_the_times_asked_for() {
    let (relaxation, steps) = (file("reference/relaxation.fde", &[("a", 1.0)]), 1_000_000);
    let solution = Nsfd::new(1e-5).solve_keeping(&relaxation, 10.0, &[7.77777]).unwrap();
    assert!(solution.step_times().len() < steps / 3);
    assert_near(solution.at(7.77777).unwrap()[0], (-777_777.0 * 1e-5_f64.ln_1p()).exp(), 1e-11);
    assert_near(solution.at(3.33333).unwrap()[0], (-333_333.0 * 1e-5_f64.ln_1p()).exp(), 1e-8);
}

#[test]
fn nsfd_has_the_recomputed_errors_on_sirc() {
    let sirc = file("../models/sirc.fde", &[]);
    let truth = Collocation::default().solve(&sirc, 1.0).unwrap().at(1.0).unwrap();
    for (h, expected) in [(1e-2, 3.7e-2), (1e-3, 4.2e-3), (1e-4, 4.2e-4)] {
        let state = Nsfd::new(h).solve(&sirc, 1.0).unwrap().at(1.0).unwrap();
        assert_near(
            state.iter().zip(&truth).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max),
            expected,
            0.05,
        );
    }
    assert!(Nsfd::new(4.0).denominator(Denominator::Sin).solve(&sirc, 8.0).is_err());
}
