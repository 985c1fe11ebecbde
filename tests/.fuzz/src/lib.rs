//! What the fuzz targets ask of a front end. `docs/input.md` says how to run them.

use lazytso_smt::{Error, Format, Model, ReadOptions, Target};

fn options(format: Format) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.format = Some(format);
    // Small limits keep each run short, and are passed more often.
    options.limits.size = 5000;
    options.limits.nesting = 40;
    options
}

/// Any bytes are refused as bad IR, or are lowered to a program.
pub fn lower(bytes: &[u8]) {
    let lowered = Model::parse("fuzzed", bytes, &options(Format::Llvm)).and_then(|model| model.export(Target::Dot, 1));
    if let Err(Error::Internal(fault)) = lowered {
        panic!("{fault}");
    }
}

/// Any bytes are refused as bad input, or give a model whose export reads back.
pub fn read(bytes: &[u8], format: Format) {
    let model = match Model::parse("fuzzed", bytes, &options(format)) {
        Ok(model) => model,
        Err(Error::Input(diagnostic)) => return assert!(diagnostic.to_string().starts_with("fuzzed:")),
        Err(fault) => panic!("{fault}"),
    };
    let exported = model.export(Target::Automata, 0).unwrap();
    let mut options = ReadOptions::default();
    options.format = Some(Format::Automata);
    options.limits.nesting = 200;
    if let Err(error) = Model::parse("exported", exported.as_bytes(), &options) {
        panic!("{error}\n{exported}");
    }
}
