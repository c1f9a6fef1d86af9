//! Damaged data and settings must be read or refused, never end in a panic or a hang.

use std::fs;
use std::path::Path;

use pwr_runtime::__private::{bind, read_data};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::data::{JSON, folder, network};

const ROUNDS: usize = 1_500;

/// What readers treat specially, and the extremes of what they accept.
const SPARES: &str = ", ; \t \n \r \" ' . - = ( ) [ ] { } : 0 7 e308 e-320 18446744073709551615 NaN inf null é − \u{feff} \0";

fn damage(sound: &[u8], random: &mut Pcg64) -> Vec<u8> {
    let spares: Vec<&str> = SPARES.split(' ').collect();
    let mut bytes = sound.to_vec();
    for _ in 0..random.random_range(1..=3) {
        let start = random.random_range(0..=bytes.len());
        let end = bytes.len().min(start + random.random_range(0..4));
        let replacement = match random.random_range(0..8) {
            0 => vec![random.random()],
            1 => bytes[start..end].repeat(2),
            2 => Vec::new(),
            _ => spares.choose(random).unwrap().as_bytes().to_vec(),
        };
        let end = if random.random_ratio(1, 20) { bytes.len() } else { end };
        bytes.splice(start..end, replacement);
    }
    bytes
}

/// Some damage is harmless and most is not, so a reader that reaches only one end is broken.
fn assert_both_outcomes(mut is_accepted: impl FnMut(&mut Pcg64) -> bool) {
    let mut random = Pcg64::seed_from_u64(3);
    let accepted = (0..ROUNDS).filter(|_| is_accepted(&mut random)).count();
    assert!((10..ROUNDS / 2).contains(&accepted), "{accepted}");
}

#[test]
fn damaged_data_never_panic() {
    let (model, folder) = (network::model(), folder());
    let json = folder.path().join("all.json");
    fs::write(&json, JSON).unwrap();
    let is_accepted = |file: &Path, data: &Path, random: &mut Pcg64| {
        let sound = fs::read(file).unwrap();
        fs::write(file, damage(&sound, random)).unwrap();
        let outcome = read_data(&model, data).and_then(|data| bind(&model, Some(data), &[]));
        fs::write(file, sound).unwrap();
        outcome.is_ok()
    };
    assert_both_outcomes(|random| is_accepted(&json, &json, random));
    assert_both_outcomes(|random| {
        let name = ["nodes.csv", "links.csv", "weather.csv", "gains.csv"].choose(random).unwrap();
        is_accepted(&folder.path().join(name), folder.path(), random)
    });
}

#[test]
fn damaged_settings_never_panic() {
    let model = network::model();
    let settings = [
        "gain=TruncatedNormal(1, 0.3, 0, inf)",
        "gain = Beta(2, 3, 0.5, 1e1)",
        "gain=Discrete([1, 2, 4], [0.5, 0.25, 0.25])",
        "gain=Samples([1, 2.5, 4])",
        "noise=[Exponential(0.1, 2), Gamma(2, 1)]",
        "noise[1]=Triangular(0, 1, 2)",
    ];
    assert_both_outcomes(|random| {
        let setting = damage(settings.choose(random).unwrap().as_bytes(), random);
        bind(&model, None, &[String::from_utf8_lossy(&setting).into_owned()]).is_ok()
    });
}
