//! Keeps `encodings/examples` current. With `UPDATE_EXAMPLES` set, it writes them again.

use super::extension::unrolled;
use super::{parse, reference};
use crate::smt::Queries;
use crate::smt::lazy::extend::extend;
use crate::smt::unroll::{EdgeId, NodeId};
use crate::{Engine, Model, Options, ReadOptions, Target, show::export};
use std::fs;
use std::path::{Path, PathBuf};

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The example as it is stored.
fn stored(name: &str, current: &str) -> String {
    let path = in_repository("encodings/examples").join(name);
    if std::env::var_os("UPDATE_EXAMPLES").is_some() {
        fs::write(&path, current).unwrap();
    }
    fs::read_to_string(path).unwrap()
}

/// Versions of Z3 break lines and order declarations differently.
fn assertions(query: &str) -> Vec<String> {
    query.split("(assert").skip(1).map(|text| text.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn the_dumped_queries_are_current() {
    let model = Model::read(in_repository("models/automata/store-buffering.txt"), &ReadOptions::default()).unwrap();
    for (kind, engine, number) in [("sc", Engine::Lazy, 1), ("witness", Engine::Lazy, 2), ("tso", Engine::Eager, 1)] {
        let folder = tempfile::tempdir().unwrap();
        crate::check(&model, &Options { engine, dump_smt: Some(folder.path().into()), ..Options::default() }).unwrap();
        let dump = fs::read_to_string(folder.path().join(format!("store_buffering-00{number}-bound0-{kind}.smt2")));
        let dump = dump.unwrap();
        assert!(assertions(&dump).len() > 10);
        assert_eq!(assertions(&stored(&format!("{kind}.smt2"), &dump)), assertions(&dump), "{kind}");
    }
}

#[test]
fn the_extended_program_is_current() {
    let model = parse(&fs::read_to_string(in_repository("encodings/examples/before.txt")).unwrap());
    let program = model.source.program(0, &Default::default()).unwrap();
    let threads = unrolled(&program, &Queries::default()).threads;
    let writer = &threads[0];
    let first_edge = |node| writer.outgoing(node).next();
    let path = std::iter::successors(first_edge(NodeId(0)), |&edge| first_edge(writer.edge(edge).to));
    let path: Vec<EdgeId> = path.take(4).collect();
    assert!(writer.edge(path[3]).command.is_load());
    let extended =
        reference::of_dags(&program, [&extend(writer, [&path[..]].into_iter(), false), &threads[1]].into_iter());
    let text = export::write(&extended, Target::Automata).unwrap();
    assert_eq!(stored("after.txt", &text), text);
    let under_sc = Options { memory_model: crate::MemoryModel::Sc, ..Options::default() };
    let verdicts = [model, parse(&text)].map(|model| crate::check(&model, &under_sc).unwrap().verdict());
    assert_eq!(verdicts, [crate::Verdict::Unreachable, crate::Verdict::Reachable]);
}
