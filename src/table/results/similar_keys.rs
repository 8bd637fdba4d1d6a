//! Notices keys that a person may have typed as one: they differ only in outer spaces, letter case
//! or Unicode form.

use std::hash::BuildHasher;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_schema::DataType;
use hashbrown::HashMap;

use crate::error::Result;
use crate::table::columns::key_set::Keys;
use crate::table::kernels::cast;
use crate::table::{Plan, Warning, arrow_error};

/// What the table takes for each key, beside the key itself.
const ENTRY_BYTES: usize = 48;

pub(in crate::table) struct SimilarKeys<'a> {
    plan: &'a Plan,
    /// The keys that later ones are held against, and their positions by the hash of their plain
    /// form.
    kept: Keys,
    positions: HashMap<u64, usize>,
    memory: usize,
    /// The first two keys that are alike, as text.
    pair: Option<[String; 2]>,
}

fn push_plain(text: &str, plain: &mut String) {
    match text.trim() {
        text if text.is_ascii() => plain.push_str(&text.to_ascii_lowercase()),
        text => {
            let text = unicode_normalization::UnicodeNormalization::nfkc(text).collect::<String>();
            plain.extend(text.chars().flat_map(char::to_uppercase).flat_map(char::to_lowercase));
        }
    }
    plain.push('\0');
}

impl<'a> SimilarKeys<'a> {
    /// It remembers as many of the first keys as fit in `memory`.
    pub fn new(plan: &'a Plan, memory: usize) -> Self {
        Self { plan, kept: Keys::default(), positions: HashMap::new(), memory, pair: None }
    }

    pub fn warning(self) -> Option<Warning> {
        let [first, second] = self.pair?;
        let message = format!(
            "{first} and {second} are separate groups, though they differ only in outer spaces, \
             letter case or Unicode form; if they are meant as one, correct them"
        );
        Some(Warning::new("similar_keys", message))
    }

    /// Takes more keys, each of which differs from all others.
    pub(in crate::table) fn add(&mut self, keys: &[&[u8]]) -> Result<()> {
        if self.pair.is_some() {
            return Ok(());
        }
        let columns = self.plan.inputs.keys.columns(keys.iter().copied())?;
        let texts = columns.iter().map(|column| cast(column, &DataType::Utf8));
        let texts = texts.collect::<Result<Vec<_>, _>>().map_err(arrow_error)?;
        let mut plain = String::new();
        for (row, key) in keys.iter().enumerate() {
            plain.clear();
            for text in &texts {
                // No plain text has a capital, so null is like none of them.
                plain.extend(text.is_null(row).then_some('N'));
                push_plain(text.as_string::<i32>().value(row), &mut plain);
            }
            let hash = foldhash::quality::FixedState::default().hash_one(&plain);
            if let Some(&other) = self.positions.get(&hash) {
                self.pair = Some([self.kept.get(other), key].map(|key| self.plan.describe(key)));
                break;
            }
            if self.kept.memory() + ENTRY_BYTES * self.kept.len() < self.memory {
                self.positions.insert(hash, self.kept.len());
                self.kept.push(key);
            }
        }
        Ok(())
    }
}
