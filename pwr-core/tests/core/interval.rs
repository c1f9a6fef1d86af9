use pwr_core::graph::{Binary, Interval, Unary};

#[test]
fn every_operation_stays_within_its_bounds() {
    let ends = [-7.0, -3.0, -2.0, -1.0, -0.4, 0.0, 0.3, 1.0, 1.7, 2.0, 5.5];
    let pairs = ends.into_iter().flat_map(|low| ends.map(|high| Interval { low, high }));
    let intervals: Vec<Interval> = pairs.filter(|own| own.low <= own.high).collect();
    let inside = |own: Interval| {
        let between = move |step: i32| own.low + (own.high - own.low) * f64::from(step) / 7.0;
        (0..7).map(between).chain([own.high])
    };
    let holds = |bounds: Interval, value: f64| value.is_nan() || bounds.contains(value);
    for &x in &intervals {
        for operation in Unary::ALL {
            let bounds = operation.enclose(x);
            assert!(inside(x).all(|x| holds(bounds, operation.apply(x))), "{operation:?} {x:?}");
        }
        for (operation, &y) in
            Binary::ALL.iter().flat_map(|own| [own].into_iter().cycle().zip(&intervals))
        {
            let bounds = operation.enclose(x, y);
            let mut values = inside(x).flat_map(|x| inside(y).map(move |y| operation.apply(x, y)));
            assert!(values.all(|value| holds(bounds, value)), "{operation:?} {x:?} {y:?}");
        }
    }
}
