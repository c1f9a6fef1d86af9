//! Damaged source must end in a report or an expansion, never in a panic or a hang.

use proc_macro2::{Group, TokenStream, TokenTree};
use pwr_parse::Report;
use quote::quote;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::expand;

fn sound() -> [TokenStream; 2] {
    let module = quote! {
        mod tanks {
            use pwr_runtime::series::linear;
            const N: usize = 3;
            const HOURS: [f64; 2] = [0.0, 2.0];
            enum Valve { Open(f64), Shut }

            #[correlated(drag, area[0], 0.2)]
            pub struct Params {
                #[uncertain(|i| Uniform(1.0, 2.0 + i as f64))]
                #[correlated(|i, j| if i == j { 1.0 } else { 0.3 })]
                pub area: [f64; N],
                #[uncertain(Samples([0.1, 0.2, 0.4]))]
                pub drag: f64,
                #[process(Covariance(|t, s| t.min(s)), mean = 1.0, modes = 1)]
                pub rain: f64,
            }

            pub struct State {
                #[len(N)]
                #[subsystem(|i| i / 2)]
                pub level: Vec<f64>,
            }

            fn flow(valve: &Valve, head: f64) -> f64 {
                match valve { Valve::Open(width) => width * head.powi(2), Valve::Shut => 0.0 }
            }

            pub fn init(x: &mut State) {
                x.level.fill(1.0);
            }

            pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
                for (i, level) in x.level.iter().enumerate().skip(1) {
                    let valve = if t < 0.5 { Valve::Open(0.1) } else { Valve::Shut };
                    dx.level[i] -= flow(&valve, level - x.level[i - 1]) / p.area[i];
                }
                dx.level[0] = p.rain * linear(&HOURS, &[1.0, 3.0], t) - p.drag * outside(t);
            }

            #[observable(integral)]
            pub fn total(x: &State) -> f64 {
                x.level[..N].iter().map(|level| level * 2.0).sum::<f64>()
            }
        }
    };
    [quote!(order = 1, t_end = 2.0), module]
}

fn all_trees(tokens: TokenStream, found: &mut Vec<TokenTree>) {
    for tree in tokens {
        if let TokenTree::Group(group) = &tree {
            all_trees(group.stream(), found);
        }
        found.push(tree);
    }
}

/// Edits the token that is number `target` in the order of [`all_trees`].
fn damage(
    tokens: TokenStream,
    target: &mut usize,
    edit: &mut impl FnMut(TokenTree) -> Vec<TokenTree>,
) -> TokenStream {
    let visit = |tree: TokenTree| {
        let tree = match tree {
            TokenTree::Group(group) => {
                Group::new(group.delimiter(), damage(group.stream(), target, edit)).into()
            }
            leaf => leaf,
        };
        *target = target.wrapping_sub(1);
        if *target == usize::MAX { edit(tree) } else { vec![tree] }
    };
    tokens.into_iter().flat_map(visit).collect()
}

/// Whether the macro accepts the source.
fn is_accepted([arguments, module]: [TokenStream; 2]) -> bool {
    let mut report = Report::new(|_| String::new(), |_| 0);
    let expansion = expand(arguments, module.clone(), &mut report);
    let is_silent = report.mistakes.iter().any(|(_, message)| message.is_empty());
    assert!(!is_silent, "{module}");
    assert!(!report.is_empty() || syn::parse2::<syn::File>(expansion).is_ok(), "{module}");
    report.is_empty()
}

/// Damages the source in one place for each round.
fn expand_damaged(rounds: usize) {
    assert!(is_accepted(sound()));
    let mut spares = Vec::new();
    let extremes = quote!(0 1e308 18446744073709551615 (-1) "" () [] {} self Self _ r#fn);
    sound().into_iter().chain([extremes]).for_each(|tokens| all_trees(tokens, &mut spares));
    let mut random = Pcg64::seed_from_u64(1);
    let accepted = (0..rounds).filter(|round| {
        let (mut source, mut own) = (sound(), Vec::new());
        let part = &mut source[usize::from(round % 20 > 0)];
        all_trees(part.clone(), &mut own);
        let mut target = random.random_range(0..own.len());
        *part = damage(part.clone(), &mut target, &mut |tree| {
            // A token of the same kind usually keeps the syntax, and so reaches the later stages.
            let is_alike = |spare: &&TokenTree| {
                std::mem::discriminant(*spare) == std::mem::discriminant(&tree)
            };
            let alike: Vec<&TokenTree> = spares.iter().filter(is_alike).collect();
            match random.random_range(0..8) {
                0 => Vec::new(),
                1 => vec![tree.clone(), tree],
                2 => Vec::from_iter(spares.choose(&mut random).cloned()),
                _ => Vec::from_iter(alike.choose(&mut random).copied().cloned()),
            }
        });
        is_accepted(source)
    });
    // Both ends of the macro have been reached.
    assert!((rounds / 30..rounds * 2 / 3).contains(&accepted.count()));
}

#[test]
fn a_few_damaged_sources_never_panic() {
    expand_damaged(300);
}

#[test]
#[ignore = "takes half a minute, since a macro runs unoptimised; .ci/run runs it"]
fn many_damaged_sources_never_panic() {
    expand_damaged(1_500);
}
