use pwr_core::basis::IndexSet;

#[test]
fn capped_sets_have_the_counted_size_and_are_closed_and_sorted() {
    for (caps, order, size) in [
        (&[4, 4, 4][..], 4, 35),
        (&[4, 2][..], 4, 12),
        (&[2, 1, 1, 1][..], 2, 12),
        (&[3, 0, 1][..], 9, 8),
        (&[][..], 3, 1),
    ] {
        let set = IndexSet::capped(caps, order);
        assert_eq!(set.size(), size);
        assert_eq!(IndexSet::count_capped(caps, order), size as f64);
        assert_eq!(set, IndexSet::closure(set.terms().to_vec()));
    }
}

#[test]
fn the_sum_of_total_order_sets_has_the_summed_order() {
    let sum = IndexSet::capped(&[2; 3], 2).plus(&IndexSet::capped(&[1; 3], 1), 100, |_| true);
    assert_eq!(sum, Some(IndexSet::capped(&[3; 3], 3)));
}
