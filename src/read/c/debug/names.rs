//! Short names for functions and variables: no parameters, and no template arguments.

use crate::read::c::ir::{MetaId, Module, SymbolId};
use cpp_demangle::{DemangleOptions, Symbol};

pub fn symbol_name(module: &Module, id: SymbolId) -> String {
    let symbol = module.symbol(id);
    let Some((debug, node)) = symbol.debug.map(|debug| (debug, module.node(debug))) else {
        return demangled(&symbol.name);
    };
    match (node.text("name"), node.int("line")) {
        (Some(_), _) if node.kind == "DISubprogram" => function_name(module, debug),
        (Some(name), _) => without_arguments(name),
        (None, Some(line)) if node.kind != "DISubprogram" => format!("literal@{line}"),
        _ => demangled(&symbol.name),
    }
}

/// `lock`, `Peterson::lock`, or `lambda@12` for the one at that line.
pub fn function_name(module: &Module, subprogram: MetaId) -> String {
    let node = module.node(subprogram);
    let Some(name) = node.text("name").map(without_arguments) else {
        return demangled(node.text("linkageName").unwrap_or_default());
    };
    let class = node.node("scope").map(|scope| module.node(scope)).filter(|scope| scope.kind == "DICompositeType");
    match class.map(|class| class.text("name")) {
        Some(Some(class)) => format!("{}::{name}", without_arguments(class)),
        Some(None) if name == "operator()" => format!("lambda@{}", node.int("line").unwrap_or(0)),
        _ => name,
    }
}

fn demangled(name: &str) -> String {
    let options = DemangleOptions::new().no_params().no_return_type();
    let symbol = Some(name).filter(|name| name.starts_with("_Z")).and_then(|name| Symbol::new(name).ok());
    match symbol.and_then(|symbol| symbol.demangle_with_options(&options).ok()) {
        Some(plain) => without_arguments(&plain),
        None if name.starts_with('.') => "literal".into(),
        None => name.into(),
    }
}

fn without_arguments(name: &str) -> String {
    let (mut short, mut depth) = (String::new(), 0usize);
    for character in name.chars() {
        match character {
            '<' if depth > 0 || !short.trim_end_matches('<').ends_with("operator") => depth += 1,
            '>' if depth > 0 => depth -= 1,
            _ if depth == 0 => short.push(character),
            _ => {}
        }
    }
    short.trim_end().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_short() {
        assert_eq!(demangled("_ZNSt6vectorIiSaIiEE9push_backEOi"), "std::vector::push_back");
        assert_eq!(demangled("_Znwm"), "operator new");
        assert_eq!(demangled("_Zero"), "_Zero");
        assert_eq!(without_arguments("operator<< <std::pair<int, int> >"), "operator<<");
        assert_eq!(without_arguments("operator->"), "operator->");
    }
}
