//! Sparse Jacobians, assembled from a few products with directions.

/// The non-zeros of a square matrix by column, the diagonal always among them.
#[derive(Debug)]
pub(crate) struct Pattern {
    pub column_starts: Vec<usize>,
    pub rows: Vec<usize>,
    /// Columns that share no row, and that one product therefore reveals (Curtis, Powell and Reid 1974).
    groups: Vec<Vec<usize>>,
}

impl Pattern {
    /// From pairs of a row and a column, in any order and with repeats.
    pub fn new(size: usize, entries: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let diagonal = (0..size).map(|position| (position, position));
        let mut entries: Vec<(usize, usize)> =
            entries.into_iter().map(|(row, column)| (column, row)).chain(diagonal).collect();
        entries.sort_unstable();
        entries.dedup();
        let column_starts =
            (0..=size).map(|column| entries.partition_point(|entry| entry.0 < column)).collect();
        let mut pattern = Self {
            column_starts,
            rows: entries.into_iter().map(|entry| entry.1).collect(),
            groups: Vec::new(),
        };
        pattern.group_columns();
        pattern
    }

    pub fn size(&self) -> usize {
        self.column_starts.len() - 1
    }

    /// The row and column of every entry, in order.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        (0..self.size()).flat_map(move |column| {
            self.column(column).map(move |entry| (self.rows[entry], column))
        })
    }

    /// Fills `entries` from the matrix's products with directions, in which column `j` has `length(j)`.
    ///
    /// An entry that is not finite becomes zero, since Newton's method would take it for convergence.
    pub fn probe(
        &self,
        length: impl Fn(usize) -> f64,
        entries: &mut [f64],
        mut product: impl FnMut(&[f64], &mut [f64]),
    ) {
        let (mut direction, mut image) = (vec![0.0; self.size()], vec![0.0; self.size()]);
        for group in &self.groups {
            group.iter().for_each(|&column| direction[column] = length(column));
            product(&direction, &mut image);
            for &column in group {
                for entry in self.column(column) {
                    let value = image[self.rows[entry]] / direction[column];
                    entries[entry] = if value.is_finite() { value } else { 0.0 };
                }
                direction[column] = 0.0;
            }
        }
    }

    /// Fills `entries` with the forward differences of `function` at `values`.
    pub fn differences(
        &self,
        values: &[f64],
        accuracy: &[f64],
        entries: &mut [f64],
        mut function: impl FnMut(&[f64], &mut [f64]),
    ) {
        let (mut centre, mut moved) = (vec![0.0; values.len()], values.to_vec());
        function(values, &mut centre);
        let length = |column: usize| {
            (f64::EPSILON.sqrt() * values[column].abs()).max(0.1 * accuracy[column])
        };
        self.probe(length, entries, |direction, image| {
            moved
                .iter_mut()
                .zip(values.iter().zip(direction))
                .for_each(|(moved, (value, step))| *moved = value + step);
            function(&moved, image);
            image.iter_mut().zip(&centre).for_each(|(image, centre)| *image -= centre);
        });
    }

    fn column(&self, column: usize) -> std::ops::Range<usize> {
        self.column_starts[column]..self.column_starts[column + 1]
    }

    /// Greedy colouring. Each row keeps a bit for each group that has a column in it.
    fn group_columns(&mut self) {
        let mut taken: Vec<Vec<u64>> = Vec::new();
        for column in 0..self.size() {
            let rows = &self.rows[self.column(column)];
            let free_bit = |word: &Vec<u64>| {
                rows.iter().fold(0, |used, &row| used | word[row]).trailing_ones() as usize
            };
            let found = taken.iter().map(free_bit).enumerate().find(|&(_, bit)| bit < 64);
            let (word, bit) = found.unwrap_or((taken.len(), 0));
            if word == taken.len() {
                taken.push(vec![0; self.size()]);
            }
            rows.iter().for_each(|&row| taken[word][row] |= 1 << bit);
            self.groups.resize(self.groups.len().max(64 * word + bit + 1), Vec::new());
            self.groups[64 * word + bit].push(column);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_banded_matrix_is_recovered_from_as_many_products_as_it_has_bands() {
        let size = 300;
        for half_width in [1_usize, 40] {
            let band = (0..size).flat_map(|row: usize| {
                (row.saturating_sub(half_width)..(row + half_width + 1).min(size))
                    .map(move |column| (row, column))
            });
            let pattern = Pattern::new(size, band.clone());
            let entry = |row: usize, column: usize| (row * size + column) as f64;
            let (mut entries, mut products) = (vec![0.0; pattern.rows.len()], 0);
            pattern.probe(
                |_| 0.5,
                &mut entries,
                |direction, image| {
                    products += 1;
                    image.fill(0.0);
                    band.clone().for_each(|(row, column)| {
                        image[row] += entry(row, column) * direction[column]
                    });
                },
            );
            assert_eq!(products, 2 * half_width + 1);
            assert!(
                pattern
                    .entries()
                    .zip(entries)
                    .all(|((row, column), value)| value == entry(row, column))
            );
        }
    }
}
