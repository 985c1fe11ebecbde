//! Lists of numbers: `4`, `0..20`, `0..20:5`, `1..64:x2`, and any of these joined by commas.

/// No sweep is meant to be longer.
const LONGEST: usize = 100_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Numbers(pub Vec<u32>);

pub fn parse(text: &str) -> Result<Numbers, String> {
    let mut numbers = Vec::new();
    for part in text.split(',') {
        numbers.extend(range(part.trim())?.take(LONGEST + 1));
        if numbers.len() > LONGEST {
            return Err(format!("more than {LONGEST} values: use a step such as :100 or :x2"));
        }
    }
    numbers.sort_unstable();
    numbers.dedup();
    Ok(Numbers(numbers))
}

fn range(text: &str) -> Result<impl Iterator<Item = u32>, String> {
    let number =
        |part: &str| part.parse::<u32>().map_err(|_| format!("`{text}` is not like 4, 0..20, 0..20:5 or 1..64:x2"));
    let (ends, step) = text.split_once(':').unwrap_or((text, "1"));
    let (first, last) = ends.split_once("..").unwrap_or((ends, ends));
    let (first, last) = (number(first)?, number(last.strip_prefix('=').unwrap_or(last))?);
    let (factor, step) = match step.strip_prefix(['x', '*']) {
        Some(factor) => (number(factor)?, 0),
        None => (1, number(step)?),
    };
    if first > last || (factor < 2 && step == 0) {
        return Err(format!("`{text}` never gets from {first} up to {last}"));
    }
    let next = move |&at: &u32| Some(at.checked_mul(factor)?.checked_add(step)?.max(1)).filter(|&next| next <= last);
    Ok(std::iter::successors(Some(first), next))
}

/// The values of `-D NAME=VALUE`. A value that is no list of numbers stands for itself.
pub fn defines(define: &str) -> Result<Vec<String>, String> {
    let is_list = |value: &str| {
        let is_numeric = value.starts_with(|c: char| c.is_ascii_digit());
        is_numeric
            && (value.contains("..") || (value.contains(',') && value.chars().all(|c| c.is_ascii_digit() || c == ',')))
    };
    match define.split_once('=').filter(|(_, value)| is_list(value)) {
        Some((name, value)) => Ok(parse(value)?.0.iter().map(|number| format!("{name}={number}")).collect()),
        None => Ok(vec![define.into()]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_include_both_ends_and_step_or_double() {
        let numbers = |text| parse(text).unwrap().0;
        assert_eq!(numbers("2..5"), [2, 3, 4, 5]);
        assert_eq!(numbers("0..20:8"), [0, 8, 16]);
        assert_eq!(numbers("0..20:x2"), [0, 1, 2, 4, 8, 16]);
        assert_eq!(numbers("9, 1..2,2"), [1, 2, 9]);
        assert_eq!(numbers("4294967294..4294967295:x2"), [4294967294]);
        for bad in ["", "5..2", "1..9:0", "1..9:x1", "a..b", "-1", "0..4000000000"] {
            assert!(parse(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn only_numeric_defines_are_expanded() {
        assert_eq!(defines("N=2..3").unwrap(), ["N=2", "N=3"]);
        assert_eq!(defines("N=010").unwrap(), ["N=010"]);
        assert_eq!(defines("F(a,b)=g(a,b)").unwrap(), ["F(a,b)=g(a,b)"]);
        assert!(defines("N=8..2").is_err());
    }
}
