//! Turns a back end's kernels into a [`System`].

use super::interval::Interval;
use super::schedule::Schedule;
use super::slots::check_values;
use super::{Input, KERNELS, Kernel, Kernels, Layout, Scalar};
use crate::lanes::{Lanes, vectorised};
use crate::{Error, Infection, Parameter, Series, System, Warning};
use std::cell::{OnceCell, RefCell};

struct Compiled<'a, K> {
    kernels: &'a K,
    layout: &'a Layout,
    slots: Vec<f64>,
    start: Vec<f64>,
    constants: [OnceCell<Vec<f64>>; KERNELS],
    numbers: RefCell<Vec<f64>>,
    lanes: RefCell<Vec<Lanes>>,
}

/// `given` has a value for each slot, or `None` where it follows its formula. `varied` overrides it.
pub fn system<'a, K: Kernels>(
    kernels: &'a K,
    layout: &'a Layout,
    mut given: Vec<Option<f64>>,
    varied: &[(usize, f64)],
) -> Result<Box<dyn System + 'a>, Error> {
    for &(slot, value) in varied {
        let missing = || {
            Error::out_of_range(
                "the position of a parameter",
                slot as f64,
                "the list of parameters",
            )
        };
        *given.get_mut(slot).ok_or_else(missing)? = Some(value);
    }
    let slots = values(kernels, layout, &given);
    check_values(&layout.slots, &slots, varied)?;
    let (constants, numbers, lanes) = Default::default();
    let mut system =
        Compiled { kernels, layout, slots, start: Vec::new(), constants, numbers, lanes };
    let mut start = vec![0.0; 2 * layout.states.len() + layout.fixed.len()];
    system.on_numbers(Kernel::Start, 0.0, &[], &mut start);
    system.start = start;
    Ok(Box::new(system))
}

pub fn parameters(
    kernels: &impl Kernels,
    layout: &Layout,
    given: &[Option<f64>],
) -> Vec<Parameter> {
    let parameter = |((slot, value), given): ((&super::Slot, f64), &Option<f64>)| Parameter {
        name: slot.name.clone(),
        value,
        range: slot.range,
        is_order: slot.is_order,
        is_derived: given.is_none() || slot.name.ends_with("(0)"),
    };
    layout.slots.iter().zip(values(kernels, layout, given)).zip(given).map(parameter).collect()
}

/// Each round settles the formulas that read only settled slots.
fn values(kernels: &impl Kernels, layout: &Layout, given: &[Option<f64>]) -> Vec<f64> {
    let mut values: Vec<f64> = given.iter().map(|value| value.unwrap_or(f64::NAN)).collect();
    for _ in 0..layout.formula_depth {
        let with_formula = (0..values.len()).filter(|&slot| layout.slots[slot].has_formula);
        for (slot, value) in with_formula.zip(kernels.constants(Kernel::Formulas, &values)) {
            values[slot] = given[slot].unwrap_or(value);
        }
    }
    values
}

impl<K: Kernels> Compiled<'_, K> {
    #[inline(always)]
    fn run<T: Scalar>(&self, kernel: Kernel, t: T, y: &[T], out: &mut [T], registers: &mut Vec<T>) {
        let constants = self.constants[kernel as usize]
            .get_or_init(|| self.kernels.constants(kernel, &self.slots));
        self.kernels.evaluate(kernel, constants, t, y, out, registers);
    }

    #[inline(always)]
    fn on_numbers(&self, kernel: Kernel, t: f64, y: &[f64], out: &mut [f64]) {
        self.run(kernel, t, y, out, &mut self.numbers.borrow_mut());
    }

    #[inline(always)]
    fn on_lanes(&self, kernel: Kernel, t: &Lanes, y: &[Lanes], out: &mut [Lanes]) -> bool {
        let registers = &mut *self.lanes.borrow_mut();
        vectorised(
            #[inline(always)]
            || self.run(kernel, *t, y, out, registers),
        );
        true
    }

    fn with_schedule<R>(&self, search: impl FnOnce(Schedule) -> R) -> R {
        let registers = RefCell::new(Vec::new());
        let bound = |t: Interval, out: &mut [Interval]| {
            self.run(Kernel::Signals, t, &[], out, &mut registers.borrow_mut())
        };
        search(Schedule {
            signals: &self.layout.signals,
            inputs: &self.layout.inputs,
            bound: &bound,
        })
    }
}

impl<K: Kernels> System for Compiled<'_, K> {
    fn state_names(&self) -> Vec<String> {
        self.layout.states.clone()
    }

    fn orders(&self) -> Vec<f64> {
        self.start[..self.layout.states.len()].to_vec()
    }

    fn initial_state(&self) -> Vec<f64> {
        let n = self.layout.states.len();
        self.start[n..2 * n].to_vec()
    }

    fn rhs(&self, t: f64, y: &[f64], f: &mut [f64]) {
        self.on_numbers(Kernel::Rhs, t, y, f);
    }

    fn jacobian_pattern(&self) -> Vec<(usize, usize)> {
        self.kernels.pattern(Kernel::Jacobian)
    }

    fn jacobian(&self, t: f64, y: &[f64], values: &mut [f64]) {
        self.on_numbers(Kernel::Jacobian, t, y, values);
    }

    fn split_pattern(&self) -> Option<Vec<(usize, usize)>> {
        Some(self.kernels.pattern(Kernel::Split))
    }

    fn split(&self, t: f64, y: &[f64], values: &mut [f64]) {
        self.on_numbers(Kernel::Split, t, y, values);
    }

    fn breakpoints(&self, end: f64) -> Result<Vec<f64>, Error> {
        self.with_schedule(|schedule| schedule.breakpoints(end))
    }

    fn landmarks(&self, end: f64) -> Vec<f64> {
        self.with_schedule(|schedule| schedule.landmarks(end))
    }

    fn warnings(&self, end: f64) -> Vec<Warning> {
        let outrun = |input: &Input| {
            let (first, last) = (input.rows.first()?[0], input.rows.last()?[0]);
            (input.follows_time && (first > 0.0 || last < end)).then(|| Warning::InputHeld {
                input: input.name.clone(),
                first,
                last,
            })
        };
        self.layout.inputs.iter().filter_map(outrun).collect()
    }

    fn depends_on_time(&self) -> bool {
        self.layout.depends_on_time
    }

    fn rhs_series(&self, t: Series, y: &[Series], f: &mut [Series]) -> Result<(), String> {
        if let Some(function) = &self.layout.without_series {
            return Err(format!("{function} has no power series"));
        }
        self.run(Kernel::Rhs, t, y, f, &mut Vec::new());
        Ok(())
    }

    fn infection(&self) -> Option<Infection> {
        let Layout { infected, fixed, states, .. } = self.layout;
        (!infected.is_empty()).then(|| Infection {
            infected: infected.to_vec(),
            pattern: self.kernels.pattern(Kernel::Infections),
            fixed: fixed
                .iter()
                .copied()
                .zip(self.start[2 * states.len()..].iter().copied())
                .collect(),
        })
    }

    fn infection_jacobian(&self, t: f64, y: &[f64], values: &mut [f64]) {
        self.on_numbers(Kernel::Infections, t, y, values);
    }

    fn observable_names(&self) -> Vec<String> {
        self.layout.observables.clone()
    }

    fn observables(&self, t: f64, y: &[f64], values: &mut [f64]) {
        self.on_numbers(Kernel::Observables, t, y, values);
    }

    fn rhs_lanes(&self, t: &Lanes, y: &[Lanes], f: &mut [Lanes]) -> bool {
        self.on_lanes(Kernel::Rhs, t, y, f)
    }

    fn jacobian_lanes(&self, t: &Lanes, y: &[Lanes], values: &mut [Lanes]) -> bool {
        self.on_lanes(Kernel::Jacobian, t, y, values)
    }
}
