//! The terms on offer. Each is a monomial of the states and inputs, times at most one function of them.

use std::collections::BTreeMap;

use crate::auto::formulas::monomials;
use crate::dictionary::Knowledge;
use crate::equations::{Signals, resolve_term};
use crate::error::setting;
use crate::expression::{Formula, Leaf, Parser, Program, Variable, Wanted};
use crate::policy::formulas::sparse as policy;
use crate::random::Random;
use crate::signals::extent;
use crate::{Model, Result};

/// A function of the states and inputs, whose parameters are its inner constants.
struct Function {
    formula: Formula,
    program: Program,
    constants: Vec<String>,
    /// Values of the constants to start from.
    grid: Vec<Vec<f64>>,
    /// Its text, if it is built in. Its constants then stay near the grid.
    kind: Option<&'static str>,
}

/// Terms that differ only in their constants.
struct Family {
    /// The places of its factors, among the states and then the inputs.
    monomial: Vec<usize>,
    function: Option<usize>,
    penalty: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Term {
    pub(super) family: usize,
    pub(super) constants: Vec<f64>,
}

/// How much of the library a search may use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tier {
    Monomials,
    /// And functions with no constants.
    Plain,
    All,
}

pub(super) struct Library {
    states: usize,
    inputs: usize,
    /// What each state and input is counted from.
    origins: Vec<f64>,
    functions: Vec<Function>,
    families: Vec<Family>,
    /// Each family at each point of its grid, tier after tier.
    pub(super) offers: Vec<Term>,
}

/// A user's term, and the names of its constants.
pub(super) type OwnTerm = (Formula, Vec<String>);

pub(super) fn parse(terms: &[String], states: &[String], signals: Signals) -> Result<Vec<OwnTerm>> {
    let one = |text: &String| {
        resolve_term(text, states, signals)
            .map_err(|error| setting("term", format!("in `{}`, {error}", text.escape_debug())))
    };
    terms.iter().map(one).collect()
}

/// Zero, or a round value within a range that is far from it.
fn origin((low, high): (f64, f64)) -> f64 {
    let (centre, decade) = (low.midpoint(high), (high - low).log10().floor());
    let is_far = low < high && centre.abs() > policy::FAR_FROM_ZERO * (high - low) / 2.0;
    if is_far {
        format!("{}e{decade}", (centre / 10_f64.powf(decade)).round())
            .parse()
            .unwrap_or(centre)
    } else {
        0.0
    }
}

/// The functions of a signal s with this range and noise, each with the grid of any constant k. x is s less its origin.
fn functions_of(
    (least, most): (f64, f64),
    origin: f64,
    noise: f64,
) -> Vec<(&'static str, Vec<f64>)> {
    let (low, high) = (least - origin, most - origin);
    let (half, reach) = ((high - low) / 2.0, high.max(-low));
    let times =
        |unit: f64, grid: &[f64]| grid.iter().map(|share| share * unit).collect::<Vec<f64>>();
    let waves = times(
        half.recip(),
        &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.5, 8.0, 10.0],
    );
    let mut rates = times(
        half.recip(),
        &[-8.0, -4.0, -2.0, -1.0, -0.5, 0.5, 1.0, 2.0, 4.0, 8.0],
    );
    // Far from zero, a weight would have to undo an overflow.
    rates.retain(|rate| rate.abs() * reach < 40.0);
    let knees = times(reach, &[0.01, 0.03, 0.1, 0.3, 1.0, 3.0]);
    let mut all = vec![
        (
            "tanh(k*x)",
            times(reach.recip(), &[1.0, 2.0, 4.0, 10.0, 30.0, 100.0]),
        ),
        ("sin(k*x)", waves.clone()),
        ("cos(k*x)", waves),
    ];
    all.extend(Some(("exp(k*x)", rates)).filter(|(_, rates)| !rates.is_empty()));
    let mut plain = Vec::new();
    // Over a small range a sine is a polynomial, and over a large one x is not in radians.
    if (0.1..50.0).contains(&half) {
        plain.extend(["sin(x)", "cos(x)"]);
    }
    // Noise may carry a signal that is never negative this far below zero.
    if origin == 0.0 && low > -0.05 * half - 4.0 * noise {
        let knees: Vec<f64> = knees
            .into_iter()
            .filter(|&knee| knee > -2.0 * low)
            .collect();
        all.extend([
            (
                "x^2/(k + x^2)",
                knees.iter().map(|knee| knee * knee).collect(),
            ),
            ("x/(k + x)", knees),
        ]);
        plain.push("sqrt(x)");
    } else if high > 0.0 {
        all.push(("x/(k + abs(x))", knees));
        plain.extend(["x*abs(x)", "abs(x)", "sign(x)"]);
    }
    if least > 0.0 {
        all.push(("exp(-k/s)", times(most, &[1.0, 3.0, 10.0, 20.0, 35.0])));
    }
    if origin == 0.0 && low > 0.0 {
        plain.extend(["1/x", "log(x)"]);
    }
    all.extend(plain.into_iter().map(|text| (text, Vec::new())));
    all
}

impl Library {
    /// The library for the states and inputs of a model.
    pub(super) fn new(model: &Model, knowledge: &Knowledge, own: Vec<OwnTerm>) -> Self {
        let ranges = [model.state_ranges(), model.input_ranges()].concat();
        let mut library = Self {
            states: model.state_count(),
            inputs: model.input_count(),
            origins: (0..ranges.len())
                .map(|v| {
                    if model.angles().contains(&v) {
                        0.0
                    } else {
                        origin(ranges[v])
                    }
                })
                .collect(),
            functions: Vec::new(),
            families: Vec::new(),
            offers: Vec::new(),
        };
        let (angles, moves) = (model.angles(), |&v: &usize| ranges[v].0 < ranges[v].1);
        let plain: Vec<usize> = (0..ranges.len())
            .filter(moves)
            .filter(|v| !angles.contains(v))
            .collect();
        let products = |degree: usize| monomials(&plain, degree);
        let powers = plain
            .iter()
            .flat_map(|&v| (policy::DEGREE + 1..=policy::POWER).map(move |power| vec![v; power]));
        library.add(
            None,
            products(policy::DEGREE).into_iter().chain(powers).collect(),
            0.0,
            knowledge,
        );

        let of_function = policy::FUNCTION_PENALTY + library.factor_penalty();
        for &v in &plain {
            let noise = model.summary().sensor_noise.get(v).copied().unwrap_or(0.0);
            for (text, grid) in functions_of(ranges[v], library.origins[v], noise) {
                library.add(
                    library.built_in(text, [v, v], grid),
                    products(1),
                    of_function,
                    knowledge,
                );
            }
        }
        // What turns brings the squares of its speeds, and the differences of its angles.
        for (place, &angle) in angles.iter().enumerate() {
            let own = [
                ("sin(x)", 0.0),
                ("cos(x)", 0.0),
                ("sin(2*x)", 1.0),
                ("cos(2*x)", 1.0),
            ]
            .map(|(text, more)| (text, angle, more));
            let shared = angles[..place]
                .iter()
                .flat_map(|&other| [("sin(y - x)", other, 1.0), ("cos(y - x)", other, 1.0)]);
            for (text, other, more) in own.into_iter().chain(shared) {
                library.add(
                    library.built_in(text, [angle, other], Vec::new()),
                    products(2),
                    (1.0 + more) * library.factor_penalty(),
                    knowledge,
                );
            }
        }
        for (formula, constants) in own {
            let mut random = Random(0);
            let mut start = |k: usize| {
                (0..constants.len())
                    .map(|_| {
                        10_f64.powf(policy::USER_DECADES * random.next())
                            * if k % 4 == 3 { -1.0 } else { 1.0 }
                    })
                    .collect()
            };
            let mut grid: Vec<Vec<f64>> = (0..if constants.is_empty() {
                1
            } else {
                policy::USER_STARTS
            })
                .map(&mut start)
                .collect();
            if library.is_odd_or_even(&formula, constants.len()) {
                grid.iter_mut().flatten().for_each(|k| *k = k.abs());
            }
            grid.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
            library.add(
                Some(library.function(formula, constants, grid, None)),
                vec![Vec::new()],
                0.0,
                &Knowledge::default(),
            );
        }
        let mut offers = std::mem::take(&mut library.offers);
        offers.sort_by_key(|offer| library.tier(offer));
        Self { offers, ..library }
    }

    fn factor_penalty(&self) -> f64 {
        1.0 + 2.0 * ((self.states + self.inputs) as f64).ln()
    }

    fn variable(&self, place: usize) -> Variable {
        place
            .checked_sub(self.states)
            .map_or(Variable::State(place), Variable::Input)
    }

    /// A variable less its origin.
    fn operand(&self, place: usize) -> Formula {
        Formula::sum([
            Formula::Symbol(self.variable(place)),
            Formula::Number(-self.origins[place]),
        ])
        .tidied()
    }

    fn function(
        &self,
        formula: Formula,
        constants: Vec<String>,
        grid: Vec<Vec<f64>>,
        kind: Option<&'static str>,
    ) -> Function {
        Function {
            program: Program::new(std::slice::from_ref(&formula), [0; 3]),
            formula,
            constants,
            grid,
            kind,
        }
    }

    /// Whether negating all its constants changes at most a formula's sign, so that positive ones say the same.
    fn is_odd_or_even(&self, formula: &Formula, constants: usize) -> bool {
        let program = Program::new(std::slice::from_ref(formula), [0; 3]);
        let irregular = |count: usize, sign: f64| -> Vec<f64> {
            (0..count).map(|i| sign * (i as f64 + 2.0).ln()).collect()
        };
        let (x, u) = (irregular(self.states, 0.6), irregular(self.inputs, 0.7));
        let [above, below] = [1.0, -1.0].map(|sign| {
            let mut registers = program.registers();
            program.run(
                Wanted::Values,
                [&x, &u, &irregular(constants, sign)],
                &mut registers,
            );
            program
                .results(Wanted::Values, &registers)
                .sum::<f64>()
                .abs()
        });
        above > 0.0 && (above - below).abs() < 1e-12 * above
    }

    /// A function of these two variables x and y.
    fn built_in(&self, text: &'static str, [x, y]: [usize; 2], grid: Vec<f64>) -> Option<Function> {
        let formula = Parser::whole(text, usize::MAX)
            .ok()?
            .map(|leaf| match leaf {
                Leaf::Name(name) if name.text == "x" => self.operand(x),
                Leaf::Name(name) if name.text == "y" => self.operand(y),
                Leaf::Name(name) if name.text == "s" => Formula::Symbol(self.variable(x)),
                _ => Formula::Symbol(Variable::Parameter(0)),
            });
        Some(match grid.is_empty() {
            true => self.function(formula, Vec::new(), vec![Vec::new()], Some(text)),
            false => self.function(
                formula,
                vec!["k".into()],
                grid.into_iter().map(|k| vec![k]).collect(),
                Some(text),
            ),
        })
    }

    /// Offers a function, or 1, times each monomial that the user's knowledge allows.
    fn add(
        &mut self,
        function: Option<Function>,
        monomials: Vec<Vec<usize>>,
        penalty: f64,
        knowledge: &Knowledge,
    ) {
        let grid = function
            .as_ref()
            .map_or(vec![Vec::new()], |function| function.grid.clone());
        let first = self.families.len();
        for monomial in monomials {
            let holds = |place: usize| {
                monomial.contains(&place)
                    || function
                        .iter()
                        .any(|own| own.formula.mentions(|v| *v == self.variable(place)))
            };
            let allowed = if (self.states..self.states + self.inputs).any(holds) {
                &knowledge.gain
            } else {
                &knowledge.drift
            };
            if allowed.iter().all(|allowed| {
                (0..self.states).all(|state| allowed.contains(&state) || !holds(state))
            }) {
                let factors = monomial.len().max(usize::from(penalty == 0.0));
                let penalty = policy::BASE_PENALTY
                    + penalty
                    + self.factor_penalty() * factors as f64
                    + policy::CONSTANT_PENALTY * grid[0].len() as f64;
                self.families.push(Family {
                    monomial,
                    function: function.is_some().then_some(self.functions.len()),
                    penalty,
                });
            }
        }
        for constants in grid {
            self.offers
                .extend((first..self.families.len()).map(|family| Term {
                    family,
                    constants: constants.clone(),
                }));
        }
        self.functions.extend(function);
    }

    fn function_of(&self, term: &Term) -> Option<&Function> {
        self.families[term.family]
            .function
            .map(|place| &self.functions[place])
    }

    pub(super) fn tier(&self, term: &Term) -> Tier {
        match self.function_of(term) {
            None => Tier::Monomials,
            Some(_) if term.constants.is_empty() => Tier::Plain,
            Some(_) => Tier::All,
        }
    }

    /// Sums to prune: the linear terms, with each kind of function of a tier on all its variables. Terms such as a
    /// tank's inflow and outflow explain little until they stand together.
    pub(super) fn kinds(&self, tier: Tier) -> Vec<Vec<Term>> {
        let degree = |term: &Term| self.families[term.family].monomial.len();
        let linear: Vec<Term> = self
            .offers
            .iter()
            .filter(|offer| self.tier(offer) == Tier::Monomials && degree(offer) <= 1)
            .cloned()
            .collect();
        let mut kinds = BTreeMap::from([("", linear.clone())]);
        for offer in self
            .offers
            .iter()
            .filter(|offer| self.tier(offer) == tier && degree(offer) == 0)
        {
            if let Some(function) = self.function_of(offer) {
                kinds
                    .entry(function.kind.unwrap_or("own"))
                    .or_insert_with(|| linear.clone())
                    .push(offer.clone());
            }
        }
        kinds.into_values().chain([Vec::new()]).collect()
    }

    /// The pairs of offers that are of one family, and next to each other on its grid.
    pub(super) fn neighbours(&self) -> impl Iterator<Item = (usize, usize)> {
        let mut last = vec![None; self.families.len()];
        let on_grids = self
            .offers
            .iter()
            .enumerate()
            .filter(|(_, offer)| offer.constants.len() == 1);
        on_grids.filter_map(move |(place, offer)| Some((last[offer.family].replace(place)?, place)))
    }

    pub(super) fn penalty(&self, term: &Term) -> f64 {
        self.families[term.family].penalty
    }

    pub(super) fn constant_names(&self, term: &Term) -> &[String] {
        self.function_of(term)
            .map_or(&[], |function| &function.constants)
    }

    /// The least and the greatest value of each of a term's constants, which keep their signs.
    pub(super) fn bounds(&self, term: &Term) -> Vec<(f64, f64)> {
        let sizes = |j: usize| match self
            .function_of(term)
            .filter(|function| function.kind.is_some())
        {
            Some(function) => extent(function.grid.iter().map(|constants| constants[j].abs())),
            None => (0.0, f64::INFINITY),
        };
        let bounds = |(j, constant): (usize, &f64)| {
            let (low, high) = (
                sizes(j).0 / policy::CONSTANT_REACH,
                sizes(j).1 * policy::CONSTANT_REACH,
            );
            if *constant < 0.0 {
                (-high, -low)
            } else {
                (low, high)
            }
        };
        term.constants.iter().enumerate().map(bounds).collect()
    }

    /// A term, with its constants as the parameters from `first` on. If it is linear in one input and holds no other,
    /// that input is left out, and returned.
    pub(super) fn formula(&self, term: &Term, first: usize) -> (Formula, Option<usize>) {
        let function = self.function_of(term).map(|function| {
            function.formula.map(|&variable| {
                Formula::Symbol(if let Variable::Parameter(j) = variable {
                    Variable::Parameter(first + j)
                } else {
                    variable
                })
            })
        });
        let monomial = &self.families[term.family].monomial;
        let (of_states, of_inputs) =
            monomial.split_at(monomial.partition_point(|&place| place < self.states));
        let is_gain = matches!(of_inputs, [only] if self.origins[*only] == 0.0)
            && !function
                .iter()
                .any(|function| function.mentions(|v| matches!(v, Variable::Input(_))));
        let factors = Formula::monomial(if is_gain { of_states } else { monomial }, |&place| {
            self.operand(place)
        });
        (
            Formula::product([factors].into_iter().chain(function)),
            is_gain.then(|| of_inputs[0] - self.states),
        )
    }

    /// Whether two terms have the same function with the same constants.
    pub(super) fn share_function(&self, a: &Term, b: &Term) -> bool {
        self.families[a.family].function == self.families[b.family].function
            && a.constants == b.constants
    }

    /// The values of a term's function at some points, each a state and then an input.
    pub(super) fn function_values(&self, term: &Term, points: &[f64]) -> Vec<f64> {
        let points = points.chunks(self.states + self.inputs);
        let Some(Function { program, .. }) = self.function_of(term) else {
            return vec![1.0; points.len()];
        };
        let mut registers = program.registers();
        let value = |point: &[f64]| {
            program.run(
                Wanted::Values,
                [
                    &point[..self.states],
                    &point[self.states..],
                    &term.constants,
                ],
                &mut registers,
            );
            program.results(Wanted::Values, &registers).sum::<f64>()
        };
        points.map(value).collect()
    }

    /// The term's own values, from those.
    pub(super) fn values(
        &self,
        term: &Term,
        points: &[f64],
        mut of_function: Vec<f64>,
    ) -> Vec<f64> {
        for &place in &self.families[term.family].monomial {
            of_function
                .iter_mut()
                .zip(points.chunks(self.states + self.inputs))
                .for_each(|(value, point)| *value *= point[place] - self.origins[place]);
        }
        of_function
    }
}
