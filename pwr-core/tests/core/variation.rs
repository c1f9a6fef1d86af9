use pwr_core::network::Field;
use pwr_core::unroll::variations;

fn sigmas(texts: &[&str]) -> Result<Vec<f64>, String> {
    let labelled = Field {
        labels: Some(["a", "b, c"].map(str::to_owned).into()),
        ..Field::new("y".to_owned(), vec![2], 3)
    };
    let scalar =
        |(position, name): (usize, &str)| Field::new(name.to_owned(), Vec::new(), position);
    let fields: Vec<Field> =
        ["k1", "k12", "R1.k"].into_iter().enumerate().map(scalar).chain([labelled]).collect();
    let texts: Vec<String> = texts.iter().map(|&text| text.to_owned()).collect();
    let found = variations(&texts, &fields).map_err(|error| error.to_string())?;
    Ok(found.into_iter().map(|sigma| sigma.unwrap_or(-1.0)).collect())
}

#[test]
fn patterns_match_whole_names_and_later_ones_win() {
    assert_eq!(sigmas(&["k*=10%"]).unwrap(), [0.1, 0.1, -1.0, -1.0, -1.0]);
    assert_eq!(sigmas(&["*=0.2", "k?=5 %", "y[1]=0"]).unwrap(), [0.05, 0.2, 0.2, 0.2, 0.0]);
    assert_eq!(sigmas(&["*.k, y[b, c]=1"]).unwrap(), [-1.0, -1.0, 1.0, -1.0, 1.0]);
    assert_eq!(sigmas(&["y=1", "**1*2*=2"]).unwrap(), [-1.0, 2.0, -1.0, 1.0, 1.0]);
}

#[test]
fn mistakes_name_their_remedy() {
    for (text, remedy) in [
        ("k=10%", "the nearest are `k1`, `k12`, `R1.k`"),
        ("k1=10", "add `%`"),
        ("k1", "'k*=10%'"),
        ("k1=NaN", "zero or more"),
        ("k1=-1%", "zero or more"),
    ] {
        assert!(sigmas(&[text]).unwrap_err().contains(remedy), "{text}");
    }
}
