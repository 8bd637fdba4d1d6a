//! Union-find (disjoint sets) with path halving. The caller chooses which root goes under which.

pub(crate) struct UnionFind {
    parents: Vec<u32>,
}

impl UnionFind {
    /// Each of `len` elements starts as a set of its own.
    pub fn new(len: usize) -> Self {
        Self { parents: (0..len as u32).collect() }
    }

    pub fn is_root(&self, element: usize) -> bool {
        self.parents[element] as usize == element
    }

    /// The root of an element's set.
    pub fn find(&mut self, mut element: usize) -> usize {
        while !self.is_root(element) {
            self.parents[element] = self.parents[self.parents[element] as usize];
            element = self.parents[element] as usize;
        }
        element
    }

    /// Puts the set of `root` under another root.
    pub fn attach(&mut self, root: usize, new_root: usize) {
        debug_assert!(self.is_root(root) && self.is_root(new_root));
        self.parents[root] = new_root as u32;
    }
}
