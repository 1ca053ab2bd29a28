//! The loops of large generated models, whose index lists are stored as even runs.

/// Scratch space for `count` results.
#[inline(always)]
pub fn registers<T: super::Scalar>(store: &mut Vec<T>, count: usize) -> &mut [T] {
    if store.len() < count {
        store.resize(count, 0.0.into());
    }
    &mut store[..count]
}

/// `count` tuples of indexes: the first, and what each next one adds to it.
type Run<const N: usize> = (u32, [u32; N], [i32; N]);

pub struct Runs<'a, const N: usize> {
    current: Run<N>,
    rest: std::slice::Iter<'a, Run<N>>,
}

#[inline(always)]
pub fn runs<const N: usize>(table: &[Run<N>]) -> Runs<'_, N> {
    Runs { current: (0, [0; N], [0; N]), rest: table.iter() }
}

impl<const N: usize> Iterator for Runs<'_, N> {
    type Item = [usize; N];

    #[inline(always)]
    fn next(&mut self) -> Option<[usize; N]> {
        if self.current.0 == 0 {
            self.current = *self.rest.next()?;
        }
        let (count, indexes, steps) = &mut self.current;
        let mut item = [0; N];
        for k in 0..N {
            item[k] = indexes[k] as usize;
            indexes[k] = indexes[k].wrapping_add_signed(steps[k]);
        }
        *count -= 1;
        Some(item)
    }
}
