//! Standard errors, intervals and warnings, from the derivatives at an optimum.

use super::descent::{FINAL_TOLERANCE, Reached};
use super::loss::Loss;
use super::objective::{Linearised, Objective};
use super::{Estimate, FitWarning, Optimum, Status};
use crate::statistics::{NORMAL_95, student_95};
use nalgebra::DMatrix;

/// A relative effect below this, or a combination that cancels to this, is within the error of the differences.
const NEGLIGIBLE: f64 = 1e-6;

/// `(JᵀJ)⁻¹` for some columns of `J`, within the directions that the data determine.
struct Inverse {
    rank: usize,
    /// By column of `J`. `None` if it is not among those, or takes part in a combination that cancels.
    variances: Vec<Option<f64>>,
}

impl Inverse {
    fn new(slopes: &DMatrix<f64>, columns: &[usize]) -> Self {
        let mut inverse = Self { rank: 0, variances: vec![None; slopes.ncols()] };
        let scaled =
            DMatrix::from_fn(slopes.nrows(), columns.len(), |row, k| slopes[(row, columns[k])]);
        let lengths: Vec<f64> = scaled.column_iter().map(|column| column.norm()).collect();
        let scaled = DMatrix::from_fn(scaled.nrows(), scaled.ncols(), |row, k| {
            scaled[(row, k)] / lengths[k]
        });
        let decomposed = (!columns.is_empty())
            .then(|| scaled.try_svd(false, true, f64::EPSILON, 10_000))
            .flatten();
        let Some((sizes, Some(directions))) = decomposed.map(|svd| (svd.singular_values, svd.v_t))
        else {
            return inverse;
        };
        let (kept, lost): (Vec<usize>, Vec<usize>) =
            (0..sizes.len()).partition(|&d| sizes[d] > NEGLIGIBLE);
        inverse.rank = kept.len();
        for (k, &column) in columns.iter().enumerate() {
            let variance =
                kept.iter().map(|&d| (directions[(d, k)] / (sizes[d] * lengths[k])).powi(2)).sum();
            inverse.variances[column] =
                lost.iter().all(|&d| directions[(d, k)].abs() < 1e-3).then_some(variance);
        }
        inverse
    }
}

/// Whether a large change of unknown `k` would move some series noticeably.
fn has_effect(objective: &Objective, reached: &Reached, k: usize) -> bool {
    let (size, mut first) = (objective.unknowns[k].size(reached.values[k]), 0);
    objective.series.iter().any(|(series, _)| {
        let rows = first..first + series.points().count();
        first = rows.end;
        let level = crate::problem::max_norm(&reached.misfit.predicted[rows.clone()]);
        rows.into_iter().any(|row| size * reached.slopes[(row, k)].abs() > NEGLIGIBLE * level)
    })
}

pub(super) fn describe(objective: &Objective, reached: &Reached) -> Optimum {
    let Objective { unknowns, loss, .. } = objective;
    let Reached { values, misfit, .. } = reached;
    let Linearised { residuals, slopes } = objective.linearise(misfit, reached.slopes.clone());
    let effective: Vec<usize> =
        (0..values.len()).filter(|&k| has_effect(objective, reached, k)).collect();
    let inside: Vec<usize> =
        effective.iter().copied().filter(|&k| !unknowns[k].is_on_bound(values[k])).collect();
    // The errors of the others are those with an estimate on its bound held there.
    let (whole, held) = (Inverse::new(&slopes, &effective), Inverse::new(&slopes, &inside));
    let freedom = objective.values.len() - held.rank;
    let pearson = residuals.norm_squared() / freedom as f64;
    // The variance of a weighted residual, and the standard errors in half of an interval.
    let spread = match loss {
        Loss::Poisson => Some((1.0, NORMAL_95)),
        _ if freedom == 0 => None,
        Loss::Squares => Some((pearson, student_95(freedom))),
        Loss::NegativeBinomial => Some((1.0, student_95(freedom))),
    };
    let mut warnings = Vec::from_iter((!reached.is_converged).then_some(FitWarning::NotConverged));
    let estimate = |k: usize| {
        let (unknown, value, name) = (&unknowns[k], values[k], unknowns[k].name.clone());
        let within =
            |reach: f64| ((value - reach).max(unknown.low), (value + reach).min(unknown.high));
        match (whole.variances[k], held.variances[k]) {
            (Some(_), Some(variance)) => {
                let std_error = spread.map(|(noise, _)| (noise * variance).sqrt());
                let reach = std_error.zip(spread).map(|(error, (_, quantile))| quantile * error);
                let room =
                    if unknown.is_order { unknown.high - unknown.low } else { 2.0 * value.abs() };
                warnings.extend(
                    reach
                        .is_some_and(|reach| reach > room)
                        .then(|| FitWarning::PoorlyDetermined(name.clone())),
                );
                Estimate {
                    name,
                    value,
                    std_error,
                    interval: reach.map(within),
                    status: Status::Estimated,
                }
            }
            (Some(variance), None) => {
                // The deviance rises by 2·|g|·d + d²/variance at a distance d from the bound.
                let pull = variance * slopes.column(k).dot(&residuals).abs();
                let reach = spread.map(|(noise, quantile)| {
                    (pull * pull + quantile * quantile * noise * variance).sqrt() - pull
                });
                warnings.push(FitWarning::OnBound(name.clone(), value));
                Estimate {
                    name,
                    value,
                    std_error: None,
                    interval: reach.map(within),
                    status: Status::OnBound,
                }
            }
            (None, _) if effective.contains(&k) => {
                warnings.push(FitWarning::Confounded(name.clone()));
                Estimate::without_error(&name, value, Status::NotIdentifiable)
            }
            (None, _) => {
                warnings.push(FitWarning::NoEffect(name.clone()));
                Estimate::without_error(
                    &name,
                    unmoved(objective, reached, k),
                    Status::NotIdentifiable,
                )
            }
        }
    };
    let estimates: Vec<Estimate> = (0..values.len()).map(estimate).collect();
    warnings.extend(count_warnings(objective, &misfit.predicted));
    warnings.extend(spread.is_none().then_some(FitWarning::NoFreedom));
    // Pearson's ratio has a standard deviation of √(2/freedom) if the counts are Poisson.
    if *loss == Loss::Poisson && pearson > 1.0 + 3.0 * (2.0 / freedom as f64).sqrt() {
        warnings.push(FitWarning::Overdispersed(pearson));
    }
    let drawn = objective.with_solution(values, FINAL_TOLERANCE, |trial| {
        warnings.extend(trial.solution().warnings().iter().cloned().map(FitWarning::Solver));
        curves(objective, trial)
    });
    let (reported, negative_log_likelihood) = loss.reported(&objective.values, misfit.deviance);
    let counted = whole.rank + usize::from(*loss != Loss::Poisson);
    Optimum {
        estimates,
        loss: reported,
        aic: 2.0 * (negative_log_likelihood + counted as f64),
        dispersion: Some(misfit.dispersion).filter(|dispersion| dispersion.is_finite()),
        points: objective.values.len(),
        curves: drawn.unwrap_or_default(),
        warnings,
    }
}

fn count_warnings(objective: &Objective, mut predicted: &[f64]) -> Vec<FitWarning> {
    let mut warnings = Vec::new();
    for (series, _) in &objective.series {
        let points: Vec<_> = series.points().collect();
        let own = predicted.split_off(..points.len()).unwrap_or_default();
        let (name, floor) = (&series.quantity, -NEGLIGIBLE * crate::problem::max_norm(own));
        let has_counts = objective.loss != Loss::Squares
            || (series.is_growth && points.iter().all(|point| point.2 >= 0.0));
        let negative = own.iter().position(|&mean| has_counts && mean < floor);
        warnings.extend(negative.map(|row| FitWarning::NegativeCount(name.clone(), points[row].1)));
        let longest = series.rows.windows(2).map(|pair| pair[1].0 - pair[0].0).reduce(f64::max);
        if let (first, Some(_)) = series.rows[0]
            && series.is_growth
            && longest.is_some_and(|longest| first > 1.5 * longest)
        {
            warnings.push(FitWarning::LongFirstInterval(name.clone(), first));
        }
    }
    warnings
}

/// An unknown without effect goes back to its start, unless it lost its effect by running off.
fn unmoved(objective: &Objective, reached: &Reached, k: usize) -> f64 {
    let mut values = reached.values.clone();
    values[k] = objective.unknowns[k].start;
    let limit = reached.misfit.deviance + 1e-4 * objective.unit(reached.misfit.deviance);
    if objective.evaluate(&values, FINAL_TOLERANCE).is_ok_and(|misfit| misfit.deviance <= limit) {
        values[k]
    } else {
        reached.values[k]
    }
}

fn curves(objective: &Objective, trial: &mut crate::trial::Trial) -> Vec<Vec<[f64; 2]>> {
    const PIECES: u16 = 400;
    let curve = |(series, columns): &(&super::Observations, Vec<usize>)| {
        if series.is_growth {
            return series.predictions(trial, columns).collect();
        }
        (0..=PIECES)
            .map(|k| objective.end * (f64::from(k) / f64::from(PIECES)))
            .map(|t| [t, trial.value(columns, t)])
            .collect()
    };
    objective.series.iter().map(curve).collect()
}
