//! Subsystems that are found, held to those that the models declare.

use pwr_models::{kuramoto80, two_zone};
use pwr_runtime::{Partitioning, Study, pwr_model};

#[pwr_model(order = 2)]
mod undeclared {
    pub struct Params {
        #[uncertain(Uniform(1.0, 2.0))]
        pub rate: f64,
    }

    pub struct State {
        pub x: [f64; 2],
    }

    pub fn init(x: &mut State) {
        x.x = [1.0, 0.0];
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x = [-p.rate * x.x[0], x.x[0]];
    }
}

/// The line of `explain` that lists the states of each subsystem.
fn members(study: Study) -> Vec<String> {
    let explanation = study.explain().unwrap();
    explanation.lines().filter(|line| line.starts_with("  states ")).map(str::to_owned).collect()
}

#[test]
fn both_algorithms_find_the_pairs_of_the_ring_and_the_zones_of_the_building() {
    for (model, count) in [(kuramoto80::model(), 40), (two_zone::model(), 2)] {
        let study = |partitioning| Study::new(model.clone()).partition(partitioning);
        let declared = members(study(Partitioning::Declared));
        assert_eq!(declared.len(), count);
        assert_eq!(members(study(Partitioning::Spectral)), declared);
        assert_eq!(members(study(Partitioning::Wave)), declared);
    }
}

#[test]
fn a_count_overrides_the_declaration_and_the_gap() {
    for (asked, found) in [(1, 1), (3, 3), (99, 10)] {
        let solution = Study::new(two_zone::model()).subsystems(asked).solve().unwrap();
        assert_eq!(solution.stats().subsystems, found);
    }
}

#[test]
fn a_partition_that_cannot_be_had_is_refused_with_a_remedy() {
    let refusal = |study: Study| study.solve().err().unwrap().to_string();
    let declared = |model| Study::new(model).partition(Partitioning::Declared);
    assert!(refusal(declared(undeclared::model())).contains("#[subsystem"));
    assert!(refusal(declared(two_zone::model()).subsystems(3)).contains("drop the number"));
    assert!(refusal(Study::new(two_zone::model()).subsystems(0)).contains("1 or more"));
}
