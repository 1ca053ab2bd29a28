//! The papers' methods against exact solutions.

use crate::{assert_near, file, model};
use fracepi_runtime::{
    Basis, Cause, Error, Gem, GlExplicit, JacobiSeries, Model, Msgdtm, Pece, Rk4, Solver, Spectral,
    Warning,
};
use libm::tgamma;

#[track_caller]
fn assert_order<S: Solver>(
    method: impl Fn(usize) -> S,
    model: &dyn Model,
    truth: f64,
    size: usize,
    expected: f64,
) {
    let error = |size: usize| method(size).solve(model, 1.0).unwrap().at(1.0).unwrap()[0] - truth;
    let order = (error(size) / error(2 * size)).abs().log2();
    assert!((order - expected).abs() < 0.25, "the order is {order}, not {expected}");
}

#[test]
fn each_method_has_its_order() {
    let (half, one) =
        (file("reference/relaxation.fde", &[]), file("reference/relaxation.fde", &[("a", 1.0)]));
    let (nonsmooth, of_half, of_one) =
        (file("reference/nonsmooth.fde", &[]), 1.0_f64.exp() * libm::erfc(1.0), (-1.0_f64).exp());
    let h = |steps: usize| 1.0 / steps as f64;
    assert_order(|n| GlExplicit::new(h(n)), &half, of_half, 2000, 1.0);
    assert_order(|n| GlExplicit::new(h(n)), &nonsmooth, 0.25, 2000, 1.0);
    assert_order(|n| Pece::new(h(n)), &half, of_half, 2000, 1.5);
    assert_order(|n| Pece::new(h(n)), &nonsmooth, 0.25, 2000, 1.5);
    assert_order(|n| Pece::new(h(n)), &one, of_one, 200, 2.0);
    assert_order(|n| Rk4::new(h(n)), &one, of_one, 20, 4.0);
    assert_order(|n| Gem::new(h(n)), &one, of_one, 200, 1.0);
    assert_order(|n| Msgdtm::new(h(n)).degree(6), &one, of_one, 8, 6.0);
    // Without memory, a shorter step does not help.
    assert_order(|n| Gem::new(h(n)), &half, of_half, 200, 0.0);
}

#[test]
fn pece_matches_the_direct_sums() {
    let (a, h, steps) = (0.7_f64, 0.01_f64, 400);
    let (mut f, power) = (vec![-1.0], |j: usize, p: f64| (j as f64).powf(p));
    for k in 0..steps {
        let rectangles: f64 = (0..=k).map(|j| (power(k + 1 - j, a) - power(k - j, a)) * f[j]).sum();
        let predicted = 1.0 + h.powf(a) / tgamma(a + 1.0) * rectangles;
        let first = power(k, a + 1.0) - (k as f64 - a) * power(k + 1, a);
        let triangles: f64 = (1..=k)
            .map(|j| {
                (power(k - j + 2, a + 1.0) + power(k - j, a + 1.0)
                    - 2.0 * power(k - j + 1, a + 1.0))
                    * f[j]
            })
            .sum();
        f.push(-1.0 - h.powf(a) / tgamma(a + 2.0) * (first * f[0] + triangles - predicted));
    }
    let solution = Pece::new(h).solve(&file("reference/relaxation.fde", &[("a", a)]), 4.0).unwrap();
    assert_near(solution.at(4.0).unwrap()[0], -f[steps], 1e-10);
}

#[test]
fn explicit_methods_stop_just_past_their_stability_limit() {
    let methods: [(&dyn Solver, f64, f64); 5] = [
        (&GlExplicit::new(1.0), 0.6, 0.6_f64.exp2()),
        (&Pece::new(1.0), 0.6, tgamma(2.6)),
        (&Gem::new(1.0), 0.6, 2.0 * tgamma(1.6)),
        (&Rk4::new(1.0), 1.0, 2.785),
        (&Msgdtm::new(1.0).degree(3), 1.0, 2.513),
    ];
    for (method, a, limit) in methods {
        let solve = |lambda: f64| {
            method.solve(&file("reference/relaxation.fde", &[("a", a), ("lambda", lambda)]), 2000.0)
        };
        assert!(solve(0.98 * limit).unwrap().at(2000.0).unwrap()[0].abs() < 0.1);
        assert!(
            matches!(solve(1.02 * limit), Err(Error::Solve(failure)) if failure.cause == Cause::Unstable)
        );
    }
}

#[test]
fn msgdtm_takes_every_function_with_a_series_and_refuses_the_rest() {
    let smooth = model(
        "dy/dt = sin(t*y) + cos(y)^2*exp(-y) - log(1 + y)/sqrt(2 + y) + tanh(y)^1.5 + tan(y/9) - sinh(y)/cosh(2*y) + 2^-y; y(0) = 0.5",
    );
    let [series, runge_kutta] = [&Msgdtm::new(0.1).degree(14) as &dyn Solver, &Rk4::new(1e-3)]
        .map(|method| method.solve(&smooth, 2.0).unwrap());
    assert_near(series.at(1.2345).unwrap()[0], runge_kutta.at(1.2345).unwrap()[0], 1e-10);
    // Over one step nothing is forgotten, so the series is the Caputo solution.
    let one_step = Msgdtm::new(1.0).solve(&model("D^0.5 y = t; y(0) = 0"), 1.0).unwrap();
    assert_near(one_step.at(0.3).unwrap()[0], 0.3_f64.powf(1.5) / tgamma(2.5), 1e-14);
    assert_eq!(one_step.warnings(), [Warning::MemoryDropped]);
    for (source, reason) in
        [("dy/dt = abs(y); y(0) = 1", "`abs`"), ("D^0.7 y = t; y(0) = 1", "depend on t")]
    {
        assert!(
            Msgdtm::new(0.1).solve(&model(source), 1.0).unwrap_err().to_string().contains(reason)
        );
    }
}

#[test]
fn spectral_is_exact_on_a_polynomial_up_to_degree_200() {
    let cubic = model("D^0.6 y = 6/tgamma(3.4)*t^2.4 + (1 + t^3)^2 - y^2; y(0) = 1");
    for (basis, degree) in
        [(Basis::CHEBYSHEV, 200), (Basis::LEGENDRE, 7), (Basis::jacobi(1.5, -0.7).unwrap(), 120)]
    {
        let solution = Spectral::new(basis, degree).solve(&cubic, 2.0).unwrap();
        assert_near(solution.at(1.3).unwrap()[0], 1.0 + 1.3_f64.powi(3), 1e-10);
        assert_near(
            solution.series(0).unwrap().caputo_derivative(0.25, 1.3).unwrap(),
            6.0 / tgamma(3.75) * 1.3_f64.powf(2.75),
            1e-9,
        );
        assert!(solution.warnings().is_empty());
    }
    let line = JacobiSeries::new(Basis::LEGENDRE, 2.0, vec![1.0, 1.0]);
    assert_near(line.at(0.7), 0.7, 1e-15);
    assert_near(line.caputo_derivative(0.5, 0.7).unwrap(), 0.7_f64.sqrt() / tgamma(1.5), 1e-14);
}

#[test]
fn spectral_converges_slowly_below_order_one_and_says_so() {
    let relaxation = file("reference/relaxation.fde", &[]);
    let largest_error = |degree: usize| {
        let solution = Spectral::new(Basis::CHEBYSHEV, degree).solve(&relaxation, 1.0).unwrap();
        let error = |t: f64| (solution.at(t).unwrap()[0] - t.exp() * libm::erfc(t.sqrt())).abs();
        let largest =
            (0..=2000).map(|k| error((f64::from(k) / 2000.0).powi(3))).fold(0.0, f64::max);
        assert!((0.9..10.0).contains(&(solution.error_estimate().unwrap() / largest)));
        assert!(matches!(solution.warnings(), [Warning::SlowSeries(_)]));
        largest
    };
    // Polynomials approach t^a at the rate m^(−2a).
    assert_near((largest_error(30) / largest_error(60)).log2(), 1.0, 0.1);
}
