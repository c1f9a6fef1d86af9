use pwr_core::basis::IndexSet;
use pwr_core::probability::Family;
use pwr_core::project::{Grid, from_nodes, to_nodes};

#[test]
fn a_round_trip_through_any_grid_of_a_set_is_the_identity() {
    let families: Vec<Family> =
        (0..7).map(|axis| [Family::normal(), Family::uniform()][axis % 2].clone()).collect();
    for (caps, order) in [(&[4, 2, 0, 0, 0, 0, 0], 4), (&[3, 3, 2, 1, 1, 1, 1], 3), (&[1; 7], 1)] {
        let terms = IndexSet::capped(caps, order);
        let coefficients: Vec<f64> =
            (0..terms.size()).map(|term| (1.7 * term as f64).cos()).collect();
        for grid in [Grid::smolyak(&families, &terms), Grid::resolving(&families, &terms, 1)] {
            let grid = grid.unwrap();
            let values = to_nodes(&grid, &terms).apply(&coefficients);
            let mean: f64 =
                values.iter().zip(&grid.weights).map(|(value, weight)| value * weight).sum();
            assert!((mean - coefficients[0]).abs() < 1e-12);
            for (back, original) in
                from_nodes(&grid, &terms).apply(&values).iter().zip(&coefficients)
            {
                assert!((back - original).abs() < 1e-12);
            }
        }
    }
}
