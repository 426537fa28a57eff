//! Gives each name in an equations file its meaning.

use std::collections::BTreeMap;

use super::names::{Signals, nearest};
use super::statements::{DEEPEST, MOST_BYTES, Statement, statements};
use super::{Declared, Start, Structure};
use crate::Result;
use crate::expression::{Formula, Leaf, Name, Parser, Place, Variable};

/// The limits of the equations, which bound the time of a fit. Shorthands count as written out.
const MOST_STATES: usize = 32;
const MOST_PARAMETERS: usize = 100;
const MOST_UNKNOWNS: usize = 8;
const MOST_NODES: usize = 20_000;
const DEEPEST_TREE: usize = 100;

/// The equations in a text, with an output for each measured column.
pub(crate) fn resolve(text: &str, signals: Signals) -> Result<Structure> {
    let mut lines = statements(text)?;
    lines
        .iter_mut()
        .for_each(|(name, _)| name.text = signals.canonical(&name.text));
    let mut resolver = Resolver::new(signals, &lines);
    let defined = resolver.define()?;
    let mut rates = Vec::new();
    for (name, statement) in &lines {
        match statement {
            Statement::Rate(formula) => rates.push(resolver.formula(formula, name.place)?),
            Statement::Definition(_) => drop(resolver.name(name)?),
            _ => (),
        }
    }
    let output = |column: &String| match defined.iter().find(|name| name.text == *column) {
        Some(name) => resolver.name(name),
        None => missing(
            column,
            defined.iter().copied(),
            "no line defines the measured column",
            "add a line for it, or for its derivative",
        ),
    };
    let outputs = signals
        .columns
        .states()
        .iter()
        .map(output)
        .collect::<Result<_>>()?;
    let mut starts = vec![Start::Free(None); rates.len()];
    if resolver.states.len() > rates.len() {
        rates.push(Formula::Number(1.0));
        starts.push(Start::Clock);
    }
    let Resolver {
        states,
        parameters,
        unknowns,
        ..
    } = resolver;
    let declared = parameters
        .iter()
        .map(|name| Declared::new(name.text.clone()))
        .collect();
    let mut structure = Structure {
        states,
        starts,
        rates,
        outputs,
        parameters: declared,
        unknowns,
    };
    for (name, statement) in &lines {
        declare(&mut structure, name, statement, &parameters)?;
    }
    check_use(&structure, signals, &parameters)?;
    Ok(structure)
}

/// One formula in these states and the inputs, and the names of its other symbols, which are its parameters.
pub(crate) fn resolve_term(
    text: &str,
    states: &[String],
    signals: Signals,
) -> Result<(Formula, Vec<String>)> {
    if text.len() > MOST_BYTES {
        return Place::START.refuse("it is too long for a term");
    }
    let mut resolver = Resolver {
        states: states.to_vec(),
        ..Resolver::new(signals, &[])
    };
    let formula = resolver.formula(&Parser::whole(text, DEEPEST)?, Place::START)?;
    if resolver.states.len() > states.len() || !resolver.unknowns.is_empty() {
        return Place::START.refuse(
            "a term cannot hold the time or `unknown`; write the whole equations for that",
        );
    }
    if !formula.mentions(|variable| !matches!(variable, Variable::Parameter(_))) {
        return Place::START.refuse(format!(
            "it holds no state or input; the states are {}",
            states.join(", ")
        ));
    }
    Ok((
        formula,
        resolver
            .parameters
            .into_iter()
            .map(|name| name.text)
            .collect(),
    ))
}

struct Resolver<'a> {
    signals: Signals<'a>,
    lines: &'a [(Name, Statement)],
    states: Vec<String>,
    /// Each at its first mention.
    parameters: Vec<Name>,
    unknowns: Vec<Vec<Formula>>,
    /// `None` while it is being worked out.
    shorthands: BTreeMap<String, Option<Formula>>,
    nodes: usize,
    /// Of the formulas that are being worked out, one within the other.
    depth: usize,
}

impl<'a> Resolver<'a> {
    fn new(signals: Signals<'a>, lines: &'a [(Name, Statement)]) -> Self {
        Self {
            signals,
            lines,
            states: Vec::new(),
            parameters: Vec::new(),
            unknowns: Vec::new(),
            shorthands: BTreeMap::new(),
            nodes: 0,
            depth: 0,
        }
    }

    /// Lists the states, and returns every name that a line defines.
    fn define(&mut self) -> Result<Vec<&'a Name>> {
        let mut defined: Vec<&Name> = Vec::new();
        for (name, statement) in self.lines {
            let text = &name.text;
            match statement {
                Statement::Rate(_) => self.states.push(text.clone()),
                Statement::Definition(_) => (),
                _ => continue,
            }
            if let Some(earlier) = defined.iter().find(|earlier| earlier.text == *text) {
                return name.place.refuse(format!(
                    "line {} has defined `{text}`; remove or rename one of them",
                    earlier.place.line()
                ));
            }
            if self.signals.columns.inputs().contains(text) {
                return name.place.refuse(format!(
                    "`{text}` is an input, which the log gives; choose another name"
                ));
            }
            if self.states.len() > MOST_STATES {
                return name.place.refuse(format!(
                    "there are more than {MOST_STATES} states; leave out the fastest"
                ));
            }
            defined.push(name);
        }
        if self.states.is_empty() {
            return Place::START.refuse("no line defines a state; write one as `x' = -k*x`");
        }
        Ok(defined)
    }

    fn formula(&mut self, formula: &Formula<Leaf>, place: Place) -> Result<Formula> {
        let too_deep = || {
            place.refuse(format!(
                "with its shorthands this nests more than {DEEPEST_TREE} deep; flatten it"
            ))
        };
        self.depth += formula.depth();
        if self.depth > DEEPEST_TREE {
            return too_deep();
        }
        let resolved = formula.try_map(&mut |leaf| {
            let part = match leaf {
                Leaf::Name(name) => self.name(name)?,
                Leaf::Unknown(place, arguments) => self.unknown(*place, arguments)?,
            };
            self.nodes += part.size();
            match self.nodes > MOST_NODES {
                true => place.refuse(format!(
                    "with their shorthands the equations have more than {MOST_NODES} parts; \
                     shorten them"
                )),
                false => Ok(part),
            }
        })?;
        self.depth -= formula.depth();
        if resolved.depth() > DEEPEST_TREE {
            too_deep()
        } else {
            Ok(resolved)
        }
    }

    fn unknown(&mut self, place: Place, arguments: &[Formula<Leaf>]) -> Result<Formula> {
        let arguments = arguments
            .iter()
            .map(|argument| self.formula(argument, place))
            .collect::<Result<Vec<_>>>()?;
        if arguments
            .iter()
            .any(|argument| argument.mentions(|variable| matches!(variable, Variable::Cell(_))))
        {
            return place.refuse(
                "one `unknown` is within another, which no data can tell apart; give the outer \
                 one its arguments",
            );
        }
        if self.unknowns.len() == MOST_UNKNOWNS || arguments.len() > MOST_UNKNOWNS {
            return place.refuse(format!(
                "there may be {MOST_UNKNOWNS} unknown functions, each of as many arguments; leave \
                 some out"
            ));
        }
        self.unknowns.push(arguments);
        Ok(Formula::Symbol(Variable::Cell(self.unknowns.len() - 1)))
    }

    fn name(&mut self, name: &Name) -> Result<Formula> {
        let (text, lines) = (self.signals.canonical(&name.text), self.lines);
        let about = || lines.iter().filter(|(own, _)| own.text == text);
        let place = |names: &[String]| names.iter().position(|own| *own == text);
        if let Some(variable) = place(&self.states)
            .map(Variable::State)
            .or(place(self.signals.columns.inputs()).map(Variable::Input))
        {
            return Ok(Formula::Symbol(variable));
        }
        if let Some((own, Statement::Definition(formula))) =
            about().find(|line| matches!(line.1, Statement::Definition(_)))
        {
            return self.shorthand(own, formula);
        }
        if text == "pi" || text == "π" {
            return Ok(Formula::Number(std::f64::consts::PI));
        }
        if self.signals.is_time(&text) {
            let last = self.states.len() - 1;
            if !self.signals.is_time(&self.states[last]) {
                self.states.push(text);
            }
            return Ok(Formula::Symbol(Variable::State(self.states.len() - 1)));
        }
        if self.signals.columns.states().contains(&text) {
            return name.place.refuse(format!(
                "no line defines the measured column `{text}`; add one, or name the column as an \
                 input"
            ));
        }
        if self.parameters.iter().all(|own| own.text != text) {
            if about().next().is_none() {
                let defined = lines
                    .iter()
                    .filter(|line| matches!(line.1, Statement::Rate(_) | Statement::Definition(_)));
                let defined: Vec<String> = defined
                    .map(|(own, _)| own.text.clone())
                    .chain(self.states.clone())
                    .collect();
                self.signals.check_parameter(name, &defined)?;
            }
            if self.parameters.len() == MOST_PARAMETERS {
                return name.place.refuse(format!(
                    "there are more than {MOST_PARAMETERS} parameters; give some their values"
                ));
            }
            self.parameters.push(Name {
                text: text.clone(),
                place: name.place,
            });
        }
        Ok(Formula::Symbol(Variable::Parameter(
            self.parameters
                .iter()
                .take_while(|own| own.text != text)
                .count(),
        )))
    }

    fn shorthand(&mut self, name: &Name, formula: &Formula<Leaf>) -> Result<Formula> {
        match self.shorthands.get(&name.text) {
            Some(Some(resolved)) => Ok(resolved.clone()),
            Some(None) => name.place.refuse(format!(
                "`{0}` is defined through itself; solve for it, or write `{0}' =` for a state",
                name.text
            )),
            None => {
                self.shorthands.insert(name.text.clone(), None);
                let resolved = self.formula(formula, name.place)?;
                self.shorthands
                    .insert(name.text.clone(), Some(resolved.clone()));
                Ok(resolved)
            }
        }
    }
}

/// Applies a guess, a start or a bound.
fn declare(
    structure: &mut Structure,
    name: &Name,
    statement: &Statement,
    parameters: &[Name],
) -> Result<()> {
    let text = &name.text;
    let start = structure
        .states
        .iter()
        .position(|own| own == text)
        .map(|state| &mut structure.starts[state]);
    let parameter = structure
        .parameters
        .iter_mut()
        .find(|own| own.name == *text);
    match (statement, start, parameter) {
        (Statement::Rate(_) | Statement::Definition(_), ..) => Ok(()),
        (Statement::Guess(value), Some(start @ Start::Free(None)), _) => {
            *start = Start::Free(Some(*value));
            Ok(())
        }
        (Statement::Initial(value), Some(start @ Start::Free(None)), _) => {
            *start = Start::Known(*value);
            Ok(())
        }
        (Statement::Bounds(..), Some(_), _) => name.place.refuse(format!(
            "`{text}` is a state, and only a parameter has bounds; use `min` or `max` in its \
             formula"
        )),
        (Statement::Initial(_), None, _) => name.place.refuse(format!(
            "`{text}` is not a state; the states are {}",
            structure.states.join(", ")
        )),
        (_, Some(_), _) | (Statement::Guess(_), _, Some(Declared { guess: Some(_), .. })) => name
            .place
            .refuse(format!("`{text}` has its start already; remove this line")),
        (_, None, None) => {
            let cure = nearest(text, parameters.iter())
                .map_or("remove this line".into(), |meant| {
                    format!("did you mean `{}`?", meant.text)
                });
            name.place
                .refuse(format!("`{text}` is no parameter of the equations; {cure}"))
        }
        (_, None, Some(own)) => {
            match *statement {
                Statement::Bounds(low, high) => {
                    own.bounds = (own.bounds.0.max(low), own.bounds.1.min(high))
                }
                Statement::Guess(value) => own.guess = Some(value),
                _ => (),
            }
            if own.bounds.0 >= own.bounds.1 {
                return name.place.refuse(format!(
                    "the bounds of `{text}` leave it no room; widen them, or fix it by `{text} = \
                     …`"
                ));
            }
            match own.guess.is_some_and(|guess| own.clamp(guess) != guess) {
                true => name.place.refuse(format!(
                    "the guess of `{text}` is outside its bounds; change one of them"
                )),
                false => Ok(()),
            }
        }
    }
}

/// Refuses an input or a parameter that has no part in the equations.
fn check_use(structure: &Structure, signals: Signals, parameters: &[Name]) -> Result<()> {
    let is_used = |variable: Variable| {
        structure
            .formulas()
            .chain(structure.unknowns.iter().flatten())
            .any(|formula| formula.mentions(|own| *own == variable))
    };
    for (input, column) in signals.columns.inputs().iter().enumerate() {
        if !is_used(Variable::Input(input)) {
            return missing(
                column,
                parameters.iter(),
                "no equation uses the input",
                "use it, or leave it out of the inputs",
            );
        }
    }
    match (0..parameters.len())
        .find(|&j| !is_used(Variable::Parameter(j)))
        .map(|j| &parameters[j])
    {
        Some(name) => name.place.refuse(format!(
            "`{}` is only in a shorthand that nothing uses; use that, or remove it",
            name.text
        )),
        None => Ok(()),
    }
}

/// Refuses equations that lack a column, at the name that is most like it.
fn missing<'a, T>(
    column: &str,
    names: impl Iterator<Item = &'a Name>,
    problem: &str,
    cure: &str,
) -> Result<T> {
    match nearest(column, names) {
        Some(name) => name.place.refuse(format!(
            "{problem} `{column}`; is `{}` meant for it? If not, {cure}",
            name.text
        )),
        None => Place::START.refuse(format!("{problem} `{column}`; {cure}")),
    }
}
