//! What one thread knows at one point. States that come from one another share most of their data.

use super::value::Value;
use std::rc::Rc;

const FAN_BITS: u32 = 4;
const FAN: usize = 1 << FAN_BITS;

#[derive(Clone, Default)]
pub struct State {
    /// One that is missing holds 0.
    pub registers: Slots,
    /// Memory as it would be if no other thread had stored since this one was launched. A word that
    /// is missing has its first value.
    pub memory: Slots,
    pub company: Company,
}

/// A set of threads. The last bit stands for all that have no bit of their own.
pub type Threads = u128;

pub fn bit(thread: usize) -> Threads {
    1 << thread.min(Threads::BITS as usize - 1)
}

/// What a thread knows of the others' progress.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Company {
    /// Its children that it may have launched.
    pub launched: Threads,
    /// Those of them that it may not have joined.
    pub running: Threads,
    /// The threads that have surely ended.
    pub ended: Threads,
}

impl Company {
    pub fn join(self, other: Company) -> Company {
        Company {
            launched: self.launched | other.launched,
            running: self.running | other.running,
            ended: self.ended & other.ended,
        }
    }
}

/// A persistent map from small numbers: a trie that is copied where it is written.
#[derive(Clone, Default)]
pub struct Slots {
    root: Option<Rc<Node>>,
    /// How many bits of a slot the branches above the leaves decide.
    height: u32,
}

#[derive(Clone)]
#[expect(clippy::large_enum_variant, reason = "most nodes are leaves, and each is behind a pointer already")]
enum Node {
    Branch([Option<Rc<Node>>; FAN]),
    Leaf([Option<Value>; FAN]),
}

impl Node {
    fn empty(height: u32) -> Node {
        if height == 0 { Node::Leaf(Default::default()) } else { Node::Branch(Default::default()) }
    }
}

impl Slots {
    pub fn get(&self, slot: usize) -> Option<&Value> {
        let (mut node, mut height) = (self.root.as_ref().filter(|_| slot >> self.height < FAN)?, self.height);
        loop {
            match &**node {
                Node::Leaf(values) => return values[slot % FAN].as_ref(),
                Node::Branch(children) => node = children[(slot >> height) % FAN].as_ref()?,
            }
            height -= FAN_BITS;
        }
    }

    pub fn set(&mut self, slot: usize, value: Option<Value>) {
        if self.get(slot) == value.as_ref() {
            return;
        }
        while slot >> self.height >= FAN {
            self.grow();
        }
        let (mut place, mut height) = (&mut self.root, self.height);
        loop {
            match Rc::make_mut(place.get_or_insert_with(|| Rc::new(Node::empty(height)))) {
                Node::Leaf(values) => return values[slot % FAN] = value,
                Node::Branch(children) => place = &mut children[(slot >> height) % FAN],
            }
            height -= FAN_BITS;
        }
    }

    fn grow(&mut self) {
        self.height += FAN_BITS;
        if self.root.is_some() {
            let mut children: [Option<Rc<Node>>; FAN] = Default::default();
            children[0] = self.root.take();
            self.root = Some(Rc::new(Node::Branch(children)));
        }
    }

    /// Gives each slot in which the two differ what `merge` makes of it. Returns whether any changed.
    pub fn absorb(&mut self, mut other: Slots, merge: impl Fn(usize, [Option<&Value>; 2]) -> Option<Value>) -> bool {
        while self.height != other.height {
            if self.height < other.height { self.grow() } else { other.grow() }
        }
        let mut changes = Vec::new();
        differences([self.root.as_deref(), other.root.as_deref()], 0, &mut |slot, values| {
            changes.extend(merge(slot, values).map(|merged| (slot, merged)));
        });
        let changed = !changes.is_empty();
        changes.into_iter().for_each(|(slot, value)| self.set(slot, Some(value)));
        changed
    }
}

fn differences<'a>(nodes: [Option<&'a Node>; 2], prefix: usize, visit: &mut impl FnMut(usize, [Option<&'a Value>; 2])) {
    if nodes[0].map(std::ptr::from_ref) == nodes[1].map(std::ptr::from_ref) {
        return;
    }
    for index in 0..FAN {
        let (mut children, mut values) = ([None; 2], [None; 2]);
        for (side, node) in nodes.into_iter().enumerate() {
            match node {
                Some(Node::Branch(below)) => children[side] = below[index].as_deref(),
                Some(Node::Leaf(held)) => values[side] = held[index].as_ref(),
                None => {}
            }
        }
        differences(children, prefix * FAN + index, visit);
        if values[0] != values[1] {
            visit(prefix * FAN + index, values);
        }
    }
}
