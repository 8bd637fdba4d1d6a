//! Listings of a store, page by page.

use std::path::Path;

use object_store::ObjectMeta;
use object_store::list::PaginatedListOptions;

use super::client::{Address, Purpose};
use super::odd_keys::is_folder_marker;
use super::requests::{in_turn, start, wait};
use crate::error::Result;

/// One object would tell, but markers of folders may come before it.
const KEYS_OF_A_PROBE: usize = 16;

/// How far a listing goes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    FirstObject,
    FirstLevel,
    All,
}

#[derive(Clone)]
pub(super) struct Listing {
    pub folder: Address,
    pub objects: Vec<ObjectMeta>,
    /// The folders directly in it, if only the first level was listed.
    pub folders: Vec<object_store::path::Path>,
}

/// Lists what lies below a folder and has a name with this beginning.
pub(super) async fn list(folder: Address, beginning: String, extent: Extent) -> Result<Listing> {
    let prefix = match folder.key.as_ref() {
        "" => Some(beginning).filter(|beginning| !beginning.is_empty()),
        key => Some(format!("{key}/{beginning}")),
    };
    let mut options = PaginatedListOptions {
        delimiter: (extent == Extent::FirstLevel).then_some("/".into()),
        max_keys: (extent == Extent::FirstObject).then_some(KEYS_OF_A_PROBE),
        ..PaginatedListOptions::default()
    };
    let (mut objects, mut folders) = (Vec::new(), Vec::new());
    loop {
        let page = folder.client.list_paginated(prefix.as_deref(), options.clone()).await;
        let page = page.map_err(|error| folder.failure("list", &error))?;
        objects.extend(page.result.objects.into_iter().filter(|found| !is_folder_marker(found)));
        folders.extend(page.result.common_prefixes);
        options.page_token = page.page_token.filter(|token| !token.is_empty());
        if options.page_token.is_none() || extent == Extent::FirstObject && !objects.is_empty() {
            return Ok(Listing { folder, objects, folders });
        }
    }
}

/// Lists some folders side by side.
pub(super) fn list_each(
    folders: &[&Path],
    beginning: &str,
    extent: Extent,
) -> Result<Vec<Listing>> {
    let begin = |folder: &&Path| {
        let folder = Address::of(folder, Purpose::Answers)?;
        Ok(start(in_turn(list(folder, beginning.into(), extent))))
    };
    folders.iter().map(begin).collect::<Result<Vec<_>>>()?.into_iter().map(wait).collect()
}
