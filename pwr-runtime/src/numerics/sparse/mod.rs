//! Sparse lists and matrices.

mod factors;
mod marks;

use std::ops::{Index, Range};

pub(crate) use factors::{Triangles, fill_reducing_order};
pub(crate) use marks::Marks;

/// Many short lists in one allocation.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Lists<T> {
    /// The items of one list after another.
    pub items: Vec<T>,
    /// Where each list starts, and then where the last ends.
    bounds: Vec<u32>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { items: Vec::new(), bounds: vec![0] }
    }
}

impl<T> Lists<T> {
    /// The number of lists.
    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    /// The positions of a list among the items.
    #[inline(always)]
    pub fn range(&self, list: usize) -> Range<usize> {
        self.bounds[list] as usize..self.bounds[list + 1] as usize
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.bounds.push(u32::try_from(self.items.len()).expect("sizes are limited beforehand"));
    }

    pub fn clear(&mut self) {
        self.items.clear();
        self.bounds.truncate(1);
    }

    pub fn map<U>(self, change: impl FnMut(T) -> U) -> Lists<U> {
        Lists { items: self.items.into_iter().map(change).collect(), bounds: self.bounds }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> + Clone {
        (0..self.len()).map(|list| &self[list])
    }
}

impl<T: Copy> Lists<T> {
    /// So many `lists`, from items that each name theirs. Each list keeps their order.
    pub fn grouped(lists: usize, items: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut bounds = vec![0_u32; lists + 1];
        items.clone().for_each(|(list, _)| bounds[list + 1] += 1);
        (0..lists).for_each(|list| bounds[list + 1] += bounds[list]);
        let Some((_, first)) = items.clone().next() else { return Self { items: vec![], bounds } };
        let (mut placed, mut next) = (vec![first; bounds[lists] as usize], bounds.clone());
        for (list, item) in items {
            placed[next[list] as usize] = item;
            next[list] += 1;
        }
        Self { items: placed, bounds }
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline(always)]
    fn index(&self, list: usize) -> &[T] {
        &self.items[self.range(list)]
    }
}

impl<T, L: IntoIterator<Item = T>> FromIterator<L> for Lists<T> {
    fn from_iter<I: IntoIterator<Item = L>>(lists: I) -> Self {
        let mut all = Self::default();
        lists.into_iter().for_each(|list| all.push(list));
        all
    }
}
