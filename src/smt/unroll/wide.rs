//! Takes each wide access apart into one load or store a cell, so that the later stages know only
//! those. The nodes between the pieces say that they happen at one instant.

use super::dag::{Edge, Node, NodeId};
use crate::program::{BinOp, Command, Expr, RegId};

/// The registers from `fresh` on are unused. Returns the first that is unused afterwards.
pub fn take_apart(nodes: &mut Vec<Node>, edges: &mut Vec<Edge>, fresh: RegId) -> RegId {
    let mut registers = 0;
    for wide in edges.extract_if(.., |edge| edge.command.pieces().is_some()).collect::<Vec<_>>() {
        let (commands, pieces) = commands(&wide.command, fresh);
        registers = registers.max(pieces);
        let (mut from, last) = (wide.from, commands.len() - 1);
        for (index, command) in commands.into_iter().enumerate() {
            let to = if index == last { wide.to } else { NodeId::new(nodes.len()) };
            if index != last {
                nodes.push(Node {
                    section: nodes[wide.from.index()].section,
                    end: None,
                    is_within: index + 1 < pieces,
                });
            }
            edges.push(Edge::new(from, to, command, wide.origin.filter(|_| index == 0)));
            from = to;
        }
    }
    RegId::new(fresh.index() + registers)
}

/// The commands for an access, and how many of them are its pieces.
fn commands(wide: &Command, fresh: RegId) -> (Vec<Command>, usize) {
    let mut commands = Vec::new();
    match wide {
        Command::WideStore { address, value, pieces } => {
            commands.extend(
                pieces
                    .iter()
                    .map(|piece| Command::Store { address: piece.address_of(address), value: piece.part_of(value) }),
            );
        }
        Command::WideLoad { reg, address, pieces } => {
            let mut value = Expr::Const(0);
            for (index, piece) in pieces.iter().enumerate() {
                let part = RegId::new(fresh.index() + index);
                commands.push(Command::Load { reg: part, address: piece.address_of(address) });
                let placed = Expr::binary(
                    BinOp::Mul,
                    Expr::cast(piece.raw(), Expr::Reg(part)),
                    Expr::Const(1 << (8 * piece.offset)),
                );
                value = if index == 0 { placed } else { Expr::binary(BinOp::BitOr, value, placed) };
            }
            commands.push(Command::Assign { reg: *reg, value });
        }
        _ => {}
    }
    (commands, wide.pieces().map_or(0, |pieces| pieces.iter().count()))
}
