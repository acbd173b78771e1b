//! The fst crate behind a C interface, which engines/fst_searcher.cc loads.
//!
//! Debian's fst has no automata of its own, so this supplies them. A regex is
//! compiled to a dense DFA, as fst's documentation advises. A fuzzy search
//! uses bit masks, which take no time to compile.

use std::ffi::c_void;
use std::slice;

use fst::{Automaton, IntoStreamer, Set, Streamer};
use regex_automata::{dense, DFA};

/// A string that the caller owns.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Bytes {
    data: *const u8,
    size: usize,
}

impl Bytes {
    unsafe fn as_slice<'a>(self) -> &'a [u8] {
        slice::from_raw_parts(self.data, self.size)
    }

    unsafe fn as_str<'a>(self) -> &'a str {
        std::str::from_utf8(self.as_slice()).expect("a pattern is UTF-8")
    }
}

type Visit = extern "C" fn(context: *mut c_void, key: Bytes);

struct Regex(dense::PremultipliedByteClass<Vec<usize>, usize>);

impl Regex {
    fn new(pattern: &str) -> Regex {
        let mut builder = dense::Builder::new();
        builder.anchored(true).longest_match(true);
        match builder.build(pattern).expect("the regex compiles") {
            dense::DenseDFA::PremultipliedByteClass(dfa) => Regex(dfa),
            _ => unreachable!("that is the builder's default"),
        }
    }
}

impl Automaton for Regex {
    type State = usize;

    fn start(&self) -> usize {
        self.0.start_state()
    }
    fn is_match(&self, state: &usize) -> bool {
        self.0.is_match_state(*state)
    }
    fn can_match(&self, state: &usize) -> bool {
        !self.0.is_dead_state(*state)
    }
    fn accept(&self, state: &usize, byte: u8) -> usize {
        self.0.next_state(*state, byte)
    }
}

/// Accepts the UTF-8 strings within `EDITS` edits of a text of up to 31
/// characters. `ROWS` is one more than the edits.
struct Fuzzy<const ROWS: usize> {
    /// For each place within a character, and each byte: bit i + 1 is set if
    /// character i of the text has that byte there.
    masks: [[u32; 256]; 4],
    last_bit: u32,
}

#[derive(Clone, Copy)]
struct FuzzyState<const ROWS: usize> {
    /// Bit i of row e says that e edits lead to the text's first i characters.
    rows: [u32; ROWS],
    /// The characters of the text that the unfinished one may prove to be.
    candidates: u32,
    bytes_read: u8,
    bytes_left: u8,
}

impl<const ROWS: usize> Fuzzy<ROWS> {
    fn new(text: &str) -> Self {
        let mut masks = [[0; 256]; 4];
        let mut last_bit = 1u32;
        for character in text.chars() {
            last_bit = last_bit.checked_mul(2).expect("the text is short");
            for (place, byte) in character.encode_utf8(&mut [0; 4]).bytes().enumerate() {
                masks[place][usize::from(byte)] |= last_bit;
            }
        }
        Fuzzy { masks, last_bit }
    }

    fn within_text(&self, row: u32) -> u32 {
        row & (self.last_bit | (self.last_bit - 1))
    }
}

impl<const ROWS: usize> Automaton for Fuzzy<ROWS> {
    type State = FuzzyState<ROWS>;

    fn start(&self) -> Self::State {
        FuzzyState {
            rows: std::array::from_fn(|edits| self.within_text((2 << edits) - 1)),
            candidates: 0,
            bytes_read: 0,
            bytes_left: 0,
        }
    }
    fn is_match(&self, state: &Self::State) -> bool {
        state.bytes_left == 0 && state.rows[ROWS - 1] & self.last_bit != 0
    }
    fn can_match(&self, state: &Self::State) -> bool {
        let last = state.rows[ROWS - 1];
        if state.bytes_left == 0 {
            return last != 0;
        }
        state.rows[ROWS - 2] != 0 || (last << 1) & state.candidates != 0
    }
    fn accept(&self, state: &Self::State, byte: u8) -> Self::State {
        let mut next = *state;
        if state.bytes_left == 0 {
            next.candidates = !0;
            next.bytes_read = 0;
            next.bytes_left = byte.leading_ones().clamp(1, 4) as u8;
        }
        next.candidates &= self.masks[usize::from(next.bytes_read & 3)][usize::from(byte)];
        next.bytes_read += 1;
        next.bytes_left -= 1;
        if next.bytes_left == 0 {
            next.rows[0] = (state.rows[0] << 1) & next.candidates;
            for edits in 1..ROWS {
                let fewer = state.rows[edits - 1];
                let edited = fewer | (fewer | next.rows[edits - 1]) << 1;
                let matched = (state.rows[edits] << 1) & next.candidates;
                next.rows[edits] = self.within_text(edited | matched);
            }
        }
        next
    }
}

fn search(set: &Set, automaton: impl Automaton, visit: Visit, context: *mut c_void) {
    let mut keys = set.search(automaton).into_stream();
    while let Some(key) = keys.next() {
        let (data, size) = (key.as_ptr(), key.len());
        visit(context, Bytes { data, size });
    }
}

/// Builds a set in memory.
///
/// # Safety
/// `keys` must point to `count` valid strings, in rising order.
#[no_mangle]
pub unsafe extern "C" fn fst_build(keys: *const Bytes, count: usize) -> Box<Set> {
    let keys = slice::from_raw_parts(keys, count).iter();
    Box::new(Set::from_iter(keys.map(|key| key.as_slice())).expect("the keys rise"))
}

#[no_mangle]
pub extern "C" fn fst_free(_set: Box<Set>) {}

/// Visits the keys that match a regex as a whole or, if `edits` is from 1 to 3,
/// those within that many edits of `pattern`.
///
/// # Safety
/// `pattern` must be valid.
#[no_mangle]
pub unsafe extern "C" fn fst_find(
    set: &Set,
    pattern: Bytes,
    edits: i32,
    visit: Visit,
    context: *mut c_void,
) {
    let pattern = pattern.as_str();
    match edits {
        1 => search(set, Fuzzy::<2>::new(pattern), visit, context),
        2 => search(set, Fuzzy::<3>::new(pattern), visit, context),
        3 => search(set, Fuzzy::<4>::new(pattern), visit, context),
        _ => search(set, Regex::new(pattern), visit, context),
    }
}
